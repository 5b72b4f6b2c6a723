"""X as a NumPy array of floats, with contiguous rows or contiguous columns."""

from __future__ import annotations

from typing import Any

import numpy as np

from sklearn_lhac._core.linalg import add_products
from sklearn_lhac._core.matrix import dense_gram_cost, dense_pass_cost
from sklearn_lhac._core.runtime import Control
from sklearn_lhac._runtime.crew import map_in_threads

from .storage import ALL, CHUNK_ENTRIES, Array, Columns, Storage

WORK_SHARE = 0.5  # with the buffers of BLAS and the threads, a fit then takes at most 0.6 of X
LEAST_CHUNK_LENGTH = 64  # rows or columns; products of fewer are too short for vector instructions
BLAS_VECTORS = 32  # from so many on, BLAS repays a centred copy of each chunk of X


def _chunks(length: int, width: int) -> list[slice]:
    step = max(LEAST_CHUNK_LENGTH, CHUNK_ENTRIES // max(1, width))
    return [slice(first, first + step) for first in range(0, length, step)]


class DenseStorage(Storage):
    @staticmethod
    def origin(center: Array) -> Array:
        return center

    @property
    def nbytes(self) -> int:
        return int(self.array.nbytes)

    @staticmethod
    def work_share(is_copy: bool) -> float:
        return WORK_SHARE

    @staticmethod
    def pass_cost(rows: int, density: Array) -> float:
        return float(dense_pass_cost(rows, len(density)))

    @staticmethod
    def gram_cost(rows: int, density: Array) -> float:
        return float(dense_gram_cost(rows, len(density)))

    @staticmethod
    def row_gram_cost(rows: int, density: Array) -> float:
        return float(dense_gram_cost(len(density), rows))

    def transposed_product(self, weights: Array, center: Array, control: Control) -> Array:
        if len(weights) < BLAS_VECTORS:
            return super().transposed_product(weights, center, control)
        sums = np.zeros((len(weights), self.shape[1] + 1))
        for rows in _chunks(*self.shape):
            control.check()
            sums[:, :-1] += weights[:, rows] @ (self.gather(rows=rows) - center)
        sums[:, -1] = weights.sum(axis=1)
        return sums

    def gather(self, columns: Array | slice = ALL, rows: Array | slice = ALL) -> Any:
        stored = self.stored_rows(rows)
        if isinstance(stored, slice) or isinstance(columns, slice):
            return self.array[stored, columns]
        return self.array[np.ix_(stored, columns)]

    dense_columns = gather

    def standardized(self, columns: Columns, rows: slice = ALL, weight: Any = None) -> Array:
        """A copy in float64, with each row times the root of any `weight`."""
        lines: Array = self.gather(columns.which, rows) - columns.center
        lines *= columns.scale
        if weight is not None:
            lines *= np.sqrt(weight[rows, None])
        return lines

    def design_matrix(self, columns: Columns, ones: int) -> tuple[Any, Array]:
        matrix = np.ones((self.shape[0], ones + len(columns.scale)), order="F")
        np.subtract(self.gather(columns.which), columns.center, out=matrix[:, ones:])
        matrix[:, ones:] *= columns.scale
        return matrix, np.zeros(matrix.shape[1])

    def with_columns(self, places: Array, values: Array) -> Storage:
        array = self.array.copy(order="K") if self.picks is None else self.gather()
        array[:, places] = values
        return DenseStorage(array)

    def scaled(self, scale: Array) -> Storage:
        return DenseStorage(self.gather() * scale)

    def deviation_sums(self, weight: Array, center: Array, control: Control) -> Array:
        sums: Array = self.compiled(center).moments(weight, control)
        sums[3] = 1
        return sums

    def row_squares(self) -> Array:
        chunks = (self.gather(rows=rows) for rows in _chunks(*self.shape))
        return np.concatenate([np.einsum("ij,ij->i", own, own, dtype=float) for own in chunks])

    def row_gram(self, columns: Columns, control: Control) -> Array:
        which, n = np.arange(self.shape[1])[columns.which], self.shape[0]
        is_whole = columns.which is ALL

        def add_up(chunks: list[slice]) -> Array:
            total = np.zeros((n, n))
            for own in chunks:
                control.check()
                chosen = own if is_whole else which[own]
                lines = self.standardized(Columns(chosen, columns.center[own], columns.scale[own]))
                total += lines @ lines.T
            return total

        # There are two sums whatever the number of threads, which therefore changes no result.
        chunks = _chunks(len(which), n)
        halves = [chunks[::2], chunks[1::2]] if len(chunks) > 1 else [chunks]
        return np.asarray(sum(map_in_threads(add_up, halves, control)))

    def gram_tile(
        self, weight: Array, left: Columns, right: Columns, dtype: Any, control: Control
    ) -> Array:
        tile = np.zeros((len(left.scale), len(right.scale)), dtype)
        # Adding to the tile costs as much as a thin product, so chunks are long.
        for own in _chunks(len(weight), len(tile) // 4):
            control.check()
            first = second = self.standardized(left, own, weight).astype(dtype)
            if right is not left:
                second = self.standardized(right, own, weight).astype(dtype)
            tile = tile + first.T @ second if own.start else first.T @ second
        return tile

    def gram_entries(self, weight: Array, used: Columns, pairs: Array, control: Control) -> Array:
        entries = np.zeros(pairs.shape[1])
        for own in _chunks(len(weight), len(used.scale)):
            control.check()
            lines = self.standardized(used, own, weight)
            add_products(np.ascontiguousarray(lines.T), *pairs, entries)
        return entries
