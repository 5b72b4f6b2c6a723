"""X as a dense array of booleans or small integers, which are read in place."""

from __future__ import annotations

from typing import Any

import numpy as np

from sklearn_lhac._core.runtime import Control
from sklearn_lhac._runtime.crew import map_in_threads

from .calls import CallColumns, CallStorage
from .codes import bytes_for, pack
from .dense import DenseStorage, chunks
from .storage import ALL, Array, Storage

SMALL_INTEGERS = tuple(map(np.dtype, ("bool", "int8", "uint8", "int16", "uint16")))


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
        control, n = control or Control(1), self.shape[0]
        columns = np.arange(self.shape[1])[columns]
        codes = np.empty((len(columns), bytes_for(n)), np.uint8)

        def pack_block(block: tuple[slice, slice]) -> bool:
            control.check()
            own, fours = block
            counts = self.stored(columns[own], slice(4 * fours.start, 4 * fours.stop))
            if counts.view(f"u{counts.itemsize}").max() > 2:
                return False
            codes[own, fours] = pack(counts.astype(np.uint8).T)
            return True

        # Blocks of columns and of fours of rows, in the order in which X is stored.
        if self.is_by_columns:
            blocks = [(own, slice(0, n)) for own in chunks(len(columns), n)]
        else:
            blocks = [(ALL, own) for own in chunks(bytes_for(n), 4 * len(columns))]
        if (
            len(columns)
            and pack_block(blocks[0])
            and all(map_in_threads(pack_block, blocks[1:], control))
        ):
            return CallStorage(CallColumns.of(n, codes))
        return IntegerStorage(self.copied_in_pieces(columns, control))


def dense_storage(array: Array) -> DenseStorage:
    return IntegerStorage(array) if array.dtype in SMALL_INTEGERS else DenseStorage(array)
