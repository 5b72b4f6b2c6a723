"""X as a dense array of booleans or small integers, which are read in place."""

from __future__ import annotations

from typing import Any

import numpy as np

from sklearn_lhac._core.runtime import Control
from sklearn_lhac._runtime.crew import map_in_threads

from .calls import CallColumns, CallStorage
from .codes import bytes_for, pack
from .dense import DenseStorage
from .pieces import spans
from .storage import ALL, Array, Storage

SMALL_INTEGERS = tuple(map(np.dtype, ("bool", "int8", "uint8", "int16", "uint16")))
BLOCK_SIDE = 1024  # a square block of so many rows and columns is packed within the level-2 cache


class IntegerStorage(DenseStorage):
    """To all else, its entries are float64."""

    is_narrow = True

    def __init__(self, array: Any, picks: Array | None = None) -> None:
        super().__init__(array, picks)
        self.dtype = np.dtype(np.float64)

    def gather(self, columns: Array | slice = ALL, rows: Array | slice = ALL) -> Any:
        return self.stored(columns, rows).astype(np.float64)

    def take_columns(self, columns: Array | slice, control: Control | None = None) -> Storage:
        """Counts of 0, 1 and 2, as in genotypes and one-hot tables, are copied to two bits each."""
        control, columns, n = (
            control or Control(1),
            np.arange(self.shape[1])[columns],
            self.shape[0],
        )
        codes = np.empty((len(columns), bytes_for(n)), np.uint8)

        def pack_piece(piece: slice) -> bool:
            for first in range(piece.start, piece.stop, width):
                control.check()
                own = slice(first, min(first + width, piece.stop))
                for row in range(0, n, height):
                    counts = self.stored(columns[own], slice(row, row + height))
                    if counts.view(f"u{counts.itemsize}").max() > 2:
                        return False
                    codes[own, row // 4 : (row + height) // 4] = pack(counts.astype(np.uint8).T)
            return True

        height = 4 * min(bytes_for(n), BLOCK_SIDE**2 // 4) if self.is_by_columns else BLOCK_SIDE
        width = BLOCK_SIDE**2 // height
        if all(map_in_threads(pack_piece, spans(len(columns), n), control)):
            return CallStorage(CallColumns.of(n, codes))
        return IntegerStorage(self.copied_in_pieces(columns, control))


def dense_storage(array: Array) -> DenseStorage:
    return IntegerStorage(array) if array.dtype in SMALL_INTEGERS else DenseStorage(array)
