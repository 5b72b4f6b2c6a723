"""Checks that the compiled core's cimports run downwards, with no cycle.

import-linter does that for the Python modules, but it does not read Cython.
"""

import re
from graphlib import TopologicalSorter
from pathlib import Path

CORE = Path(__file__).resolve().parent.parent / "sklearn_lhac" / "_core"
LAYERS = ["solver", "subproblem", "losses", "model", "penalty", "matrix", "linalg", "runtime"]

needs: dict[tuple[str, ...], set[tuple[str, ...]]] = {}
for source in [*CORE.rglob("*.pyx"), *CORE.rglob("*.pxd")]:
    module = source.relative_to(CORE).with_suffix("").parts
    for start, name in re.findall(r"from (\.|sklearn_lhac\.)([\w.]+) c?import", source.read_text()):
        parts = tuple(name.split("."))
        assert start == "." or parts[0] == "_core", (
            f"{source} imports {name}, from outside the core"
        )
        other = module[:-1] + parts if start == "." else parts[1:]
        assert LAYERS.index(other[0]) >= LAYERS.index(module[0]), (
            f"{source} imports {name}, above it"
        )
        needs.setdefault(module, set()).add(other)
print(f"The core's {len(list(TopologicalSorter(needs).static_order()))} modules import downwards.")
