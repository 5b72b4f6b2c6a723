"""The squared hinge, for targets of 0 or 1 in each output."""

from __future__ import annotations

from typing import Any

import numpy as np

from sklearn_lhac._core.runtime import Control
from sklearn_lhac._data.dataset import Array, Dataset

from .classes import ClassFamily, binary_shares, indicators
from .family import NullModel

MARGIN = 1.0  # the loss is zero beyond it


class SquaredHinge(ClassFamily):
    loss_name, parameters, curvature_bound = "squared_hinge", (MARGIN,), 2.0
    score_name, has_likelihood = "negated mean squared hinge", False

    def held_out_losses(self, scores: Array, target: Array, weight: Array, dtype: Any) -> Array:
        """Summed over the classes, where each is taken against the rest."""
        target = target if scores.shape[2] == 1 else indicators(target, scores.shape[2])
        return super().held_out_losses(scores, target, weight, dtype) / 2

    def null_model(
        self, data: Dataset, outputs: int, intercept: bool, control: Control
    ) -> NullModel:
        shares = binary_shares(data, outputs, intercept)
        level = MARGIN * (shares[1] - shares[0]) / shares.sum(axis=0)
        value = 4 * MARGIN**2 * shares.prod(axis=0).sum()
        return self.safe_null_model(level, np.full(outputs, 2.0), value)

    def dual_curvature(self, slope: Array, curvature: Array) -> Array:
        """Rows near the margin have little slope to give."""
        return np.minimum(curvature, np.abs(slope))
