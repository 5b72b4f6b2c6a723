"""What models of one target share, so that each need only name its family."""

from __future__ import annotations

from functools import partial
from numbers import Real
from typing import Any

import numpy as np
from sklearn.linear_model import GammaRegressor, PoissonRegressor, TweedieRegressor
from sklearn.metrics import d2_tweedie_score

from sklearn_lhac._core.runtime import Control
from sklearn_lhac._data.dataset import Array, Dataset
from sklearn_lhac._data.moments import describe_columns
from sklearn_lhac._families.family import Family
from sklearn_lhac._families.squared import Squared
from sklearn_lhac._families.tweedie import Tweedie
from sklearn_lhac._inputs.arrays import read_labels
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
        """``"l1"``, ``"l2"`` or ``"elasticnet"``, from which ``SelectFromModel`` chooses."""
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


class _Normal(Squared):
    def read_target(self, y: Any) -> Array:
        return read_labels(read_numbers(y, "y"))[:, None]


class DevianceRegressor(SingleTargetRegressor):
    """Its variance is the mean to the `_power`, and its link the log unless that is 0."""

    def _power(self) -> float:
        raise NotImplementedError

    def _family(self) -> Family:
        return Tweedie(self._power()) if self._power() else _Normal()

    def _fitted(self, fits: Any, point: int, data: Dataset) -> dict[str, Any]:
        """The default alpha often empties these models, and scikit-learn's checks demand a step."""
        fitted = super()._fitted(fits, point, data)
        if self._power() > 1 and fitted["converged_"] and not fitted["coef_"].any():
            fitted["n_iter_"] = max(fitted["n_iter_"], 1)
        return fitted

    def _exported(self, fitted: Any) -> Any:
        options = {"alpha": self.alpha, "fit_intercept": self.fit_intercept}
        if hasattr(self, "power"):
            return with_link(TweedieRegressor(power=self.power, link=self.link, **options), fitted)
        return with_link(
            (PoissonRegressor if self._power() == 1 else GammaRegressor)(**options), fitted
        )

    def predict(self, X: Any, offset: Any = None) -> Any:
        """Return the expected values."""
        return self._predict(X, offset, self._link())

    def _link(self) -> Any:
        return np.exp if self._power() else None

    def _ratio_name(self) -> str | None:
        return "rate_ratio" if self._power() else None

    def score(self, X: Any, y: Any, sample_weight: Any = None, offset: Any = None) -> float:
        """Return the share of the deviance explained, as scikit-learn's class does."""
        metric = partial(d2_tweedie_score, power=self._power())
        return self._score(metric, X, y, sample_weight, offset)

    def __sklearn_tags__(self) -> Any:
        tags, power = super().__sklearn_tags__(), getattr(self, "power", 1)
        tags.target_tags.positive_only = isinstance(power, Real) and power != 0
        return tags
