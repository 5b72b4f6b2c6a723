"""Half the deviance of a Tweedie distribution, from Poisson to Gamma, with a log link."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import special
from sklearn.metrics import d2_tweedie_score

from sklearn_lhac._core.runtime import Control
from sklearn_lhac._data.dataset import Array, Dataset, Rows
from sklearn_lhac._data.moments import LARGEST
from sklearn_lhac._inputs.arrays import read_labels
from sklearn_lhac._inputs.numbers import read_numbers

from .family import NIL, Family, NullModel, RowState, describe_target

LARGEST_EXPONENT = np.log(LARGEST)


def _log_mean_exposure(rows: Rows, sign: int) -> Any:
    assert rows.offset is not None
    with np.errstate(divide="ignore"):
        return special.logsumexp(sign * rows.offset + np.log(rows.weight)[:, None], axis=0)


class Tweedie(Family):
    """The variance is the mean to a `power` from 1 to 2."""

    name = ""  # for messages, if it is not that of the loss
    inverse_link, ratio_name = np.exp, "rate_ratio"
    skew = 10.0  # its curvature is unbounded, and gathers on rows far from the mean

    def __init__(self, power: float) -> None:
        self.power, self.is_often_empty = power, power > 1
        self.arguments = self.parameters = (power,)
        self.loss_name = {1.0: "poisson", 2.0: "gamma"}.get(power, "tweedie")
        self.can_separate, self.has_dispersion = power < 2, power > 1
        self.can_be_debiased = power == 1
        self.has_pearson_sums = 1 < power < 2  # a zero adds little to the deviance

    def explained(self, y: Any, mean: Array, sample_weight: Any) -> float:
        return float(d2_tweedie_score(y, mean, sample_weight=sample_weight, power=self.power))

    def read_target(self, y: Any) -> Array:
        y, name = read_labels(read_numbers(y, "y")), self.name or self.loss_name.capitalize()
        if (y <= 0 if self.power == 2 else y < 0).any():
            rule = "be positive" if self.power == 2 else "not be negative"
            raise ValueError(f"y must {rule} in {name} regression: it is out of the valid range.")
        return y

    def pearson_sums(self, prediction: Array, target: Array, weight: Array) -> Array:
        mean = np.exp(np.clip(prediction, -LARGEST_EXPONENT, LARGEST_EXPONENT))
        squares = weight @ ((target.reshape(-1, 1) - mean) ** 2 / mean**self.power)
        return np.array([squares, np.full(len(squares), weight.sum())])

    def information(self, rows: Rows, prediction: Array, expected: bool) -> RowState:
        state = super().information(rows, prediction, expected)
        if not expected:
            return state
        return state._replace(curvature=rows.weight * np.exp((2 - self.power) * prediction))

    def kinds_of_rows(self, target: Array) -> Array:
        return target > 0

    def informative_count(self, target: Array, counts: Array) -> float:
        return float(counts @ (target > 0))

    def offset_level(self, data: Dataset) -> Array:
        """The Gamma loss grows exponentially only where the predictions are too low."""
        sign = -1 if self.power == 2 else 1
        return sign * data.reduce(_log_mean_exposure, np.logaddexp, sign)

    def null_model(
        self, data: Dataset, outputs: int, intercept: bool, control: Control
    ) -> NullModel:
        level = self.offset_level(data)[0] if data.has_offset and not intercept else 0
        if (level if self.power == 1 else abs(level)) > LARGEST_EXPONENT:
            raise ValueError(
                f"offset reaches beyond {LARGEST_EXPONENT:.0f}, so its exponential overflows. "
                "Pass the logarithm of the exposure, or fit an intercept to take it up."
            )
        y, _ = describe_target(data, False, intercept, control)
        mean, ones = float(y.mean[0]), np.ones(outputs)
        curvature = (mean or NIL) ** (2 - self.power)
        value = curvature * min(y.variance[0] / mean**2, 1) / 2 if mean else 1.0
        # Between the two ends the loss is a difference of terms that are this much larger.
        size = 1 / ((2 - self.power) * (self.power - 1) or 1)
        rounding = 4e-16 * size * curvature * (1 + abs(np.log(mean))) if mean else 0.0
        # With no positive target, start where the loss is as small as it is for a Poisson.
        start = np.log(mean) if mean else np.log(NIL) / (2 - self.power)
        return NullModel(
            start * ones * intercept, (curvature if mean else NIL) * ones, float(value), rounding
        )
