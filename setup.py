"""Builds the compiled core. Project metadata is in pyproject.toml.

SKLEARN_LHAC_SANITIZE=1 builds with bounds checks and AddressSanitizer. SKLEARN_LHAC_TARGET names
a system to build for with Zig's Clang, which is the default on Windows.
"""

from __future__ import annotations

import multiprocessing
import os
import shlex
import subprocess
import sys
import sysconfig
from pathlib import Path

import scipy
from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext
from setuptools.errors import CompileError

CORE = Path("sklearn_lhac", "_core")
# Cython's own support code is compiled once, into this module.
SHARED = "sklearn_lhac._core.cython_support"
SANITIZE = os.environ.get("SKLEARN_LHAC_SANITIZE") == "1"
# The kernels need GCC's vector extensions, which Microsoft's compiler lacks.
PROCESSORS = {"win-amd64": "x86_64", "win-arm64": "aarch64", "win32": "x86"}
# The interpreter decides, as one for x86-64 also runs on an ARM processor.
WINDOWS = PROCESSORS.get(sysconfig.get_platform())
TARGET = os.environ.get("SKLEARN_LHAC_TARGET", WINDOWS and f"{WINDOWS}-windows-gnu")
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
        flags = [] if TARGET else self.precompiled_header()
        for extension in self.extensions:
            if "-O3" not in extension.extra_compile_args:
                extension.extra_compile_args = extension.extra_compile_args + flags
        self.parallel = self.parallel or os.cpu_count()
        super().build_extensions()

    def build_extension(self, extension: Extension) -> None:
        if not TARGET:
            super().build_extension(extension)
            return
        output = Path(self.get_ext_fullpath(extension.name))
        output.parent.mkdir(parents=True, exist_ok=True)
        command = [sys.executable, "-m", "ziglang", "c++", "-target", TARGET, "-shared", "-s"]
        command += shlex.split(os.environ.get("CXXFLAGS", "")) + extension.extra_compile_args
        command += [f"-I{folder}" for folder in extension.include_dirs + self.include_dirs]
        if "windows" in TARGET:
            command += ["-DMS_WIN64", "-lpython{}{}".format(*sys.version_info)]
            command += [f"-L{folder}" for folder in self.library_dirs if Path(folder).is_dir()]
        else:
            command += ["-undefined", "dynamic_lookup"]
        subprocess.run([*command, *extension.sources, "-o", output], check=True)
        for import_library in output.parent.glob(f"{extension.name.split('.')[-1]}.*lib"):
            import_library.unlink(missing_ok=True)


def declare_blas_integer() -> str:
    """Take BLAS's integer type from SciPy, which names it from 1.18 on. Returns where it is."""
    has_name = "blas_int" in Path(scipy.__path__[0], "linalg", "cython_blas.pxd").read_text()
    text = "from scipy.linalg.cython_blas cimport blas_int" if has_name else "ctypedef int blas_int"
    file = Path("build", "declarations", "blas_integer.pxd")
    file.parent.mkdir(parents=True, exist_ok=True)
    if not file.exists() or file.read_text() != text:
        file.write_text(text)
    return str(file.parent)


def module(source: Path) -> Extension:
    """One layer of the core. It includes the Cython files in the folder of its name.

    Each extension module costs two seconds whatever it holds, so there is none for a single file.
    """
    folder, is_hot = source.with_suffix(""), source.stem == "kernels" and not SANITIZE
    return Extension(
        ".".join(folder.parts),
        [str(source), *map(str, sorted(folder.glob("*.cpp")))],
        include_dirs=[str(CORE)],
        depends=[str(header) for header in folder.glob("*.h")],
        language="c++",
        extra_compile_args=COMPILE + (["-O3"] if is_hot else []),
        extra_link_args=LINK,
    )


# The kernels take longest, so they start first.
sources = sorted(CORE.glob("*.pyx"), key=lambda source: (source.stem != "kernels", source))
support = Extension(SHARED, ["build/cython_support.cpp"], extra_compile_args=COMPILE)
setup(
    cmdclass={"build_ext": Build},
    ext_modules=cythonize(
        [*map(module, sources), support],
        build_dir="build/sanitized" if SANITIZE else "build/cython",
        include_path=[".", declare_blas_integer()],
        shared_utility_qualified_name=SHARED,
        # Any other way of starting a process would run this script again.
        nthreads=os.cpu_count() if multiprocessing.get_start_method() == "fork" else 0,
        compiler_directives={
            "language_level": 3,
            "boundscheck": SANITIZE,
            "wraparound": False,
            "cdivision": True,
            "cpow": True,
            "auto_pickle": False,
            "binding": False,
            "emit_code_comments": False,
            "freethreading_compatible": True,
        },
    ),
)
