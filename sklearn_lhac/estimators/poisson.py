"""Poisson regression."""

from __future__ import annotations

from typing import Any

from sklearn.linear_model import PoissonRegressor

from sklearn_lhac._families.tweedie import Tweedie
from sklearn_lhac._recipes.recipe import Recipe
from sklearn_lhac.methods import Method

from .docs import documented
from .export import with_link
from .parameters import store_parameters
from .regressor import SingleTargetRegressor, recipe_for


@documented
class LHACPoissonRegressor(SingleTargetRegressor):
    r"""Sparse regression for counts, with a log link.

    With weights ``w``, ``f = penalty_factor``, ``r = l1_ratio`` and the mean
    ``m_i = exp(x_i . b + b0 + offset_i)``, it minimises

    .. math::

       \frac{\sum_i w_i (y_i \log(y_i / m_i) - y_i + m_i)}{\sum_i w_i}
       + \alpha \sum_j f_j \left(r \left|b_j\right| + \frac{1 - r}{2} b_j^2\right)

    With ``groups`` the penalty is that of :class:`LHACGroupLasso`. Pass the logarithm of
    an exposure as ``offset``.

    Parameters
    ----------
    alpha : float, default=1.0
        The strength of the penalty.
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

    _needs_positive_target = True

    def __init__(
        self,
        alpha: float = 1.0,
        *,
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
        return recipe_for(Tweedie(1.0), self._parameters())

    def _exported(self) -> Any:
        return with_link(PoissonRegressor(alpha=self.alpha, fit_intercept=self.fit_intercept), self)
