"""The Lasso and the elastic net."""

from __future__ import annotations

from typing import Any

import numpy as np
from sklearn.linear_model import ElasticNet, Lasso
from sklearn.utils.metadata_routing import UNUSED

from sklearn_lhac._families.squared import Squared
from sklearn_lhac._recipes.given import Given
from sklearn_lhac._recipes.least_squares import LeastSquaresRecipe
from sklearn_lhac._recipes.linear import l1_share
from sklearn_lhac._recipes.recipe import Recipe
from sklearn_lhac.methods import Method

from .docs import documented
from .export import holding
from .group_lasso import LHACGroupLasso
from .parameters import store_parameters
from .penalized import PenalizedEstimator
from .prediction import RegressorPrediction, with_several_targets
from .sklearn_path import sklearn_path


@documented
class LHACLasso(RegressorPrediction, PenalizedEstimator):
    r"""Sparse least squares, in place of ``Lasso`` and ``ElasticNet``.

    With weights ``w``, ``f = penalty_factor`` and ``r = l1_ratio``, it minimises

    .. math::

       \frac{\sum_i w_i (y_i - x_i \cdot b - b_0)^2}{2 \sum_i w_i}
       + \alpha \sum_j f_j \left(r \left|b_j\right| + \frac{1 - r}{2} b_j^2\right)

    Each column of a 2-D ``y`` is a separate fit, with its own entry in ``objective_``,
    ``dual_gap_``, ``n_iter_`` and ``history_``.

    Parameters
    ----------
    alpha : float, default=1.0
        The strength of the penalty.
    l1_ratio : float, default=1.0
        The L1 share of the penalty. ``ElasticNet``'s default is 0.5.
    $shape
    $intercept
    $solver
    $verbose
    $warm
    precompute : bool, "auto" or array, default=False
        $ignored
    copy_X : bool, default=True
        $ignored
    selection : {"cyclic", "random"}, default="cyclic"
        $ignored

    Attributes
    ----------
    $targets_coef
    $report

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from sklearn_lhac import LHACLasso
    >>> LHACLasso(alpha=1.0).fit(*load_diabetes(return_X_y=True)).coef_.nonzero()[0]
    array([2, 3, 8])
    """

    __metadata_request__fit = {"check_input": UNUSED}  # noqa: RUF012

    def __init__(
        self,
        alpha: float = 1.0,
        *,
        l1_ratio: float = 1.0,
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
        precompute: Any = False,
        copy_X: bool = True,
        selection: str = "cyclic",
    ) -> None:
        store_parameters(locals())

    def fit(
        self,
        X: Any,
        y: Any,
        sample_weight: Any = None,
        offset: Any = None,
        *,
        check_input: bool = True,
    ) -> Any:
        """Fit the model, and return the estimator.

        The arguments are those of :meth:`LHACGroupLasso.fit`. Input is checked whatever
        ``check_input`` says, as that takes no pass over X of its own.
        """
        return self._fit(Given(X, y, sample_weight, offset))

    @staticmethod
    def path(X: Any, y: Any, *, l1_ratio: float = 0.5, **options: Any) -> tuple[Any, ...]:
        """Return ``alphas, coefs, dual_gaps`` as scikit-learn's ``enet_path`` does.

        There is no intercept. :func:`regularization_path` is the general form.
        """
        if np.ndim(y) == 1:
            return sklearn_path(LHACLasso(l1_ratio=l1_ratio), X, y, **options)
        if l1_ratio != 1:
            raise ValueError("A 2-D y needs l1_ratio=1 here: there is no multi-task elastic net.")
        return LHACGroupLasso.path(X, y, **options)

    def _recipe(self) -> Recipe:
        parameters = self._parameters()
        own = {"family": Squared(), "l1_ratio": l1_share(parameters), "has_groups": False}
        return LeastSquaresRecipe.of(parameters, **own)

    def _exported(self) -> Any:
        options, ratio = (
            {"alpha": self.alpha, "fit_intercept": self.fit_intercept},
            self._recipe().l1_ratio,
        )
        return holding(
            Lasso(**options) if ratio == 1 else ElasticNet(l1_ratio=ratio, **options), self
        )

    def __sklearn_tags__(self) -> Any:
        return with_several_targets(super().__sklearn_tags__())
