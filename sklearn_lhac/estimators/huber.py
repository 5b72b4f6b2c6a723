"""Robust regression."""

from __future__ import annotations

from typing import Any

from sklearn.linear_model import HuberRegressor

from sklearn_lhac._families.huber import Huber
from sklearn_lhac._recipes.recipe import Recipe
from sklearn_lhac.methods import Method

from .docs import documented
from .export import holding
from .parameters import store_parameters
from .regressor import SingleTargetRegressor, recipe_for


@documented
class LHACHuberRegressor(SingleTargetRegressor):
    """Sparse regression that outliers in y hardly move.

    A residual ``r`` costs ``r^2 / 2`` up to ``delta``, and ``delta (|r| - delta / 2)`` beyond. It
    minimises the weighted mean of that, plus ``alpha`` times the :ref:`penalty <penalty>`. Unlike
    scikit-learn's ``HuberRegressor``, it estimates no scale.

    Parameters
    ----------
    alpha : float, default=0.01
        The strength of the penalty. On standardised columns, ``delta`` or more empties the model.
    delta : float, default=1.0
        In the units of y. About 1.35 times the spread of the ordinary residuals is usual.
    $penalty
    $groups
    $shape
    $intercept
    $solver
    $verbose
    $warm

    Attributes
    ----------
    $coef
    $report
    """

    def __init__(
        self,
        alpha: float = 0.01,
        *,
        delta: float = 1.0,
        l1_ratio: float | None = None,
        groups: Any = None,
        overlap: bool = False,
        categorical_features: Any = None,
        ordered_features: Any = None,
        missing: str = "raise",
        penalty_factor: Any = None,
        positive: bool = False,
        bounds: Any = None,
        standardize: bool = False,
        fit_intercept: bool = True,
        tol: float = 1e-4,
        max_iter: int = 10_000,
        solver: str | Method = "auto",
        random_state: Any = None,
        verbose: int = 0,
        warm_start: bool = False,
    ) -> None:
        store_parameters(locals())

    def _recipe(self) -> Recipe:
        parameters = self._parameters()
        return recipe_for(Huber(float(parameters["delta"])), parameters)

    def _exported(self) -> Any:
        return holding(HuberRegressor(fit_intercept=self.fit_intercept), self)
