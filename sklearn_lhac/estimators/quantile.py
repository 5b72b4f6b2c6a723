"""Quantile regression."""

from __future__ import annotations

from typing import Any

from sklearn.linear_model import QuantileRegressor

from sklearn_lhac._families.pinball import Pinball
from sklearn_lhac._inputs.parameters import LINEAR_PROGRAM_SOLVERS, RULES, one_of
from sklearn_lhac._recipes.recipe import Recipe
from sklearn_lhac.exceptions import IgnoredArgumentWarning, warn
from sklearn_lhac.methods import Method

from .docs import documented
from .export import holding
from .parameters import store_parameters
from .regressor import SingleTargetRegressor, recipe_for


@documented
class LHACQuantileRegressor(SingleTargetRegressor):
    """Sparse regression for a quantile of y, in place of ``QuantileRegressor``.

    A prediction that is too low by ``r`` costs ``quantile * r``, and one that is too high by ``r``
    costs ``(1 - quantile) * r``. It minimises the weighted mean of that pinball loss, plus
    ``alpha`` times the :ref:`penalty <penalty>`. ``dual_gap_`` is a bound for the pinball loss
    itself.

    Parameters
    ----------
    alpha : float, default=1.0
        The strength of the penalty. On standardised columns, 0.5 or more empties the model.
    quantile : float, default=0.5
        The share of y that the prediction should lie above; 0.5 is the median.
    $penalty
    $groups
    $shape
    $intercept
    $solver
    $verbose
    $warm
    solver_options : dict, optional
        These are options of scikit-learn's linear programme, so any that are given only bring a
        warning. Its names for ``solver``, such as ``"highs"``, mean ``"auto"``.

    Attributes
    ----------
    $coef
    $report

    Notes
    -----
    The objective is within ``tol`` of the optimum of scikit-learn's linear programme. The
    coefficients are not rounded to a corner of that programme, so lower ``tol`` if you need more of
    their digits. A warm start saves few steps. If many targets are tied at the quantile, a grid may
    begin with several empty models. :func:`infer` and ``criterion="loo"`` refuse this model,
    because its loss has no curvature.
    """

    def __init__(
        self,
        alpha: float = 1.0,
        *,
        quantile: float = 0.5,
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
        solver_options: dict[str, Any] | None = None,
    ) -> None:
        store_parameters(locals())

    def _recipe(self) -> Recipe:
        parameters = self._parameters(solver=RULES["solver"] | one_of(*LINEAR_PROGRAM_SOLVERS))
        if parameters["solver_options"]:
            warn(
                "solver_options are for a linear programme, and none is solved here, so they are "
                "ignored. Use tol and max_iter.",
                IgnoredArgumentWarning,
            )
        return recipe_for(Pinball(float(parameters["quantile"])), parameters)

    def _exported(self) -> Any:
        options = {"alpha": self.alpha, "fit_intercept": self.fit_intercept}
        return holding(QuantileRegressor(quantile=self.quantile, **options), self)
