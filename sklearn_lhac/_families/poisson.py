"""Half the Poisson deviance, with a log link."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import special

from sklearn_lhac._core.runtime.control import Control
from sklearn_lhac._data.dataset import Array, Dataset, Rows
from sklearn_lhac._data.moments import LARGEST
from sklearn_lhac._inputs.arrays import read_labels
from sklearn_lhac._inputs.numbers import read_numbers

from .family import NIL, Family, NullModel, describe_target

LARGEST_EXPONENT = np.log(LARGEST)


def _log_mean_exposure(rows: Rows) -> Any:
    with np.errstate(divide="ignore"):
        return special.logsumexp(rows.offset + np.log(rows.weight)[:, None], axis=0)


class Poisson(Family):
    kernel, can_separate = "poisson", True
    skew = 10.0  # its curvature is unbounded, and gathers on rows far from the mean

    def read_target(self, y: Any) -> Array:
        y = read_labels(read_numbers(y, "y"))
        if (y < 0).any():
            raise ValueError("y must not be negative in Poisson regression.")
        return y

    def offset_level(self, data: Dataset) -> Array:
        return data.reduce(_log_mean_exposure, np.logaddexp)

    def null_model(
        self, data: Dataset, outputs: int, intercept: bool, control: Control
    ) -> NullModel:
        if data.has_offset and not intercept and self.offset_level(data)[0] > LARGEST_EXPONENT:
            raise ValueError(
                f"offset reaches beyond {LARGEST_EXPONENT:.0f}, so its exponential overflows. "
                "Pass the logarithm of the exposure, or fit an intercept to take it up."
            )
        y, _ = describe_target(data, False, intercept, control)
        mean, ones = float(y.mean[0]), np.ones(outputs)
        value = min(y.variance[0] / mean, mean) / 2 if mean else 1.0
        rounding = 4e-16 * mean * (1 + abs(np.log(mean or 1)))
        return NullModel(
            np.log(mean or NIL) * ones * intercept, (mean or NIL) * ones, float(value), rounding
        )
