"""Half the squared error, for one real target or several."""

from __future__ import annotations

from typing import Any

import numpy as np
from sklearn.metrics import d2_tweedie_score

from sklearn_lhac._core.runtime import Control
from sklearn_lhac._data.dataset import Array, Dataset, subtract_level
from sklearn_lhac._inputs.arrays import read_labels
from sklearn_lhac._inputs.numbers import read_numbers

from .family import Family, NullModel, describe_target


class Squared(Family):
    loss_name, curvature_bound, is_quadratic = "squared", 1.0, True
    has_dispersion, can_be_debiased, score_name = True, True, "neg_mean_squared_error"

    def held_out_losses(self, scores: Array, target: Array, weight: Array, dtype: Any) -> Array:
        return np.asarray(weight @ np.mean((scores - target[:, None, :]) ** 2, axis=2))

    def read_target(self, y: Any) -> Array:
        y = read_numbers(y, "y")
        if y.ndim not in (1, 2) or y.shape[1:] == (0,):
            raise ValueError(
                f"y must have one dimension, or two with a target; got shape {y.shape}."
            )
        return y

    def null_model(
        self, data: Dataset, outputs: int, intercept: bool, control: Control
    ) -> NullModel:
        y, size = describe_target(data, intercept, intercept, control)
        return NullModel(y.mean * intercept, np.ones(outputs), float(size.sum()) / 2)

    def remove_level(
        self, data: Dataset, outputs: int, intercept: bool, control: Control
    ) -> tuple[Dataset, Array, NullModel]:
        """An offset, and the mean of y, are a change of target."""
        data = data.map(subtract_level) if data.has_offset else data
        null = self.null_model(data, outputs, intercept, control)
        return (
            data.map(subtract_level, null.intercept),
            null.intercept,
            null._replace(intercept=np.zeros(outputs)),
        )


class Normal(Squared):
    """Tweedie's model of power 0, which has one target."""

    def read_target(self, y: Any) -> Array:
        return read_labels(read_numbers(y, "y"))[:, None]

    def explained(self, y: Any, mean: Array, sample_weight: Any) -> float:
        return float(d2_tweedie_score(y, mean, sample_weight=sample_weight))
