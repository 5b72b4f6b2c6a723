"""Checks that the compiled core's cimports run downwards, and that each file is in its layer.

import-linter does the first for the Python modules, but it does not read Cython.
"""

import re
from pathlib import Path

CORE = Path(__file__).resolve().parent.parent / "sklearn_lhac" / "_core"
LAYERS = ["solver", "subproblem", "log_det", "linear", "losses", "model", "penalty", "matrix"]
LAYERS += ["linalg", "kernels", "runtime", "solution"]

for source in [*CORE.rglob("*.pyx"), *CORE.rglob("*.pxd")]:
    path = source.relative_to(CORE)
    layer = path.with_suffix("").parts[0]
    if source.parent != CORE:
        includer = CORE / f"{layer}{source.suffix}"
        assert f'include "{path.as_posix()}"' in includer.read_text(), f"{includer} lacks {path}"
    for name in re.findall(r"from sklearn_lhac\.([\w.]+) c?import", source.read_text()):
        assert name.startswith("_core."), f"{path} imports {name}, from outside the core"
        assert LAYERS.index(name.removeprefix("_core.")) > LAYERS.index(layer), (
            f"{path} imports {name}, which is not below it"
        )
print("The core's layers import downwards.")
