"""What regressors of one target share, so that each need only name its family."""

from __future__ import annotations

from typing import Any

from sklearn_lhac._core.runtime.control import Control
from sklearn_lhac._data.dataset import Array, Dataset
from sklearn_lhac._data.moments import describe_columns
from sklearn_lhac._problems.fits import Problem
from sklearn_lhac._problems.linear.problem import LinearProblem

from .inputs import read_data
from .linear import LinearEstimator, fit_offset
from .prediction import RegressorPrediction


class SingleTargetRegressor(RegressorPrediction, LinearEstimator):
    @property
    def penalty(self) -> str:
        """``"l1"``, ``"l2"`` or ``"elasticnet"``, from which ``SelectFromModel`` chooses."""
        ratio = self._l1_ratio()
        return "l1" if ratio == 1 or self.groups is not None else "elasticnet" if ratio else "l2"

    def _read(self, X: Any, y: Any, sample_weight: Any, offset: Any) -> Dataset:
        data = read_data(self, self._family().read_target, X, y, sample_weight, offset)
        return data.map(fit_offset, 1)

    def _outputs(self) -> int:
        return 1

    def _problem(self, data: Dataset, control: Control, fold: bool = False) -> Problem:
        return LinearProblem(
            data, describe_columns(data, control), self._settings(self.groups), control
        )

    def _shaped(self, coefs: Array, intercepts: Array) -> tuple[Array, Array]:
        return coefs[:, 0], intercepts[:, 0]
