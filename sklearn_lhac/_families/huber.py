"""Huber's loss: half the squared residual up to `delta`, and linear beyond."""

from __future__ import annotations

from typing import Any

import numpy as np

from sklearn_lhac._core.runtime import Control
from sklearn_lhac._data.dataset import Array, Dataset, Rows, add_each, subtract_level
from sklearn_lhac._inputs.arrays import read_labels
from sklearn_lhac._inputs.numbers import read_numbers

from .family import Family, NullModel, describe_target


def _as_column(rows: Rows) -> Rows:
    return rows._replace(target=rows.target.reshape(-1, 1))


def _medians(rows: Rows) -> list[float]:
    used = rows.target[rows.weight > 0]
    return [float(np.median(used))] if len(used) else []


def _sizes(rows: Rows, family: Family) -> tuple[float, float]:
    """At a prediction of zero: the loss, and the share of each residual that its slope keeps."""
    value, _, slope, _ = family.evaluate(np.zeros((1, len(rows.weight))), rows.target, rows.weight)
    y = rows.target[:, 0]
    return value, float(np.divide(-slope[0], y, out=rows.weight.copy(), where=y != 0).sum())


class Huber(Family):
    loss_name, curvature_bound, has_dispersion = "huber", 1.0, True
    needs_sandwich = True
    has_pearson_sums = True  # an outlier adds much to the deviance, and little to the slopes
    score_name = "twice the negated mean Huber loss"
    skew = 3.0  # its curvature gathers on the rows that fit well

    def __init__(self, delta: float) -> None:
        self.parameters, self.step_unit = (delta,), delta

    def read_target(self, y: Any) -> Array:
        return read_labels(read_numbers(y, "y"))

    def null_model(
        self, data: Dataset, outputs: int, intercept: bool, control: Control
    ) -> NullModel:
        describe_target(data, intercept, intercept, control)
        value, curvature = data.reduce(_sizes, add_each, self)
        # The intercept may have to move by the mean residual, value / delta, on this curvature.
        curvature = min(curvature, self.step_unit**2 / value) if value else curvature
        return NullModel(np.zeros(1), np.array([curvature]), value)

    def remove_level(
        self, data: Dataset, outputs: int, intercept: bool, control: Control
    ) -> tuple[Dataset, Array, NullModel]:
        """An offset, and the median of y, are a change of target."""
        data = data.map(_as_column).map(subtract_level)
        level = np.array([np.median(data.reduce(_medians, list.__add__)) if intercept else 0.0])
        data = data.map(subtract_level, level)
        return data, level, self.null_model(data, outputs, intercept, control)

    def pearson_sums(self, prediction: Array, target: Array, weight: Array) -> Array:
        sizes, (delta,) = np.abs(target.reshape(-1, 1) - prediction), self.parameters
        return np.array([weight @ np.minimum(sizes, delta) ** 2, weight @ (sizes <= delta)])

    def dual_curvature(self, slope: Array, curvature: Array) -> Array:
        """Rows near `delta` have little slope to take."""
        return np.maximum(curvature - np.abs(slope) / self.step_unit, 0)
