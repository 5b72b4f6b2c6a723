"""Weighted means and variances of columns, in the one pass that also finds bad values."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from sklearn_lhac._core.runtime import Control

from .dataset import Array, Dataset, Rows
from .dense import DenseStorage
from .finite import require_finite
from .storage import Storage

LARGEST = 1e75  # products of four such numbers do not overflow float64
SMALLEST = 1e-75  # nor do products of four of these underflow


class Moments(NamedTuple):
    weight: float
    mean: Array
    variance: Array  # exactly zero for a constant column
    varies: Array  # also true where the variance underflows
    density: Array  # the share of the weight whose rows store each column
    storage: type[Storage]

    def take(self, columns: Array) -> Moments:
        parts = self.mean[columns], self.variance[columns], self.varies[columns]
        return Moments(self.weight, *parts, self.density[columns], self.storage)

    @property
    def origin(self) -> Array:
        """The point nearest the means about which the columns are read without loss."""
        return self.storage.origin(self.mean)


def column_moments(
    X: Storage, weight: Array, control: Control, name: str = "X", names: Any = None
) -> Moments:
    """Sums are taken around a value of each column, so that a large mean costs no accuracy."""
    total = float(weight.sum())
    if total == 0:
        require_finite(X.stored_entries(), name, names)
        zeros = np.zeros(X.shape[1])
        return Moments(0.0, zeros, zeros, zeros > 0, zeros, type(X))
    center = X.usual_values(weight := weight / total, control)
    if is_in_range := np.abs(center).max() < LARGEST:
        first, second, absolute, density = X.deviation_sums(weight, center, control)
    if not (is_in_range and second.max() < LARGEST**2):
        require_finite(X.stored_entries(), name, names)
        raise ValueError(
            f"{name} has values beyond {LARGEST:g}, whose products overflow float64. Rescale it."
        )
    variance = np.maximum(second - first * first, 0)
    return Moments(total, center + first, variance, absolute > 0, density, type(X))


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
        a.storage,
    )


def check_total_weight(total: float) -> None:
    if total == 0:
        raise ValueError("sample_weight is zero for all rows; at least one must be non-zero.")
    if not total < np.inf:
        raise ValueError("The sum of sample_weight overflows float64. Rescale it.")


def _move_columns(rows: Rows, shift: Array) -> Rows:
    places = np.flatnonzero(shift)
    return rows._replace(
        X=rows.X.with_columns(places, rows.X.dense_columns(places) - shift[places])
    )


def block_moments(rows: Rows, names: Any, control: Control) -> Moments:
    return column_moments(rows.X, rows.weight, control, "X", names)


def target_moments(rows: Rows, control: Control) -> Moments:
    target = rows.target if rows.target.ndim == 2 else rows.target[:, None]
    return column_moments(DenseStorage(np.ascontiguousarray(target)), rows.weight, control, "y")


def describe_columns(data: Dataset, control: Control) -> Moments:
    columns = data.reduce(block_moments, merge_moments, data.names, control)
    check_total_weight(columns.weight)
    return columns


def remove_large_means(
    data: Dataset, columns: Moments, control: Control
) -> tuple[Dataset, Moments, Array | float]:
    """Centre, in a copy, the columns that would lose digits if centred after their products.

    Such a column is all but full, so a sparse matrix does not grow. Returns what was subtracted.
    """
    large = columns.varies & ((columns.mean - columns.origin) ** 2 > 1e6 * columns.variance)
    if not large.any():
        return data, columns, 0.0
    shift = np.where(large, columns.mean, 0).astype(data.dtype)
    data = data.map(_move_columns, shift)
    return data, describe_columns(data, control)._replace(weight=columns.weight), shift
