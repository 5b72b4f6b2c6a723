"""The pinball loss of quantile regression, and the smooth losses that stand in for it."""

from __future__ import annotations

from typing import Any

import numpy as np

from sklearn_lhac._core.runtime import Control
from sklearn_lhac._data.dataset import Array, Dataset, Rows

from .family import NullModel, describe_target
from .residuals import ResidualFamily


def _null_loss(rows: Rows, family: Pinball) -> float:
    return float(rows.weight @ family.losses(-rows.target[:, 0]))


class Pinball(ResidualFamily):
    score_name, deviance_per_loss = "negated mean pinball loss", 2.0
    has_curvature, own_width, is_often_empty = False, 0.0, True

    def __init__(self, quantile: float, rounding: float = 0.0) -> None:
        self.quantile, self.arguments, self.is_staged = quantile, (quantile,), not rounding
        self.step_unit = self.rounding = rounding
        self.parameters = -quantile, 1 - quantile, rounding

    def rounded(self, rounding: float) -> Pinball:
        return Pinball(self.quantile, rounding)

    def losses(self, residuals: Array) -> Array:
        return np.maximum(-self.quantile * residuals, (1 - self.quantile) * residuals)

    def null_model(
        self, data: Dataset, outputs: int, intercept: bool, control: Control
    ) -> NullModel:
        """The curvature is the one on which the intercept could move as far as this loss lets it.

        That is twice the loss over the gentler of its two slopes.
        """
        describe_target(data, intercept, intercept, control)
        value, gentler = (
            data.reduce(_null_loss, np.add, self),
            min(self.quantile, 1 - self.quantile),
        )
        return NullModel(np.zeros(1), np.array([gentler**2 / (2 * value or 1)]), value)

    def held_out_losses(self, scores: Array, target: Array, weight: Array, dtype: Any) -> Array:
        return np.asarray(weight @ self.losses(scores[:, :, 0] - target.reshape(-1, 1)))
