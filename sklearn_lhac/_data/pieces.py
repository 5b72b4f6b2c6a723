"""Reading a large dense X in the order in which it is stored, a piece at a time.

Products then read a mapped file in long runs, and look for Ctrl-C between two of them.
"""

from __future__ import annotations

import mmap
from contextlib import suppress

import numpy as np

from sklearn_lhac._runtime.memory import machine_memory

from .storage import Array

PIECE_ENTRIES = 2**24  # a product with so many takes a fraction of a second, even for many vectors
# Beyond this share of the machine's memory, X has no room for a copy, and may not stay in memory.
LARGE_SHARE = 0.25


def is_large(nbytes: float) -> bool:
    return nbytes > LARGE_SHARE * machine_memory()


def spans(lines: int, length: int, least: int = 1) -> list[slice]:
    """Cut that many rows or columns, each of that length, into pieces."""
    step = max(least, PIECE_ENTRIES // max(1, length))
    return [slice(first, min(first + step, lines)) for first in range(0, lines, step)]


def read_ahead(lines: Array) -> None:
    """Ask the system to fetch these rows of a mapped array in one run, and not page by page."""
    base = lines
    while isinstance(base, np.ndarray):
        base = base.base  # type: ignore[assignment]
    if isinstance(base, mmap.mmap) and hasattr(mmap, "MADV_WILLNEED") and lines.strides[0] > 0:
        first = lines.ctypes.data - np.frombuffer(base, np.uint8).ctypes.data
        lead = first % mmap.PAGESIZE
        with suppress(OSError):  # it is only advice
            base.madvise(mmap.MADV_WILLNEED, first - lead, lead + len(lines) * lines.strides[0])
