"""The group lasso."""

from __future__ import annotations

from typing import Any

from sklearn.linear_model import Lasso, MultiTaskLasso

from sklearn_lhac._families.squared import Squared
from sklearn_lhac._recipes.least_squares import LeastSquaresRecipe
from sklearn_lhac._recipes.recipe import Recipe
from sklearn_lhac.methods import Method

from .docs import documented
from .export import holding
from .parameters import store_parameters
from .penalized import PenalizedEstimator
from .prediction import RegressorPrediction, with_several_targets
from .sklearn_path import sklearn_path


@documented
class LHACGroupLasso(RegressorPrediction, PenalizedEstimator):
    r"""Least squares that keeps or drops whole groups of features.

    With weights ``w`` and ``r = l1_ratio``, it minimises

    .. math::

       \frac{\sum_i w_i (y_i - x_i \cdot b - b_0)^2}{2 \sum_i w_i}
       + \alpha \left(r \lVert b \rVert_1 + (1 - r) \sum_g f_g \lVert b_g \rVert_2\right)

    By default each column of X is a group, and ``f_g`` is the square root of the group's size. With
    a 2-D ``y`` a group spans all targets, so ``groups=1`` is ``MultiTaskLasso``.

    Parameters
    ----------
    alpha : float, default=1.0
        The strength of the penalty.
    $groups
    l1_ratio : float, default=0.0
        The L1 share of the penalty; above 0, this is the sparse-group lasso.
    $shape
    $intercept
    $solver
    $verbose
    $warm
    copy_X : bool, default=True
        $ignored
    selection : {"cyclic", "random"}, default="cyclic"
        $ignored

    Attributes
    ----------
    $targets_coef
    eps_ : float
        The gap that ``tol`` allowed.
    $report

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from sklearn_lhac import LHACGroupLasso
    >>> groups = ["person"] * 2 + ["body"] * 2 + ["serum"] * 6
    >>> model = LHACGroupLasso(1.5, groups=groups).fit(*load_diabetes(return_X_y=True))
    >>> model.coef_.nonzero()[0]
    array([2, 3])
    """

    def __init__(
        self,
        alpha: float = 1.0,
        *,
        groups: Any = None,
        overlap: bool = False,
        l1_ratio: float = 0.0,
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
        copy_X: bool = True,
        selection: str = "cyclic",
    ) -> None:
        store_parameters(locals())

    @staticmethod
    def path(X: Any, y: Any, **options: Any) -> tuple[Any, ...]:
        """Return ``alphas, coefs, dual_gaps`` as scikit-learn's ``lasso_path`` does."""
        return sklearn_path(LHACGroupLasso(), X, y, **options)

    def _recipe(self) -> Recipe:
        parameters = self._parameters()
        groups, ratio = parameters["groups"], float(parameters["l1_ratio"] or 0)
        own = {"family": Squared(), "l1_ratio": ratio, "groups": 1 if groups is None else groups}
        return LeastSquaresRecipe.of(parameters, **own)

    def _exported(self) -> Any:
        kind = MultiTaskLasso if self.coef_.ndim == 2 else Lasso
        return holding(kind(alpha=self.alpha, fit_intercept=self.fit_intercept), self)

    def __sklearn_tags__(self) -> Any:
        return with_several_targets(super().__sklearn_tags__())
