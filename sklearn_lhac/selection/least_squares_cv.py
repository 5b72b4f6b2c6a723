"""Cross-validated Lasso and group lasso."""

from __future__ import annotations

from typing import Any

import numpy as np

from sklearn_lhac._data.dataset import Dataset
from sklearn_lhac._paths.grids import is_count
from sklearn_lhac.estimators.docs import documented
from sklearn_lhac.estimators.group_lasso import LHACGroupLasso
from sklearn_lhac.estimators.lasso import LHACLasso
from sklearn_lhac.estimators.parameters import store_parameters
from sklearn_lhac.estimators.prediction import RegressorPrediction
from sklearn_lhac.methods import Method

from .evidence import Evidence
from .search import PathSearch


class LeastSquaresSearch(RegressorPrediction, PathSearch):
    @staticmethod
    def path(X: Any, y: Any, **options: Any) -> tuple[Any, ...]:
        """Return ``alphas, coefs, dual_gaps`` as scikit-learn's ``lasso_path`` does."""
        return LHACLasso.path(X, y, **{"l1_ratio": 1.0, **options})

    def _store(self, evidence: Evidence, data: Dataset) -> None:
        grids = evidence.table.grids
        if self.coef_.ndim == 1:  # unlike Lasso, LassoCV flattens a one-column y
            self.intercept_ = np.ravel(self.intercept_)[0]
        self.alphas_ = grids if len(grids) > 1 and is_count(self.alphas) else grids[0]
        errors = -evidence.gather(lambda stretch: stretch.default).transpose(0, 2, 1)
        self.mse_path_ = np.squeeze(errors).astype(data.dtype)
        self.cv_results_ = self._results(evidence.table)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.multi_output = True
        return tags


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

    _plain = LHACLasso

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

    _plain = LHACGroupLasso

    def _eps(self) -> float | None:
        """As MultiTaskLassoCV, it keeps scikit-learn's grid."""
        is_twin = self._target_shape and (self.groups is None or np.array_equal(self.groups, 1))
        return 1e-3 if self.eps is None and is_twin else self.eps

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
