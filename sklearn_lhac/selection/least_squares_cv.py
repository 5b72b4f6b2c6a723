"""Cross-validated Lasso and group lasso."""

from __future__ import annotations

from typing import Any

import numpy as np

from sklearn_lhac._inputs.parameters import ARRAY, NONE, SHARE
from sklearn_lhac._recipes.recipe import Attributes
from sklearn_lhac.estimators.docs import documented
from sklearn_lhac.estimators.group_lasso import LHACGroupLasso
from sklearn_lhac.estimators.lasso import LHACLasso
from sklearn_lhac.estimators.parameters import store_parameters
from sklearn_lhac.estimators.prediction import RegressorPrediction, with_several_targets
from sklearn_lhac.methods import Method

from .plan import Plan
from .search import Found
from .searcher import PathSearch, blueprints_of, chosen_model, listed_ratios

SKLEARN_EPS = 1e-3  # the range of scikit-learn's grid


class LeastSquaresSearch(RegressorPrediction, PathSearch):
    @staticmethod
    def path(X: Any, y: Any, **options: Any) -> tuple[Any, ...]:
        """Return ``alphas, coefs, dual_gaps`` as scikit-learn's ``lasso_path`` does."""
        return LHACLasso.path(X, y, **{"l1_ratio": 1.0, **options})

    def _plan(self) -> Plan:
        parameters = self._parameters(l1_ratio=SHARE | ARRAY | NONE)
        kind = LHACGroupLasso if "groups" in parameters else LHACLasso
        settings = [{"l1_ratio": own} for own in listed_ratios(parameters, "l1_ratio")]
        groups = parameters.get("groups", 0)
        is_twin = groups is None or np.array_equal(groups, 1)  # of MultiTaskLassoCV, on a 2-D y
        return Plan.of(
            parameters,
            "alphas",
            blueprints=blueprints_of(kind, parameters, settings),
            multitask_eps=SKLEARN_EPS if is_twin else None,
            keeps_losses=True,
        )

    def _attributes(self, plan: Plan, found: Found) -> Attributes:
        model, table = chosen_model(found), found.evidence.table
        if model["coef_"].ndim == 1:  # unlike Lasso, LassoCV flattens a one-column y
            model["intercept_"] = np.ravel(model["intercept_"])[0]
        errors = -found.evidence.figures("default", np.nan).transpose(0, 2, 1)
        return model | {
            "alphas_": table.grids if len(table.grids) > 1 and plan.is_counted else table.grids[0],
            "mse_path_": np.squeeze(errors).astype(model["coef_"].dtype),
            "cv_results_": found.results.columns(),
        }

    def __sklearn_tags__(self) -> Any:
        return with_several_targets(super().__sklearn_tags__())


@documented
class LHACLassoCV(LeastSquaresSearch):
    """:class:`LHACLasso` with ``alpha`` chosen by cross-validation.

    It stands in for ``LassoCV`` and ``ElasticNetCV``. The columns of a 2-D ``y`` share one
    ``alpha``.

    Parameters
    ----------
    alphas : int or array, default=100
        The values to try, or how many to space from where the model becomes empty.
    l1_ratio : float or list of floats, default=1.0
        The L1 shares to try.
    scoring : str or callable, optional
        Any scikit-learn scorer; by default the negated mean squared error.
    eps : float, default=1e-3
        $eps
    $search
    $shape
    $intercept
    $solver
    $progress
    precompute : bool, "auto" or array, default="auto"
        $ignored
    copy_X : bool, default=True
        $ignored
    selection : {"cyclic", "random"}, default="cyclic"
        $ignored

    Attributes
    ----------
    $least_squares_search
    $targets_coef
    $report
    """

    def __init__(
        self,
        *,
        alphas: Any = 100,
        l1_ratio: Any = 1.0,
        scoring: Any = None,
        eps: float | None = 1e-3,
        cv: Any = None,
        rule: str = "best",
        patience: int | None = None,
        max_features: int | None = None,
        n_jobs: int | None = None,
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
        verbose: int | None = None,
        precompute: Any = "auto",
        copy_X: bool = True,
        selection: str = "cyclic",
    ) -> None:
        store_parameters(locals())


@documented
class LHACGroupLassoCV(LeastSquaresSearch):
    """:class:`LHACGroupLasso` with ``alpha`` chosen by cross-validation.

    The ``groups`` parameter groups the columns; ``fit(X, y, groups=...)`` groups the rows, for the
    splitter.

    Parameters
    ----------
    alphas : int or array, default=100
        The values to try, or how many to space from where the model becomes empty.
    $groups
    l1_ratio : float or list of floats, default=0.0
        The L1 shares to try.
    scoring : str or callable, optional
        Any scikit-learn scorer; by default the negated mean squared error.
    eps : float, optional
        $eps
    $search
    $shape
    $intercept
    $solver
    $progress
    copy_X : bool, default=True
        $ignored
    selection : {"cyclic", "random"}, default="cyclic"
        $ignored

    Attributes
    ----------
    $least_squares_search
    $targets_coef
    $report
    """

    def __init__(
        self,
        *,
        alphas: Any = 100,
        groups: Any = None,
        overlap: bool = False,
        l1_ratio: Any = 0.0,
        scoring: Any = None,
        eps: float | None = None,
        cv: Any = None,
        rule: str = "best",
        patience: int | None = None,
        max_features: int | None = None,
        n_jobs: int | None = None,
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
        verbose: int | None = None,
        copy_X: bool = True,
        selection: str = "cyclic",
    ) -> None:
        store_parameters(locals())
