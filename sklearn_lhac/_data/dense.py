"""X as a NumPy array of floats, with contiguous rows or contiguous columns."""

from __future__ import annotations

from typing import Any

import numpy as np

from sklearn_lhac._core.linalg import add_products
from sklearn_lhac._core.matrix import dense_gram_cost, dense_pass_cost
from sklearn_lhac._core.runtime import Control
from sklearn_lhac._runtime.crew import map_in_threads

from .pieces import column_sums, is_large, read_ahead, spans
from .storage import ALL, CHUNK_ENTRIES, Array, Columns, Storage

WORK_SHARE = 0.5  # with the buffers of BLAS and the threads, a fit then takes at most 0.6 of X
LEAST_CHUNK_LENGTH = 64  # rows or columns; products of fewer are too short for vector instructions
BLAS_VECTORS = 32  # from so many on, BLAS repays a centred copy of each chunk of X


def chunks(length: int, width: int) -> list[slice]:
    """Spans that are small enough to stay in cache."""
    return spans(length, width, LEAST_CHUNK_LENGTH, CHUNK_ENTRIES)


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

    @property
    def is_by_columns(self) -> bool:
        return bool(abs(self.array.strides[0]) < abs(self.array.strides[1]))

    def column_bytes(self) -> float:
        """The most that a copy takes for each column."""
        return float(self.shape[0] * self.array.itemsize)

    def column_piece(self, columns: slice) -> Storage:
        if self.is_by_columns:
            read_ahead(self.array.T[columns])
        return type(self)(self.array[:, columns], self.picks)

    def row_piece(self, rows: slice) -> DenseStorage:
        stored = np.arange(rows.start, rows.stop) if self.picks is None else self.picks[rows]
        read_ahead(self.array[stored[0] : stored[-1] + 1])
        return type(self)(self.array, stored)

    def transposed_product(self, weights: Array, center: Array, control: Control) -> Array:
        def on_piece(piece: DenseStorage, rows: slice, columns: slice) -> Array:
            return piece.products_at_once(weights[:, rows], center[columns], control)

        return np.column_stack([column_sums(self, on_piece, control), weights.sum(axis=1)])

    def products_at_once(self, weights: Array, center: Array, control: Control) -> Array:
        if len(weights) < BLAS_VECTORS or self.is_narrow:
            return Storage.transposed_product(self, weights, center, control)[:, :-1]
        sums = np.zeros((len(weights), self.shape[1]))
        for rows in chunks(*self.shape):
            control.check()
            sums += weights[:, rows] @ (self.gather(rows=rows) - center)
        return sums

    def predictions(self, features: Array, coefs: Array) -> Array:
        """X[:, features] @ coefs.T, for which no other column is read."""
        out = np.empty((self.shape[0], len(coefs)), np.result_type(self.dtype, coefs))
        for rows in chunks(self.shape[0], len(features)):
            out[rows] = self.gather(features, rows) @ coefs.T
        return out

    def stored(self, columns: Array | slice = ALL, rows: Array | slice = ALL) -> Array:
        """Those entries in the array's own dtype."""
        stored = self.stored_rows(rows)
        if isinstance(stored, slice) or isinstance(columns, slice):
            return np.asarray(self.array[stored, columns])
        if self.is_by_columns and 2 * len(stored) > len(self.array):  # whole columns copy faster
            return np.asarray(self.array.T[columns].take(stored, axis=1).T)
        return np.asarray(self.array[np.ix_(stored, columns)])

    def gather(self, columns: Array | slice = ALL, rows: Array | slice = ALL) -> Any:
        return self.stored(columns, rows)

    def dense_columns(self, columns: Array | slice = ALL, rows: Array | slice = ALL) -> Array:
        return np.asarray(self.gather(columns, rows))

    def take_columns(self, columns: Array | slice, control: Control | None = None) -> Storage:
        if not is_large(self.nbytes):
            return super().take_columns(columns)
        return DenseStorage(self.copied_in_pieces(columns, control or Control(1)))

    def copied_in_pieces(self, columns: Array | slice, control: Control) -> Array:
        """Those columns in the array's own dtype, with each one contiguous."""
        columns, n = np.arange(self.shape[1])[columns], self.shape[0]
        out = np.empty((n, len(columns)), self.array.dtype, "F")
        for piece in spans(len(columns), n) if self.is_by_columns else spans(*self.shape):
            control.check()
            own, rows = (piece, ALL) if self.is_by_columns else (ALL, piece)
            out[rows, own] = self.stored(columns[own], rows)
        return out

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
        array = np.array(self.gather(), order="K")
        array[:, places] = values
        return DenseStorage(array)

    def scaled(self, scale: Array) -> Storage:
        return DenseStorage(self.gather() * scale)

    def deviation_sums(self, weight: Array, center: Array, control: Control) -> Array:
        def on_piece(piece: DenseStorage, rows: slice, columns: slice) -> Array:
            return np.asarray(piece.compiled(center[columns]).moments(weight[rows], control))

        sums = column_sums(self, on_piece, control)
        sums[3] = 1
        return sums

    def row_squares(self) -> Array:
        parts = (self.gather(rows=rows) for rows in chunks(*self.shape))
        return np.concatenate([np.einsum("ij,ij->i", own, own, dtype=float) for own in parts])

    def row_gram(self, columns: Columns, control: Control) -> Array:
        which, n = np.arange(self.shape[1])[columns.which], self.shape[0]
        is_whole = columns.which is ALL

        def add_up(parts: list[slice]) -> Array:
            total = np.zeros((n, n))
            for own in parts:
                control.check()
                chosen = own if is_whole else which[own]
                lines = self.standardized(Columns(chosen, columns.center[own], columns.scale[own]))
                total += lines @ lines.T
            return total

        # There are two sums whatever the number of threads, which therefore changes no result.
        parts = chunks(len(which), n)
        halves = [parts[::2], parts[1::2]] if len(parts) > 1 else [parts]
        return np.asarray(sum(map_in_threads(add_up, halves, control)))

    def gram_tile(
        self, weight: Array, left: Columns, right: Columns, dtype: Any, control: Control
    ) -> Array:
        tile = np.zeros((len(left.scale), len(right.scale)), dtype)
        # Adding to the tile costs as much as a thin product, so chunks are long.
        for own in chunks(len(weight), len(tile) // 4):
            control.check()
            first = second = self.standardized(left, own, weight).astype(dtype)
            if right is not left:
                second = self.standardized(right, own, weight).astype(dtype)
            tile = tile + first.T @ second if own.start else first.T @ second
        return tile

    def gram_entries(self, weight: Array, used: Columns, pairs: Array, control: Control) -> Array:
        entries = np.zeros(pairs.shape[1])
        for own in chunks(len(weight), len(used.scale)):
            control.check()
            lines = self.standardized(used, own, weight)
            add_products(np.ascontiguousarray(lines.T), *pairs, entries)
        return entries
