"""Running a test's function in a process of its own, which may hang, crash or be starved."""

import os
import subprocess
import sys

CODE = """
import runpy, sys, warnings
warnings.simplefilter("ignore")
runpy.run_path(sys.argv[1])[sys.argv[2]](*sys.argv[3:])
"""


def in_a_child(function, *arguments, **environment):
    """The arguments arrive as text."""
    file, path = function.__code__.co_filename, os.pathsep.join(filter(None, sys.path))
    done = subprocess.run(
        [sys.executable, "-c", CODE, file, function.__name__, *map(str, arguments)],
        env=os.environ | environment | {"PYTHONPATH": path},
        cwd=sys.prefix,  # not the checkout, whose package may be unbuilt
        capture_output=True,
        text=True,
        timeout=200,
    )
    assert (done.returncode, done.stderr) == (0, ""), done.stderr
