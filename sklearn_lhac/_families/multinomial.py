"""The multinomial log loss, for a target that is the class number."""

from __future__ import annotations

import numpy as np

from sklearn_lhac._core.runtime import Control
from sklearn_lhac._data.dataset import Array, Dataset, Rows

from .classes import ProbabilityFamily, class_totals
from .family import NIL, NullModel, RowState


class Multinomial(ProbabilityFamily):
    loss_name, curvature_bound, couples_outputs = "multinomial", 0.5, True

    def null_model(
        self, data: Dataset, outputs: int, intercept: bool, control: Control
    ) -> NullModel:
        share = (
            data.reduce(class_totals, np.add, outputs)
            if intercept
            else np.full(outputs, 1 / outputs)
        )
        level = np.log(np.maximum(share, NIL))
        return self.safe_null_model(level * intercept, share * (1 - share), float(-share @ level))

    def curve(self, rows: Rows, state: RowState, change: Array) -> tuple[Array, Array]:
        """Changes are measured from each row's own class, whose probability may round to 1."""
        own = ..., rows.target.astype(np.intp), np.arange(len(rows.target))
        change = change - change[own][..., None, :]
        mean = np.sum(state.slope * change, axis=-2) / np.where(rows.weight > 0, rows.weight, 1)
        curved = state.slope * (change - mean[..., None, :])
        curved[own] = 0
        curved[own] = -curved.sum(axis=-2)
        return curved, change
