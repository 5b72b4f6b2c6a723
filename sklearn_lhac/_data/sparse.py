"""X as a SciPy CSR matrix of floats, with sorted indices."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse

from sklearn_lhac._core.matrix import sparse_gram_cost, sparse_pass_cost, sparse_row_gram_cost
from sklearn_lhac._core.runtime import Control

from .storage import ALL, CHUNK_ENTRIES, Array, Columns, Storage

WORK_SHARE = 1.2  # with the buffers of BLAS and the threads, a fit then takes at most 1.5 times X
WORK_SHARE_BESIDE_COPY = 0.35  # what that leaves when X had to be converted to CSR


class SparseStorage(Storage):
    @staticmethod
    def origin(center: Array) -> Array:
        return np.zeros_like(center)

    @property
    def nbytes(self) -> int:
        return int(self.array.data.nbytes + self.array.indices.nbytes)

    @staticmethod
    def work_share(is_copy: bool) -> float:
        return WORK_SHARE_BESIDE_COPY if is_copy else WORK_SHARE

    @staticmethod
    def pass_cost(rows: int, density: Array) -> float:
        return float(sparse_pass_cost(rows, len(density), density.sum()))

    @staticmethod
    def gram_cost(rows: int, density: Array) -> float:
        return float(sparse_gram_cost(rows, len(density), density.sum()))

    @staticmethod
    def row_gram_cost(rows: int, density: Array) -> float:
        return float(sparse_row_gram_cost(rows, density @ density))

    def gather(self, columns: Array | slice = ALL, rows: Array | slice = ALL) -> Any:
        part, stored = self.array, self.stored_rows(rows)
        if stored is not ALL:
            part = part[stored]
        if columns is not ALL:
            part = part[:, columns]
            part.sort_indices()
        return part

    def dense_columns(self, columns: Array | slice = ALL, rows: Array | slice = ALL) -> Array:
        return np.asarray(self.gather(columns, rows).toarray())

    def design_matrix(self, columns: Columns, ones: int) -> tuple[Any, Array]:
        scaled = self.gather(columns.which) @ sparse.diags(columns.scale)
        matrix = sparse.csc_array(sparse.hstack([np.ones((self.shape[0], ones)), scaled], "csc"))
        return matrix, np.append(np.zeros(ones), columns.center * columns.scale)

    def with_columns(self, places: Array, values: Array) -> Storage:
        kept, n = self.gather().copy(), self.shape[0]
        kept.data[np.isin(kept.indices, places)] = 0
        starts = np.arange(n + 1) * len(places)
        parts = values.astype(self.dtype).ravel(), np.tile(places, n), starts
        return SparseStorage(kept + sparse.csr_array(parts, shape=self.shape))

    def scaled(self, scale: Array) -> Storage:
        return SparseStorage((self.gather() @ sparse.diags(scale)).tocsr())

    def stored_sums(self, weight: Array, center: Array, control: Control) -> Array:
        """The `deviation_sums` of the stored entries alone."""
        return np.asarray(self.compiled(center).moments(weight, control))

    def deviation_sums(self, weight: Array, center: Array, control: Control) -> Array:
        sums = self.stored_sums(weight, center, control)
        # The other entries are zero, and deviate by -center.
        (moved,) = center.nonzero()
        missing = 1 - sums[3, moved]
        deviation = np.where(missing > 1e-12, missing, 0) * center[moved]
        sums[:3, moved] += -deviation, deviation * center[moved], np.abs(deviation)
        return sums

    def row_squares(self) -> Array:
        return np.asarray(self.gather().power(2, float).sum(axis=1)).ravel()

    def row_gram(self, columns: Columns, control: Control) -> Array:
        X, weight = self.gather(columns.which).astype(float, copy=False), columns.scale**2
        transposed = X.T.tocsr()
        transposed.data *= np.repeat(weight, np.diff(transposed.indptr))
        cross = X @ (weight * columns.center) - weight @ columns.center**2 / 2
        return np.asarray((X @ transposed).toarray() - cross - cross[:, None])

    def weighted_columns(self, weight: Array, columns: Columns) -> tuple[Any, Array]:
        """The stored entries times the roots of the weights, and the columns' weighted sums."""
        X = self.gather(columns.which).astype(float)
        sums = X.T @ weight
        X.data *= np.repeat(np.sqrt(weight), np.diff(X.indptr))
        return X, sums

    def gram_tile(
        self, weight: Array, left: Columns, right: Columns, dtype: Any, control: Control
    ) -> Array:
        first, left_sums = self.weighted_columns(weight, left)
        second, right_sums = self.weighted_columns(weight, right)
        tile = (first.T @ second).toarray(order="C") - np.outer(left.center, right_sums)
        tile -= np.outer(left_sums - weight.sum() * left.center, right.center)
        return np.asarray(tile * left.scale[:, None] * right.scale)

    def gram_entries(self, weight: Array, used: Columns, pairs: Array, control: Control) -> Array:
        (X, sums), (i, j), center = self.weighted_columns(weight, used), pairs, used.center
        lines, entries = X.T.tocsr(), np.zeros(len(i))
        counts = np.diff(lines.indptr)
        chunks = 1 + (counts[i] + counts[j]).sum() // CHUNK_ENTRIES
        for own in np.array_split(np.arange(len(i)), chunks):
            entries[own] = np.ravel(lines[i[own]].multiply(lines[j[own]]).sum(axis=1))
        entries -= center[i] * sums[j] + (sums[i] - weight.sum() * center[i]) * center[j]
        return np.asarray(entries * used.scale[i] * used.scale[j])
