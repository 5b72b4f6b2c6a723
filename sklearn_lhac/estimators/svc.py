"""The linear support vector classifier."""

from __future__ import annotations

from typing import Any

from sklearn.svm import LinearSVC

from sklearn_lhac._families.squared_hinge import SquaredHinge
from sklearn_lhac._recipes.classifier import ClassifierRecipe
from sklearn_lhac._recipes.recipe import Recipe
from sklearn_lhac.methods import Method

from .classifier import penalty_fields
from .docs import documented
from .export import holding
from .parameters import DEFAULT_PENALTY, store_parameters
from .penalized import PenalizedEstimator
from .prediction import ClassifierPrediction


@documented
class LHACLinearSVC(ClassifierPrediction, PenalizedEstimator):
    r"""A sparse support vector classifier, in place of ``LinearSVC(penalty="l1")``.

    With labels ``y_i = +-1``, weights ``w``, ``f = penalty_factor`` and ``r = l1_ratio``, it
    minimises

    .. math::

       C \sum_i w_i \max(0,\, 1 - y_i (x_i \cdot b + b_0))^2
       + \sum_j f_j \left(r \left|b_j\right| + \frac{1 - r}{2} b_j^2\right)

    Three or more classes are fitted one against the rest. With ``groups`` the penalty is
    that of :class:`LHACGroupLasso`, and a group spans all classes.

    Parameters
    ----------
    penalty : {"l1", "l2", "elasticnet", None}, default="l1"
        A given ``l1_ratio`` overrides the default.
    loss : {"squared_hinge"}, default="squared_hinge"
        The unsquared hinge is not smooth, and is refused.
    C : float, default=1.0
        The inverse strength of the penalty.
    l1_ratio : float, optional
        The L1 share of the penalty: 1 by default, and 0 with ``groups``.
    $groups
    $shape
    $intercept
    $classes
    $solver
    $verbose
    $warm
    dual : bool or "auto", default="auto"
        ``True`` solves the dual problem where the penalty is a pure ridge without bounds;
        see :ref:`dual`. It never changes the optimum.
    multi_class : {"ovr"}, default="ovr"
        One class against the rest is the only choice.

    Attributes
    ----------
    $classes_coef
    $report

    Notes
    -----
    ``LinearSVC`` penalises its intercept. Pass ``solver="liblinear"`` to get that model.
    """

    def __init__(
        self,
        penalty: str | None = DEFAULT_PENALTY,
        loss: str = "squared_hinge",
        *,
        C: float = 1.0,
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
        dual: bool | str = "auto",
        multi_class: str = "ovr",
    ) -> None:
        store_parameters(locals())

    def _recipe(self) -> Recipe:
        parameters = self._parameters()
        own = penalty_fields(parameters) | {
            "prefers_dual": parameters["dual"] not in (False, "auto")
        }
        return ClassifierRecipe.of(parameters, family=SquaredHinge(), **own)

    def _exported(self) -> Any:
        recipe = self._recipe()
        penalty = "l2" if recipe.is_ridge() else "l1"
        return holding(LinearSVC(penalty, C=recipe.value, fit_intercept=self.fit_intercept), self)
