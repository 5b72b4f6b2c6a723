"""The empirical covariance matrix: computing it, or checking one that is given."""

from __future__ import annotations

from typing import Any

import numpy as np

from sklearn_lhac._core.linalg import asymmetry
from sklearn_lhac._core.runtime import Control

from .dataset import Array, Dataset, Rows
from .finite import require_finite
from .moments import LARGEST, SMALLEST, Moments, remove_large_means
from .storage import Storage


def _block_scatter(rows: Rows, center: Array, total: float, control: Control) -> Array:
    return rows.X.gram(rows.weight / total, center, control)


def scatter(data: Dataset, center: Array, total_weight: float, control: Control) -> Array:
    """The weighted mean of (x - center)(x - center)'."""
    return data.reduce(_block_scatter, np.add, center, total_weight, control)


def ready_for_products(
    data: Dataset, columns: Moments, center: Array, control: Control
) -> tuple[Dataset, Array, Array]:
    """The data and the centre to take products of, and the diagonal of their scatter."""
    square = columns.variance + (columns.mean - center) ** 2
    lost = (square < SMALLEST**2) & (columns.varies | (columns.mean != center))
    if lost.any():
        raise out_of_range(int(lost.argmax()))
    data, _, shift = remove_large_means(data, columns, control)
    return data, center - shift, square


def empirical_covariance(data: Dataset, columns: Moments, center: Array, control: Control) -> Array:
    data, center, square = ready_for_products(data, columns, center, control)
    S = scatter(data, center, columns.weight, control)
    S[square == 0] = S[:, square == 0] = 0
    return S


def out_of_range(column: int) -> ValueError:
    return ValueError(
        f"The variance of column {column} is outside {SMALLEST**2:g} to {LARGEST**2:g}, where "
        "products with it or its precision overflow float64. Rescale the data."
    )


def check_symmetric(matrix: Array, scale: Array, name: str, rounding: float) -> Array:
    """Return the matrix, averaged with its transpose if they differ by mere rounding."""
    difference = asymmetry(matrix, scale)
    if difference > rounding:
        raise ValueError(f"{name} must be symmetric, but it differs from its transpose.")
    return (matrix + matrix.T) / 2 if difference > 1e-14 else matrix


def check_covariance(given: Storage, names: Any = None) -> Array:
    S = given.dense_columns()
    if S.shape[0] != S.shape[1]:
        raise ValueError(f"A precomputed covariance matrix must be square, got shape {S.shape}.")
    require_finite(S, "X", names)
    rounding, S = 1e-5 if S.dtype == np.float32 else 1e-8, np.asarray(S, np.float64)
    variance = np.diag(S)
    if variance.min() < 0:
        raise ValueError(
            f"The covariance matrix gives column {variance.argmin()} a negative variance."
        )
    extreme = (variance > LARGEST**2) | ((variance > 0) & (variance < SMALLEST**2))
    if extreme.any():
        raise out_of_range(int(extreme.argmax()))
    scale = 1 / np.sqrt(np.where(variance > 0, variance, 1))
    return check_symmetric(S, scale, "A precomputed covariance matrix", rounding)
