"""Builds the compiled core. Project metadata is in pyproject.toml.

SKLEARN_LHAC_SANITIZE=1 builds with bounds checks and AddressSanitizer
"""

from __future__ import annotations

import os
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

CORE = Path("sklearn_lhac", "_core")
SANITIZE = os.environ.get("SKLEARN_LHAC_SANITIZE") == "1"
COMPILE = ["-std=c++17", "-ffp-contract=fast", "-fno-math-errno", "-fno-trapping-math"]
SANITIZER = ["-fsanitize=address", "-fno-omit-frame-pointer"] if SANITIZE else []
OPTIMIZE = ["-O1", "-g", "-D_GLIBCXX_ASSERTIONS"] if SANITIZE else ["-O3", "-g0"]


class Build(build_ext):
    """Compiles in parallel."""

    def build_extensions(self) -> None:
        self.parallel = self.parallel or os.cpu_count()
        super().build_extensions()


def module(source: Path) -> Extension:
    own = {"kernels": CORE / "linalg" / "simd", "control": CORE / "runtime"}.get(source.stem)
    return Extension(
        ".".join(source.with_suffix("").parts),
        [str(source), *map(str, sorted(own.glob("*.cpp")) if own else [])],
        include_dirs=[str(CORE)],
        depends=[str(header) for header in (own.glob("*.h") if own else [])],
        language="c++",
        extra_compile_args=COMPILE + OPTIMIZE + SANITIZER + ["-pthread"],
        extra_link_args=[*SANITIZER, "-pthread"],
    )


setup(
    cmdclass={"build_ext": Build},
    ext_modules=cythonize(
        [module(source) for source in sorted(CORE.rglob("*.pyx"))],
        build_dir="build/sanitized" if SANITIZE else "build/cython",
        compiler_directives={
            "language_level": 3,
            "boundscheck": SANITIZE,
            "wraparound": False,
            "cdivision": True,
            "cpow": True,
            "auto_pickle": False,
        },
    ),
)
