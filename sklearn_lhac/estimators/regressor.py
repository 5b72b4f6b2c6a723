"""What models of one target share, so that each need only name its family."""

from __future__ import annotations

from numbers import Real
from typing import Any

import numpy as np
from sklearn.linear_model import GammaRegressor, PoissonRegressor, TweedieRegressor
from sklearn.metrics import d2_tweedie_score
from sklearn.utils import check_consistent_length

from sklearn_lhac._core.runtime import Control
from sklearn_lhac._data.dataset import Array, Dataset
from sklearn_lhac._data.moments import describe_columns
from sklearn_lhac._families.family import Family
from sklearn_lhac._families.squared import Squared
from sklearn_lhac._families.tweedie import Tweedie
from sklearn_lhac._inputs.arrays import read_labels, read_weights
from sklearn_lhac._inputs.numbers import read_numbers
from sklearn_lhac._problems.fits import Problem
from sklearn_lhac._problems.linear.choice import linear_problem

from .export import with_link
from .inputs import read_data
from .linear import LinearEstimator, fit_offset
from .prediction import RegressorPrediction


class SingleTargetModel(LinearEstimator):
    @property
    def penalty(self) -> str:
        """``"l1"``, ``"l2"`` or ``"elasticnet"``, by which ``SelectFromModel`` sets a threshold."""
        ratio = self._l1_ratio()
        return "l1" if ratio == 1 or self.groups is not None else "elasticnet" if ratio else "l2"

    def _read(self, X: Any, y: Any, sample_weight: Any, offset: Any) -> Dataset:
        data = read_data(self, self._family().read_target, X, y, sample_weight, offset)
        return data.map(fit_offset, 1)

    def _outputs(self) -> int:
        return 1

    def _coded_problem(self, data: Dataset, control: Control) -> Problem:
        return linear_problem(data, describe_columns(data, control), self._settings(), control)

    def _shaped(self, coefs: Array, intercepts: Array) -> tuple[Array, Array]:
        return coefs[:, 0], intercepts[:, 0]


class SingleTargetRegressor(RegressorPrediction, SingleTargetModel):
    """With the linear predictor as its prediction, and R squared as its score."""

    def _is_often_empty(self) -> bool:
        """Whether the default alpha tends to empty the model."""
        return False

    def _fitted(self, fits: Any, point: int, data: Dataset) -> dict[str, Any]:
        """scikit-learn's checks demand a step even of a model that its default alpha empties."""
        fitted = super()._fitted(fits, point, data)
        if self._is_often_empty() and fitted["converged_"] and not fitted["coef_"].any():
            fitted["n_iter_"] = max(fitted["n_iter_"], 1)
        return fitted


class LinkedRegressor(SingleTargetRegressor):
    """It predicts the mean of y through its `_link`, and is scored by its deviance."""

    def predict(self, X: Any, offset: Any = None) -> Any:
        """Return the expected values."""
        return self._predict(X, offset, self._link())

    def score(self, X: Any, y: Any, sample_weight: Any = None, offset: Any = None) -> float:
        """Return D squared: the share of the deviance about the mean of y that is explained."""
        return self._score(self._explained, X, y, sample_weight, offset)

    def _deviances(self, y: Array, mean: Array) -> Array:
        """Of each row, up to a constant factor."""
        raise NotImplementedError

    def _explained(self, y: Any, mean: Array, sample_weight: Any) -> float:
        y = self._family().read_target(y).astype(float)
        check_consistent_length(y, mean)
        weight = read_weights(sample_weight, len(y))
        level = np.full(len(y), np.average(y, weights=weight))
        left, whole = (weight @ self._deviances(y, own) for own in (mean.astype(float), level))
        # As R squared does for a constant y, it gives 0 unless the predictions are perfect.
        return float(1 - left / whole if np.ptp(y[weight > 0]) else left <= whole)

    def __sklearn_tags__(self) -> Any:
        tags, power = super().__sklearn_tags__(), getattr(self, "power", 1)
        tags.target_tags.positive_only = isinstance(power, Real) and power != 0
        return tags


class _Normal(Squared):
    def read_target(self, y: Any) -> Array:
        return read_labels(read_numbers(y, "y"))[:, None]


class TweedieModel(LinkedRegressor):
    """Its variance is the mean to the `_power`, and its link the log unless that is 0."""

    def _power(self) -> float:
        raise NotImplementedError

    def _family(self) -> Family:
        return Tweedie(self._power()) if self._power() else _Normal()

    def _is_often_empty(self) -> bool:
        return self._power() > 1

    def _exported(self, fitted: Any) -> Any:
        options = {"alpha": self.alpha, "fit_intercept": self.fit_intercept}
        if hasattr(self, "power"):
            return with_link(TweedieRegressor(power=self.power, link=self.link, **options), fitted)
        return with_link(
            (PoissonRegressor if self._power() == 1 else GammaRegressor)(**options), fitted
        )

    def _link(self) -> Any:
        return np.exp if self._power() else None

    def _ratio_name(self) -> str | None:
        return "rate_ratio" if self._power() else None

    def _explained(self, y: Any, mean: Array, sample_weight: Any) -> float:
        """As scikit-learn's class has it."""
        return float(d2_tweedie_score(y, mean, sample_weight=sample_weight, power=self._power()))
