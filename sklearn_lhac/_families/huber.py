"""Huber's loss: half the squared residual up to `delta`, and linear beyond."""

from __future__ import annotations

import numpy as np
from scipy import special

from sklearn_lhac._core.runtime import Control
from sklearn_lhac._data.dataset import Array, Dataset, Rows, add_each

from .family import Family, NullModel, describe_target
from .residuals import ResidualFamily

# With delta below this share of the mean residual, as for a target in dollars, too few rows lie in
# the parabola for Newton's method. The loss is then nearly the median's, and is solved as that is.
LEAST_PLAIN_SHARE = 0.02


def _sizes(rows: Rows, family: Family) -> tuple[float, float]:
    """At a prediction of zero: the loss, and the share of each residual that its slope keeps."""
    value, _, slope, _ = family.evaluate(np.zeros((1, len(rows.weight))), rows.target, rows.weight)
    y = rows.target[:, 0]
    return value, float(np.divide(-slope[0], y, out=rows.weight.copy(), where=y != 0).sum())


class Huber(ResidualFamily):
    curvature_bound, needs_sandwich = 1.0, True
    has_pearson_sums = True  # an outlier adds much to the deviance, and little to the slopes
    score_name = "twice the negated mean Huber loss"
    own_width = 1.0

    def __init__(self, delta: float, rounding: float = 0.0, is_staged: bool = False) -> None:
        self.delta, self.rounding, self.is_staged = delta, rounding, is_staged
        self.arguments = (delta,)
        self.parameters, self.step_unit = (-delta, delta, 1 + rounding), delta * (1 + rounding)

    def rounded(self, rounding: float) -> Huber:
        return Huber(self.delta, rounding)

    def losses(self, residuals: Array) -> Array:
        return np.asarray(special.huber(self.delta, residuals))

    def suited_to(self, null: NullModel) -> Family:
        return Huber(self.delta, is_staged=self.delta**2 < LEAST_PLAIN_SHARE * null.value)

    def null_model(
        self, data: Dataset, outputs: int, intercept: bool, control: Control
    ) -> NullModel:
        describe_target(data, intercept, intercept, control)
        value, curvature = data.reduce(_sizes, add_each, self)
        # The intercept may have to move by the mean residual, value / delta, on this curvature.
        curvature = min(curvature, self.step_unit**2 / value) if value else curvature
        return NullModel(np.zeros(1), np.array([curvature]), value)

    def pearson_sums(self, prediction: Array, target: Array, weight: Array) -> Array:
        sizes, delta = np.abs(target.reshape(-1, 1) - prediction), self.step_unit
        return np.array([weight @ np.minimum(sizes, delta) ** 2, weight @ (sizes <= delta)])
