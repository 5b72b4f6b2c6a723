"""Logistic regression."""

from __future__ import annotations

from typing import Any

from sklearn_lhac._families.logistic import Logistic
from sklearn_lhac._inputs.parameters import NON_NEGATIVE, NONE
from sklearn_lhac._recipes.classifier import LogisticRecipe
from sklearn_lhac._recipes.recipe import Recipe
from sklearn_lhac.methods import Method

from .classifier import penalty_fields
from .docs import documented
from .export import logistic_regression
from .parameters import DEFAULT_PENALTY, store_parameters
from .penalized import PenalizedEstimator
from .prediction import LogisticPrediction

ALPHA_RULE = NON_NEGATIVE | NONE


@documented
class LHACLogisticRegression(LogisticPrediction, PenalizedEstimator):
    r"""Sparse logistic regression, in place of ``LogisticRegression(penalty="l1")``.

    With weights ``w``, ``f = penalty_factor`` and ``r = l1_ratio``, it minimises

    .. math::

       C \sum_i w_i \operatorname{logloss}(y_i,\, x_i \cdot b + b_0)
       + \sum_j f_j \left(r \left|b_j\right| + \frac{1 - r}{2} b_j^2\right)

    The loss is multinomial for three or more classes. With ``groups`` the penalty is that
    of :class:`LHACGroupLasso`, and a group spans all classes.

    Parameters
    ----------
    penalty : {"l1", "l2", "elasticnet", None}, default="l1"
        A given ``l1_ratio`` overrides the default.
    C : float, default=1.0
        The inverse strength of the penalty; ``inf`` means none.
    alpha : float, optional
        ``1 / C``, as in scikit-learn 1.10; 0 means no penalty. Give one of the two.
    l1_ratio : float, optional
        The L1 share of the penalty: 1 by default, and 0 with ``groups``.
    $groups
    $shape
    $intercept
    $classes
    $solver
    $verbose
    $warm
    dual : bool, default=False
        $ignored
    n_jobs : int, optional
        $ignored

    Attributes
    ----------
    $classes_coef
    $report

    Notes
    -----
    scikit-learn's solver names mean ``"auto"``. ``"liblinear"`` also keeps that library's
    model: a penalised intercept, and one class against the rest. As in scikit-learn,
    ``n_iter_`` is an array of shape (1,).

    Examples
    --------
    >>> from sklearn.datasets import load_breast_cancer
    >>> from sklearn_lhac import LHACLogisticRegression
    >>> X, y = load_breast_cancer(return_X_y=True)
    >>> model = LHACLogisticRegression(C=0.1, standardize=True).fit(X, y)
    >>> int((model.coef_ != 0).sum())  # of 30 features
    8
    """

    def __init__(
        self,
        penalty: str | None = DEFAULT_PENALTY,
        *,
        C: float = 1.0,
        alpha: float | None = None,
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
        class_weight: Any = None,
        intercept_scaling: float = 1,
        tol: float = 1e-4,
        max_iter: int = 10_000,
        solver: str | Method = "auto",
        random_state: Any = None,
        verbose: int = 0,
        warm_start: bool = False,
        dual: bool = False,
        n_jobs: int | None = None,
    ) -> None:
        store_parameters(locals())

    def _recipe(self) -> Recipe:
        parameters = self._parameters(alpha=ALPHA_RULE)
        return LogisticRecipe.of(parameters, family=Logistic(), **penalty_fields(parameters))

    def _exported(self) -> Any:
        recipe = self._recipe()
        C = float(recipe.translate(recipe.value))
        return logistic_regression(C, recipe.l1_ratio, self.fit_intercept, self)
