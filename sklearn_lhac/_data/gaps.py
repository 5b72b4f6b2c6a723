"""Missing numbers in X, which take the means of the rows that a model is fitted on."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse

from .dataset import Array, Dataset, Rows
from .dense import DenseStorage, chunks


def has_gaps(X: Any, weight: Array) -> Array:
    """For each column of an array or a CSR matrix, whether it is NaN in a row that has weight."""
    if not sparse.issparse(X):
        return np.asarray(np.isnan(X).any(axis=0, where=weight[:, None] > 0))
    is_gap = np.isnan(X.data) & np.repeat(weight > 0, np.diff(X.indptr))
    return np.bincount(X.indices[is_gap], minlength=X.shape[1]) > 0


def filled(X: Any, means: Array) -> Any:
    """An array or a CSR matrix itself if it has no gaps, and else a copy without them."""
    is_gap = np.isnan(X.data if sparse.issparse(X) else X)
    if not is_gap.any():
        return X
    if not sparse.issparse(X):
        return np.where(is_gap, means.astype(X.dtype), X)
    values = np.where(is_gap, means.astype(X.dtype)[X.indices], X.data)
    return sparse.csr_array((values, X.indices, X.indptr), X.shape)


def with_indicators(X: Any, columns: Array) -> Any:
    """Each of those ascending columns is followed by a new one, which is 1 at its gaps."""
    if not sparse.issparse(X):
        return np.insert(X, columns + 1, np.isnan(X[:, columns]), axis=1)
    flags, width = X[:, columns], X.shape[1]
    flags.data = np.isnan(flags.data).astype(X.dtype)
    flags.eliminate_zeros()
    order = np.insert(np.arange(width), columns + 1, width + np.arange(len(columns)))
    return sparse.csr_array(sparse.hstack([X, flags], "csr")[:, order]).sorted_indices()


def fill_gaps(rows: Rows, means: Array) -> Rows:
    if rows.X.is_narrow:  # integers have none
        return rows
    return rows._replace(X=type(rows.X)(filled(rows.X.gather(), means)))


def _known_sums(rows: Rows, center: Array) -> Array:
    """For each column, over its known values: their weighted deviations, and their weight.

    A third row counts its gaps.
    """
    weight, width = rows.weight, len(center)
    if isinstance(rows.X, DenseStorage):
        sums = np.zeros((3, width))
        for own in chunks(*rows.X.shape):
            is_gap = np.isnan(X := rows.X.gather(rows=own))
            deviations = np.where(np.isfinite(X), X - center, 0)
            sums += weight[own] @ deviations, weight[own] @ ~is_gap, is_gap.sum(axis=0)
        return sums
    X = rows.X.gather()
    each, is_gap = np.repeat(weight, np.diff(X.indptr)), np.isnan(X.data)
    deviations = np.where(np.isfinite(X.data), X.data - center[X.indices], 0)
    parts = each * deviations, each * ~is_gap, is_gap, each, np.ones(len(each))
    *stored, total, count = (np.bincount(X.indices, own, width) for own in parts)
    zeros = np.where(count < len(weight), weight.sum() - total, 0)  # the weight that is not stored
    return np.array([stored[0] - zeros * center, stored[1] + zeros, stored[2]])


def mean_filled(data: Dataset) -> tuple[Dataset, Array]:
    """The data with its columns' means in its gaps, and those means. A blank column's is zero.

    A second pass takes the rounding out of the means, so that a constant column stays constant.
    """
    means = np.zeros(data.n_features)
    for _ in range(2):
        deviations, weight, gaps = data.reduce(_known_sums, np.add, means)
        means = means + deviations / np.where(weight > 0, weight, 1)
        if not gaps.any():
            return data, means
    return data.map(fill_gaps, means).made_from(data), means
