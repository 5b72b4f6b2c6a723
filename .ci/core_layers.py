"""Checks the structure of the compiled core, which import-linter cannot read.

Its cimports run downwards, and each file is in its layer. The files that one module includes share
a namespace, so each must list what it takes from the others in lines that begin with "# uses:".
"""

import re
from pathlib import Path

CORE = Path(__file__).resolve().parent.parent / "sklearn_lhac" / "_core"
LAYERS = ["solver", "subproblem", "log_det", "linear", "losses", "model", "penalty", "matrix"]
LAYERS += ["linalg", "kernels", "runtime", "solution"]
DEFINITION = re.compile(  # of a class, a function or a variable at the top level
    r"^(?:cdef class|cdef struct|cdef enum|class|def) (\w+)"
    r"|^cdef (?:inline )?[\w\[\]*]+ (\w+)(?:\(| =)",
    re.MULTILINE,
)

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

for module in CORE.glob("*.pyx"):
    included = [CORE / name for name in re.findall(r'include "(.+\.pyx)"', module.read_text())]
    texts = {path: path.read_text() for path in included}
    code = {path: re.sub(r'(?s:""".*?""")|#.*', "", text) for path, text in texts.items()}
    defined = {path: {a or b for a, b in DEFINITION.findall(own)} for path, own in code.items()}
    for path, text in texts.items():
        others = set().union(*defined.values()) - defined[path]
        used = others & set(re.findall(r"(?<![.\w])\w+", code[path]))
        listed = set(re.findall(r"\w+", " ".join(re.findall(r"# uses:(.*)", text))))
        assert used <= listed, f'{path} lacks {sorted(used - listed)} in its "# uses:" lines'
        assert listed <= used, f'{path} has {sorted(listed - used)} in a "# uses:" line in vain'
print("The core's layers import downwards, and its files say what they share.")
