"""What the Lasso and the group lasso share: real targets, one or several."""

from __future__ import annotations

from typing import Any, ClassVar

from sklearn.linear_model import ElasticNet, Lasso, MultiTaskLasso

from sklearn_lhac._core.runtime import Control
from sklearn_lhac._data.dataset import Array, Dataset, Rows
from sklearn_lhac._data.moments import describe_columns
from sklearn_lhac._families.family import Family
from sklearn_lhac._families.squared import Squared
from sklearn_lhac._inputs.labels import column_names
from sklearn_lhac._problems.fits import LinearFits, Problem
from sklearn_lhac._problems.linear.choice import linear_problem
from sklearn_lhac._problems.linear.targets import SeparateTargets

from .export import holding
from .inputs import read_data
from .linear import LinearEstimator, fit_offset
from .prediction import RegressorPrediction


def _target_shape(rows: Rows) -> tuple[int, ...]:
    return tuple(rows.target.shape[1:])


def _as_columns(rows: Rows, outputs: int) -> Rows:
    return fit_offset(rows._replace(target=rows.target.reshape(-1, outputs)), outputs)


class LeastSquaresEstimator(RegressorPrediction, LinearEstimator):
    """Several targets are one problem if there are groups to span them, else one each."""

    _has_groups: ClassVar[bool] = False

    def _family(self) -> Family:
        return Squared()

    def _read(self, X: Any, y: Any, sample_weight: Any, offset: Any) -> Dataset:
        data = read_data(self, self._family().read_target, X, y, sample_weight, offset)
        self._target_shape = data.reduce(_target_shape, max)
        self._target_names = column_names(y) if self._target_shape else None
        return data.map(_as_columns, self._outputs())

    def _outputs(self) -> int:
        return int(self._target_shape[0]) if self._target_shape else 1

    def _groups(self) -> Any:
        if not self._has_groups:
            return None
        return 1 if self.groups is None else self.groups

    def _coded_problem(self, data: Dataset, control: Control) -> Problem:
        settings = self._settings()
        columns = describe_columns(data, control)
        if self._has_groups or settings.outputs == 1:
            return linear_problem(data, columns, settings, control)
        return SeparateTargets(data, columns, settings, control)

    def _shaped(self, coefs: Array, intercepts: Array) -> tuple[Array, Array]:
        """Drop the axis of outputs where scikit-learn's Lasso does."""
        if coefs.shape[1] == 1 and not (self._has_groups and self._target_shape):
            coefs = coefs[:, 0]
        return coefs, intercepts if self._target_shape else intercepts[:, 0]

    def _model(self, fits: LinearFits, point: int, dtype: Any) -> dict[str, Any]:
        model = super()._model(fits, point, dtype)
        return model if self.fit_intercept else model | {"intercept_": 0.0}

    def _exported(self, fitted: Any) -> Any:
        options = {"alpha": self.alpha, "fit_intercept": self.fit_intercept}
        ratio = self._l1_ratio()
        if self._has_groups and fitted.coef_.ndim == 2:
            return holding(MultiTaskLasso(**options), fitted)
        is_lasso = self._has_groups or ratio == 1
        return holding(
            Lasso(**options) if is_lasso else ElasticNet(l1_ratio=ratio, **options), fitted
        )

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.multi_output = True
        return tags
