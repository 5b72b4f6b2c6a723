"""Regression for proportions."""

from __future__ import annotations

from typing import Any

from sklearn_lhac._families.binomial import Binomial
from sklearn_lhac._recipes.recipe import Recipe
from sklearn_lhac.methods import Method

from .docs import documented
from .parameters import store_parameters
from .regressor import SingleTargetRegressor, recipe_for


@documented
class LHACBinomialRegressor(SingleTargetRegressor):
    r"""Sparse logistic regression for proportions, such as successes over trials.

    Pass the proportions as ``y``, and the trials as ``sample_weight``. With the probability
    ``m_i = 1 / (1 + exp(-x_i . b - b0 - offset_i))`` and the :ref:`penalty <penalty>` ``P``,
    it minimises

    .. math::

       \frac{\sum_i w_i (y_i \log(y_i / m_i) + (1 - y_i) \log((1 - y_i) / (1 - m_i)))}{\sum_i w_i}
       + \alpha P(b)

    That is the model of :class:`LHACLogisticRegression` on a row for each trial, with
    ``C = 1 / (alpha * sum(trials))``.

    Parameters
    ----------
    alpha : float, default=0.01
        The strength of the penalty. On standardised columns, 0.5 or more empties the model.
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
        alpha: float = 0.01,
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
        return recipe_for(Binomial(), self._parameters())
