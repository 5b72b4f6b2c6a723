"""What the losses of classifiers share."""

from __future__ import annotations

from typing import Any

import numpy as np

from sklearn_lhac._data.dataset import Array, Dataset, Rows
from sklearn_lhac._inputs.arrays import read_labels

from .family import Family, NullModel


def class_totals(rows: Rows, classes: int) -> Array:
    return np.bincount(rows.target.astype(np.intp), rows.weight, classes)


def _binary_totals(rows: Rows) -> Array:
    """The weight of the zeros, then of the ones, for each output."""
    target = rows.target if rows.target.ndim == 2 else rows.target[:, None]
    return np.array([rows.weight @ (1 - target), rows.weight @ target])


def binary_shares(data: Dataset, outputs: int, intercept: bool) -> Array:
    """The shares of zeros and of ones that the null model predicts, for each output."""
    return data.reduce(_binary_totals, np.add) if intercept else np.full((2, outputs), 0.5)


class ClassFamily(Family):
    def read_target(self, y: Any) -> Array:
        return read_labels(y)

    @staticmethod
    def safe_null_model(intercept: Array, curvature: Array, value: float) -> NullModel:
        """Weights may leave one class alone, whose loss and curvature would give no scale."""
        return NullModel(
            intercept, np.maximum(curvature, 1e-12), float(value) if value > 1e-15 else 1.0
        )
