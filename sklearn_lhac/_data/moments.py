"""Weighted means and variances of columns, in the one pass that also finds bad values."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from sklearn_lhac._core.matrix import Matrix
from sklearn_lhac._core.runtime import Control

from .dataset import Array, Dataset, Rows
from .finite import require_finite

# Products of four such numbers still fit in float64.
LARGEST, SMALLEST = 1e75, 1e-75


class Moments(NamedTuple):
    weight: float
    mean: Array
    variance: Array  # exactly zero for a constant column
    varies: Array  # also true where the variance underflows
    density: Array  # the share of rows that store each column; empty for dense data
    is_sparse: bool

    def take(self, columns: Array) -> Moments:
        parts = self.mean[columns], self.variance[columns], self.varies[columns]
        density = self.density[columns] if self.is_sparse else self.density
        return Moments(self.weight, *parts, density, self.is_sparse)


def column_moments(
    X: Any, weight: Array, control: Control, name: str = "X", names: Any = None
) -> Moments:
    """Sums are taken around the heaviest row, so that a large mean costs no accuracy."""
    p, total, dense = X.shape[1], float(weight.sum()), isinstance(X, np.ndarray)
    center = np.zeros(p)
    if total == 0:
        require_finite(X, name, names)
        return Moments(0.0, center, center, center > 0, np.zeros(0 if dense else p), not dense)
    row = int(weight.argmax())
    stored = slice(None)
    if dense:
        center[:] = X[row]
    else:
        entries = slice(X.indptr[row], X.indptr[row + 1])
        stored = X.indices[entries]
        center[stored] = X.data[entries]
    first, second, absolute, density = Matrix(X, center).moments(weight / total, control)
    if not (second.max() < LARGEST**2 and np.abs(center[stored]).max(initial=0) < LARGEST):
        require_finite(X, name, names)
        raise ValueError(
            f"{name} has values beyond {LARGEST:g}, whose products overflow float64. Rescale it."
        )
    if dense:
        density = np.zeros(0)
    else:
        missing = 1 - density[stored]
        deviation = np.where(missing > 1e-12, missing, 0) * center[stored]
        first[stored] -= deviation
        second[stored] += deviation * center[stored]
        absolute[stored] += np.abs(deviation)
    return Moments(
        total,
        center + first,
        np.maximum(second - first * first, 0),
        absolute > 0,
        density,
        not dense,
    )


def merge_moments(a: Moments, b: Moments) -> Moments:
    if a.weight == 0 or b.weight == 0:
        return a if a.weight else b
    share, difference = b.weight / (a.weight + b.weight), b.mean - a.mean
    return Moments(
        a.weight + b.weight,
        a.mean + share * difference,
        a.variance + share * (b.variance - a.variance + (1 - share) * difference**2),
        a.varies | b.varies | (difference != 0),
        a.density + share * (b.density - a.density),
        a.is_sparse,
    )


def check_total_weight(total: float) -> None:
    if total == 0:
        raise ValueError("sample_weight is zero for all rows; at least one must be non-zero.")
    if not total < np.inf:
        raise ValueError("The sum of sample_weight overflows float64. Rescale it.")


def _move_columns(rows: Rows, shift: Array) -> Rows:
    if isinstance(rows.X, np.ndarray):
        return rows._replace(X=rows.X - shift)
    columns, n = np.flatnonzero(shift), rows.X.shape[0]
    parts = np.tile(shift[columns], n), np.tile(columns, n), np.arange(n + 1) * len(columns)
    return rows._replace(X=rows.X - sparse.csr_array(parts, shape=rows.X.shape))


def _block_moments(rows: Rows, names: Any, control: Control) -> Moments:
    return column_moments(rows.X, rows.weight, control, "X", names)


def describe_columns(data: Dataset, control: Control) -> Moments:
    columns = data.reduce(_block_moments, merge_moments, data.names, control)
    check_total_weight(columns.weight)
    return columns


def remove_large_means(
    data: Dataset, columns: Moments, control: Control
) -> tuple[Dataset, Moments, Array | float]:
    """Centre, in a copy, the sparse columns that would lose digits if centred implicitly.

    Such a column is all but full, so the matrix does not grow. Returns what was subtracted.
    """
    if not columns.is_sparse or columns.density.max() < 0.999:
        return data, columns, 0.0
    large = columns.varies & (columns.mean**2 > 1e6 * columns.variance)
    if not large.any():
        return data, columns, 0.0
    shift = np.where(large, columns.mean, 0).astype(data.dtype)
    data = data.map(_move_columns, shift)
    return data, describe_columns(data, control)._replace(weight=columns.weight), shift
