"""Half the binomial deviance of proportions, with a logit link."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import special

from sklearn_lhac._core.runtime import Control
from sklearn_lhac._data.dataset import Array, Dataset, Rows
from sklearn_lhac._inputs.arrays import read_labels
from sklearn_lhac._inputs.numbers import read_numbers

from .classes import ClassFamily, binary_shares
from .deviance import explained_deviance
from .family import NIL, Family, NullModel


def _null_loss(rows: Rows, family: Family, intercept: Array) -> float:
    prediction = np.full((1, len(rows.weight)), intercept)
    return float(family.evaluate(prediction, rows.target, rows.weight)[0])


def _deviances(y: Array, mean: Array) -> Array:
    """Probabilities stay a rounding error away from 0 and 1, as in scikit-learn's log loss."""
    mean = np.clip(mean, np.finfo(float).eps, 1 - np.finfo(float).eps)
    return np.asarray(special.rel_entr(y, mean) + special.rel_entr(1 - y, 1 - mean))


class Binomial(Family):
    loss_name, curvature_bound, can_separate, can_be_debiased = "binomial", 0.25, True, True
    inverse_link, ratio_name = special.expit, "odds_ratio"
    repeats_rows, has_trials = False, True  # a row's trials are not copies of that row

    def explained(self, y: Any, mean: Array, sample_weight: Any) -> float:
        return explained_deviance(_deviances, self.read_target(y), mean, sample_weight)

    def read_target(self, y: Any) -> Array:
        y = read_labels(read_numbers(y, "y"))
        if ((y < 0) | (y > 1)).any():
            raise ValueError(
                "y must hold proportions from 0 to 1 in binomial regression: it is out of the "
                "valid range. Divide the successes by the trials, and pass the trials as "
                "sample_weight."
            )
        return y

    def null_model(
        self, data: Dataset, outputs: int, intercept: bool, control: Control
    ) -> NullModel:
        shares = binary_shares(data, outputs, intercept)
        logs = np.log(np.maximum(shares, NIL))
        value = data.reduce(_null_loss, np.add, self, logs[1] - logs[0])
        null = ClassFamily.safe_null_model(logs[1] - logs[0], shares.prod(axis=0), value)
        # The deviance is a difference of two terms, each of about the size of this entropy.
        return null._replace(rounding=-2e-15 * float(np.sum(shares * logs)))

    def kinds_of_rows(self, target: Array) -> Array:
        return target > 0.5

    def informative_count(self, target: Array, counts: Array) -> float:
        """The rows with a success or those with a failure, whichever are fewer."""
        return float(min(counts @ (target > 0), counts @ (target < 1)))
