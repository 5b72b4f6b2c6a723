"""What a bug report needs to say about the machine."""

from __future__ import annotations

import platform
import sys
from importlib import metadata

from threadpoolctl import threadpool_info

from ._core import kernels
from ._runtime.memory import machine_memory
from ._runtime.threads import thread_budget

PACKAGES = "scikit-learn numpy scipy joblib threadpoolctl pandas polars dask distributed matplotlib"


def _version(package: str) -> str:
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return "not installed"


def show_versions() -> None:
    """Print the versions, vector kernels, threads and BLAS libraries in use, for a bug report."""
    with thread_budget() as control:
        threads = control.thread_limit
    lines = [
        ("sklearn_lhac", sys.modules[__package__].__version__),
        ("Python", f"{platform.python_version()}, {platform.python_compiler()}"),
        ("system", platform.platform()),
        *((package, _version(package)) for package in PACKAGES.split()),
        ("kernels", kernels.current()),
        ("threads", threads),
        ("memory", f"{machine_memory() / 1e9:.1f} GB"),
    ]
    pools = threadpool_info()
    for pool in pools:
        facts = [pool.get(key) for key in ("prefix", "version", "architecture", "threading_layer")]
        text = f"{' '.join(filter(None, facts))}, {pool['num_threads']} threads"
        lines.append(("BLAS" if pool["user_api"] == "blas" else "OpenMP", text))
    if not any(pool["user_api"] == "blas" for pool in pools):
        lines.append(("BLAS", "none that threadpoolctl knows, as with Apple's Accelerate"))
    print("\n".join(f"{name:>14}: {value}" for name, value in lines))
