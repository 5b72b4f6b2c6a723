"""Builds the compiled core. Project metadata is in pyproject.toml.

SKLEARN_LHAC_SANITIZE=1 builds with bounds checks and AddressSanitizer.
"""

from __future__ import annotations

import os
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext
from setuptools.errors import CompileError

CORE = Path("sklearn_lhac", "_core")
# Cython's own support code is compiled once, into this module.
SHARED = "sklearn_lhac._core.runtime.cython_support"
SANITIZE = os.environ.get("SKLEARN_LHAC_SANITIZE") == "1"
LINK = ["-pthread", *(["-fsanitize=address", "-fno-omit-frame-pointer"] if SANITIZE else [])]
COMPILE = ["-std=c++17", "-ffp-contract=fast", "-fno-math-errno", "-fno-trapping-math", *LINK]
COMPILE += (
    ["-O1", "-g", "-D_GLIBCXX_ASSERTIONS"] if SANITIZE else ["-O2", "-ftree-vectorize", "-g0"]
)
# Inlined shortcuts for Python objects take long to compile, and no hot loop touches an object.
SHORTCUTS = ["USE_PYLONG_INTERNALS", "USE_PYLIST_INTERNALS", "FAST_THREAD_STATE", "UNPACK_METHODS"]
COMPILE += [f"-DCYTHON_{name}=0" for name in SHORTCUTS]
HEADERS = ["Python.h", "algorithm", "atomic", "cmath", "ios", "mutex", "stdexcept", "vector"]


class Build(build_ext):
    """Compiles in parallel, and parses the headers that all modules share only once."""

    def precompiled_header(self) -> list[str]:
        """The flags that use it, or none if the compiler cannot make one."""
        header = Path(self.build_temp, "common.cpp")
        header.parent.mkdir(parents=True, exist_ok=True)
        header.write_text("".join(f"#include <{name}>\n" for name in HEADERS))
        options = {"extra_preargs": ["-x", "c++-header"], "extra_postargs": COMPILE}
        try:
            (made,) = self.compiler.compile([str(header)], self.build_temp, **options)
        except CompileError:
            return []
        Path(made).replace(f"{header}.gch")
        return ["-include", str(header)]

    def build_extensions(self) -> None:
        flags = self.precompiled_header()
        for extension in self.extensions:
            if "-O3" not in extension.extra_compile_args:
                extension.extra_compile_args = extension.extra_compile_args + flags
        self.parallel = self.parallel or os.cpu_count()
        super().build_extensions()


def module(source: Path) -> Extension:
    folder = {"kernels": CORE / "linalg" / "simd", "control": CORE / "runtime"}.get(source.stem)
    has_kernels = source.stem == "kernels" and not SANITIZE
    return Extension(
        ".".join(source.with_suffix("").parts),
        [str(source), *map(str, sorted(folder.glob("*.cpp")) if folder else [])],
        include_dirs=[str(CORE)],
        depends=[str(header) for header in (folder.glob("*.h") if folder else [])],
        language="c++",
        extra_compile_args=COMPILE + (["-O3"] if has_kernels else []),
        extra_link_args=LINK,
    )


# The kernels take longest, so they start first.
sources = sorted(CORE.rglob("*.pyx"), key=lambda source: (source.stem != "kernels", source))
support = Extension(SHARED, ["build/cython_support.cpp"], extra_compile_args=COMPILE)
setup(
    cmdclass={"build_ext": Build},
    ext_modules=cythonize(
        [*map(module, sources), support],
        build_dir="build/sanitized" if SANITIZE else "build/cython",
        shared_utility_qualified_name=SHARED,
        compiler_directives={
            "language_level": 3,
            "boundscheck": SANITIZE,
            "wraparound": False,
            "cdivision": True,
            "cpow": True,
            "auto_pickle": False,
            "binding": False,
            "emit_code_comments": False,
        },
    ),
)
