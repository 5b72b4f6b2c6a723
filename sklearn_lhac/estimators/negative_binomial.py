"""Regression for overdispersed counts."""

from __future__ import annotations

from typing import Any

from sklearn_lhac._families.negative_binomial import NegativeBinomial
from sklearn_lhac._recipes.recipe import Recipe
from sklearn_lhac.methods import Method

from .docs import documented
from .parameters import store_parameters
from .regressor import SingleTargetRegressor, recipe_for


@documented
class LHACNegativeBinomialRegressor(SingleTargetRegressor):
    """Sparse regression for counts that vary more than Poisson's model allows.

    A count has the mean ``m = exp(x . b + b0 + offset)`` and the variance ``m + m^2 / theta``. It
    minimises minus the weighted mean log-likelihood, plus ``alpha`` times the
    :ref:`penalty <penalty>`. Pass the logarithm of an exposure as ``offset``.

    Parameters
    ----------
    alpha : float, default=0.01
        The strength of the penalty.
    theta : float or "auto", default="auto"
        Smaller values mean more variance, and ``np.inf`` is Poisson's model. ``"auto"`` minimises
        the objective over theta too. That problem is not convex, so ``dual_gap_`` is then the gap
        at ``theta_``, which is in turn the best for the coefficients.
    $penalty
    $groups
    $shape
    $intercept
    $solver
    $verbose
    $warm

    Attributes
    ----------
    theta_ : float
        The given or the fitted theta. A fitted one is infinite, with a
        :class:`NoOverdispersionWarning`, if the counts vary no more than Poisson's model says.
    $coef
    $report

    Notes
    -----
    Each penalty and each fold has its own fitted ``theta``. A search therefore scores the held-out
    log-likelihood, because deviances at different values of ``theta`` cannot be compared.
    """

    _needs_positive_target = True

    def __init__(
        self,
        alpha: float = 0.01,
        *,
        theta: float | str = "auto",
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
        theta = None if parameters["theta"] == "auto" else float(parameters["theta"])
        return recipe_for(NegativeBinomial(theta), parameters)
