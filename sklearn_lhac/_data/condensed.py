"""A few rows that have the same weighted means and covariances as many.

Least squares sees nothing else of its rows, so the few can stand in for the many.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dpstrf

from sklearn_lhac._core.runtime import Control

from .dataset import Array, Dataset, Rows, subtract_level
from .moments import Moments, block_moments, merge_moments, target_moments


class Scatter(NamedTuple):
    """Of the columns of X, and then those of the target less any offset."""

    weight: float
    mean: Array
    covariance: Array  # exactly zero for a constant column


def _products(rows: Rows, X: Moments, y: Moments, control: Control) -> Array:
    weight, target = rows.weight / X.weight, rows.target - y.mean
    weighted = target.T * weight
    cross = rows.X.transposed_product(weighted, X.mean, control)[:, :-1]
    return np.block([[rows.X.gram(weight, X.mean, control), cross.T], [cross, weighted @ target]])


def scatter_of(data: Dataset, control: Control) -> Scatter:
    """For a target with one column for each output."""
    data = data.map(subtract_level) if data.has_offset else data
    X = data.reduce(block_moments, merge_moments, data.names, control)
    y = data.reduce(target_moments, merge_moments, control)
    mean, varies = np.append(X.mean, y.mean), np.append(X.varies, y.varies)
    if not X.weight:
        return Scatter(0.0, mean, np.zeros((len(mean),) * 2))
    return Scatter(
        X.weight, mean, data.reduce(_products, np.add, X, y, control) * np.outer(varies, varies)
    )


def pooled(parts: list[Scatter]) -> Scatter:
    """Of all those rows together."""
    heaviest, weight = max(parts, key=lambda own: own.weight), sum(own.weight for own in parts)
    mean = heaviest.mean + sum(own.weight / weight * (own.mean - heaviest.mean) for own in parts)
    squares = (own.covariance + np.outer(own.mean - mean, own.mean - mean) for own in parts)
    covariance = sum(own.weight / weight * square for own, square in zip(parts, squares))
    return Scatter(weight, mean, np.asarray(covariance))


def correlations(covariance: Array) -> tuple[Array, Array, Array]:
    """The columns that vary, their spreads and their correlation matrix."""
    (varying,) = np.nonzero(covariance.diagonal() > 0)
    spread = np.sqrt(covariance.diagonal()[varying])
    return varying, spread, covariance[np.ix_(varying, varying)] / spread / spread[:, None]


def equivalent_rows(scatter: Scatter) -> Array:
    """One more row than the covariance's rank. With equal weights they have that scatter.

    They are the rows of a Cholesky factor and a row of zeros, reflected so that they sum to 0.
    """
    varying, spread, matrix = correlations(scatter.covariance)
    if not len(varying):
        return scatter.mean[None]
    factor, pivots, rank, _ = dpstrf(matrix)
    rows = np.zeros((rank + 1, len(scatter.mean)))
    rows[:rank, varying[pivots - 1]] = np.triu(factor[:rank]) * spread[pivots - 1]
    total, root = rows.sum(axis=0), np.sqrt(rank + 1)
    rows[:rank] -= (1 - 1 / root) / rank * total
    rows[rank] = -total / root
    return np.asarray(scatter.mean + root * rows)
