"""Builds the compiled core. Project metadata is in pyproject.toml.

Environment variables, each off unless set to 1:

SKLEARN_LHAC_NO_OPENMP   build without threads, even where OpenMP works
SKLEARN_LHAC_SANITIZE    build with bounds checks and AddressSanitizer
"""

from __future__ import annotations

import os
import tempfile
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext
from setuptools.errors import CompileError, LinkError

CORE = Path("sklearn_lhac", "_core")
SANITIZE = os.environ.get("SKLEARN_LHAC_SANITIZE") == "1"
COMPILE = ["-std=c++17", "-ffp-contract=fast", "-fno-math-errno", "-fno-trapping-math"]
SANITIZER = ["-fsanitize=address", "-fno-omit-frame-pointer"] if SANITIZE else []
OPTIMIZE = ["-O1", "-g", "-D_GLIBCXX_ASSERTIONS"] if SANITIZE else ["-O3", "-g0"]


class Build(build_ext):
    """Compiles in parallel, with OpenMP where a trial program links."""

    def has_openmp(self) -> bool:
        if os.environ.get("SKLEARN_LHAC_NO_OPENMP") == "1":
            return False
        with tempfile.TemporaryDirectory() as folder:
            source = Path(folder, "probe.c")
            source.write_text("#include <omp.h>\nint main() { return !omp_get_max_threads(); }\n")
            try:
                objects = self.compiler.compile([str(source)], folder, extra_postargs=["-fopenmp"])
                self.compiler.link_executable(objects, "probe", folder, extra_postargs=["-fopenmp"])
            except (CompileError, LinkError):
                return False
        return True

    def build_extensions(self) -> None:
        shared = SANITIZER + (["-fopenmp"] if self.has_openmp() else [])
        for extension in self.extensions:
            extension.extra_compile_args = COMPILE + OPTIMIZE + shared
            extension.extra_link_args = shared
        self.parallel = self.parallel or os.cpu_count()
        super().build_extensions()


def module(source: Path) -> Extension:
    has_kernels = source.stem == "kernels"
    return Extension(
        f"sklearn_lhac._core.{source.stem}",
        [str(source), *map(str, sorted(CORE.glob("simd/*.cpp")) if has_kernels else [])],
        include_dirs=[str(CORE)],
        depends=[str(header) for header in CORE.glob("simd/*.h") if has_kernels],
        language="c++",
    )


setup(
    cmdclass={"build_ext": Build},
    ext_modules=cythonize(
        [module(source) for source in sorted(CORE.glob("*.pyx"))],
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
