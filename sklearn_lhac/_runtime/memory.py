"""How much memory this process may use."""

from __future__ import annotations

import ctypes
import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path

from .cgroups import enclosing_groups

SPARSE_SHARE = 0.5  # of the memory; the rest is for the data, and for the solver's vectors
PAIR_BYTES = 250  # of a pair of variables that may become an edge, in all its lists


def cgroup_limits(root: Path = Path("/")) -> Iterator[float]:
    """The bytes that this process's control group, and each above it, may use."""
    for folder in enclosing_groups("memory", root):
        for name in ("memory.max", "memory.limit_in_bytes"):
            with suppress(OSError, ValueError):  # no such group here, or a limit of "max"
                yield float((folder / name).read_text())


def _installed_memory() -> float:
    if sys.platform == "win32":
        status = (ctypes.c_uint64 * 8)(64)  # a MEMORYSTATUSEX: its own size, then the total
        ctypes.windll.kernel32.GlobalMemoryStatusEx(status)
        return float(status[1])
    return float(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))


@cache
def _granted_memory() -> float:
    return min([_installed_memory(), *cgroup_limits()])


def machine_memory() -> float:
    """The machine's memory, or the limit of this process, container or job if that is less."""
    if sys.platform == "win32":
        return _granted_memory()
    import resource

    memory = _granted_memory()
    for kind in resource.RLIMIT_DATA, resource.RLIMIT_AS:
        if 0 < (limit := resource.getrlimit(kind)[0]) < memory:
            memory = limit
    return memory


def sparse_budget() -> float:
    """The bytes that one sparse factor, or one list of pairs, may take."""
    return SPARSE_SHARE * machine_memory()


_SPARSE_REMEDY = (
    " A sparse graph needs less as SparseInverseCovariance(sparse_output=True), which PathSearchCV "
    "takes too."
)


def require_memory(order: int, matrices: float, can_be_sparse: bool = True) -> None:
    needed = 8.0 * order * order * matrices
    if needed > machine_memory():
        raise MemoryError(
            f"A covariance problem with {order} variables needs about {needed / 1e9:.1f} GB of "
            f"memory, and this process may use {machine_memory() / 1e9:.1f} GB."
            + (_SPARSE_REMEDY if can_be_sparse else "")
        )


def require_pairs(count: float, order: int) -> None:
    if PAIR_BYTES * count > sparse_budget():
        raise MemoryError(
            f"About {count:.2g} pairs of the {order} variables are related strongly enough to be "
            f"edges. They need {PAIR_BYTES * count / 1e9:.3g} GB of memory before their factor "
            f"fills in, and may take {sparse_budget() / 1e9:.3g} GB. "
            "Raise alpha, for a sparser graph."
        )
