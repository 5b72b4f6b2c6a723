"""What the losses share whose slope is a residual that is clipped to an interval."""

from __future__ import annotations

from abc import abstractmethod
from typing import Any

import numpy as np

from sklearn_lhac._core.runtime import Control
from sklearn_lhac._data.dataset import Array, Dataset, Rows, subtract_level
from sklearn_lhac._inputs.arrays import read_labels
from sklearn_lhac._inputs.numbers import read_numbers

from .family import Family, NullModel


def _as_column(rows: Rows) -> Rows:
    return rows._replace(target=rows.target.reshape(-1, 1))


def _quantiles(rows: Rows, quantile: float) -> list[float]:
    """The least target with that share of the weight at or below it, if the block has weight."""
    order = np.argsort(rows.target[:, 0])
    shares = rows.weight[order].cumsum()
    if not shares[-1:].any():
        return []
    # The margin keeps rounding from telling a weighted row from its repetitions.
    place = np.searchsorted(shares, quantile * shares[-1] * (1 - 1e-12))
    return [float(rows.target[order[place], 0])]


def quantile_of(data: Dataset, quantile: float) -> float:
    """Of the targets. Where there are several blocks, it is only the median of theirs."""
    return float(np.median(data.reduce(_quantiles, list.__add__, quantile)))


class ResidualFamily(Family):
    """Its `parameters` are the two ends of that interval, and the residual for a slope of 1.

    The last is the loss's `own_width`, plus the `rounding` that a stage of smoothing.py adds.
    """

    loss_name, has_dispersion = "huber", True
    skew = 3.0  # its curvature gathers on the rows that fit well
    quantile = 0.5  # of y, that the intercept starts from
    own_width: float
    rounding: float

    @abstractmethod
    def rounded(self, rounding: float) -> ResidualFamily:
        """The same loss with a wider parabola."""

    @abstractmethod
    def losses(self, residuals: Array) -> Array:
        """Of predictions minus targets, without any `rounding`."""

    def without_offset(self, data: Dataset) -> Dataset:
        """The target as a column, from which any offset is taken."""
        return data.map(_as_column).map(subtract_level)

    def read_target(self, y: Any) -> Array:
        return read_labels(read_numbers(y, "y"))

    def remove_level(
        self, data: Dataset, outputs: int, intercept: bool, control: Control
    ) -> tuple[Dataset, Array, NullModel]:
        """An offset, and the quantile of y, are a change of target."""
        data, level = self.without_offset(data), np.zeros(1)
        if intercept:
            level[0] = quantile_of(data, self.quantile)
        data = data.map(subtract_level, level)
        return data, level, self.null_model(data, outputs, intercept, control)

    def dual_curvature(self, slope: Array, curvature: Array) -> Array:
        """Rows near an end of the interval have little slope to take."""
        lower, upper, width = self.parameters
        weight = curvature * width
        room = np.minimum(upper * weight - slope, slope - lower * weight)
        return np.asarray(np.maximum(room, 0) / self.step_unit)
