"""The logistic loss, for targets of 0 or 1 in each output."""

from __future__ import annotations

import numpy as np

from sklearn_lhac._core.runtime import Control
from sklearn_lhac._data.dataset import Dataset

from .classes import ProbabilityFamily, binary_shares
from .family import NIL, NullModel


class Logistic(ProbabilityFamily):
    loss_name, curvature_bound, can_be_debiased = "logistic", 0.25, True

    def null_model(
        self, data: Dataset, outputs: int, intercept: bool, control: Control
    ) -> NullModel:
        shares = binary_shares(data, outputs, intercept)
        logs = np.log(np.maximum(shares, NIL))
        return self.safe_null_model(logs[1] - logs[0], shares.prod(axis=0), -(shares * logs).sum())
