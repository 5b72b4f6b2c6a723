"""Reading a large dense X in the order in which it is stored, a piece at a time.

Products then read a mapped file in long runs, and look for Ctrl-C between two of them.
"""

from __future__ import annotations

import mmap
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

from sklearn_lhac._core.runtime import Control
from sklearn_lhac._runtime.crew import map_in_threads
from sklearn_lhac._runtime.memory import machine_memory

from .storage import ALL, Array

PIECE_ENTRIES = 2**24  # a product with so many takes a fraction of a second, even for many vectors
LEAST_PIECE_COLUMNS = 512  # of an X that is stored by rows; fewer would be read in too short runs
PIECES_PER_RUN = 4  # the rows of such an X that are read together, so that threads can share them
# Beyond this share of the machine's memory, X has no room for a copy, and may not stay in memory.
LARGE_SHARE = 0.25
LEAST_MEMORY = 1e7  # that any process has, so that a small X need not ask the system


def is_large(nbytes: float) -> bool:
    return nbytes > LARGE_SHARE * LEAST_MEMORY and nbytes > LARGE_SHARE * machine_memory()


def spans(lines: int, length: int, least: int = 1, entries: int = 0) -> list[slice]:
    """Cut that many rows or columns, each of that length, into pieces or runs of `entries`."""
    step = max(least, (entries or PIECE_ENTRIES) // max(1, length))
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


def by_column_pieces(X: Any, work: Callable[..., Array], rows: slice, control: Control) -> Array:
    def on_piece(columns: slice) -> Array:
        control.check()
        return work(X.column_piece(columns), rows, columns)

    length, p = X.array.shape if X.is_by_columns else X.shape
    pieces = spans(p, length, 1 if X.is_by_columns else LEAST_PIECE_COLUMNS)
    return np.hstack(map_in_threads(on_piece, pieces, control))


def column_sums(X: Any, work: Callable[[Any, slice, slice], Array], control: Control) -> Array:
    """One pass over a DenseStorage. `work(piece, its rows, its columns)` sums over those rows."""
    if not (X.is_narrow or is_large(X.nbytes)):
        return work(X, ALL, ALL)
    if X.is_by_columns or not is_large(X.nbytes):
        return by_column_pieces(X, work, ALL, control)
    runs = spans(X.shape[0], X.shape[1] // PIECES_PER_RUN)
    return np.asarray(sum(by_column_pieces(X.row_piece(own), work, own, control) for own in runs))
