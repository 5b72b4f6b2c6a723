"""Checks that the wheel workflow could install what it needs, from wheels alone, on each target.

It needs uv. The targets are those of ``tool.cibuildwheel.build`` in pyproject.toml.
"""

import os
import re
import subprocess
import sys
from itertools import product
from pathlib import Path

import tomllib

PLATFORMS = {
    "manylinux_x86_64": "x86_64-manylinux_2_28",
    "manylinux_aarch64": "aarch64-manylinux_2_28",
    "macosx_x86_64": "x86_64-apple-darwin",
    "macosx_arm64": "aarch64-apple-darwin",
    "win_amd64": "x86_64-pc-windows-msvc",
}
MACOS = "15.0"  # of the workflow's runners


def error_of(minor: str, platform: str, source: list[str], text: str = "") -> str:
    command = ["uv", "pip", "compile", "--quiet", "--only-binary", ":all:", *source]
    command += ["--python-version", f"3.{minor}", "--python-platform", PLATFORMS[platform]]
    environment = os.environ | {"MACOSX_DEPLOYMENT_TARGET": MACOS}
    done = subprocess.run(command, input=text, env=environment, capture_output=True, text=True)
    return done.stderr if done.returncode else ""


if __name__ == "__main__":
    file = Path(__file__).parent.parent / "pyproject.toml"
    settings = tomllib.loads(file.read_text())
    lists = re.findall(r"\{(.*?)\}", settings["tool"]["cibuildwheel"]["build"])
    to_build, failures = "\n".join(settings["build-system"]["requires"]), 0
    for target in product(*(each.split(",") for each in lists)):
        error = error_of(*target, ["-"], to_build) + error_of(*target, [str(file), "--extra=test"])
        print("cp3{}-{}:".format(*target), error or "ok")
        failures += bool(error)
    sys.exit(failures)
