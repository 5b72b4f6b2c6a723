"""Sparse inverse covariance with its penalty chosen by cross-validation or EBIC."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from sklearn_lhac._core.runtime.control import Control
from sklearn_lhac._data.dataset import Array, Dataset
from sklearn_lhac._paths.grids import is_count
from sklearn_lhac.estimators.callbacks import Hooks
from sklearn_lhac.estimators.covariance import SparseInverseCovariance
from sklearn_lhac.estimators.docs import documented
from sklearn_lhac.estimators.gaussian import GaussianModel
from sklearn_lhac.estimators.parameters import store_parameters
from sklearn_lhac.methods import Method

from .evidence import Evidence, FoldTask
from .held_out import log_likelihoods, total_weight
from .search import PathSearch


def _negated_ebic(gamma: float, model: Any, data: Dataset, fits: Any, control: Control) -> Array:
    n, p = total_weight(data), data.n_features
    edges = np.array([upper.nnz - p for upper in fits.precisions])
    return 2 * n * log_likelihoods(data, fits, control) - edges * (
        np.log(n) + 4 * gamma * np.log(p)
    )


@documented
class SparseInverseCovarianceCV(GaussianModel, PathSearch):
    """:class:`SparseInverseCovariance` with ``alpha`` chosen from the data.

    It stands in for ``GraphicalLassoCV``.

    Parameters
    ----------
    alphas : int or array, default=20
        The values to try, or how many to space from where the graph becomes empty.
    n_refinements : int, optional
        Rounds of a counted grid, each later one between the neighbours of the best value so
        far. By default one, or four for a grid of up to four values.
    criterion : {"cv", "ebic"}, default="cv"
        Cross-validation, or the extended BIC on all rows:
        ``-2 loglik + edges (log n + 4 ebic_gamma log p)``, with ``n`` the total weight.
    ebic_gamma : float, default=0.5
        Larger values give sparser graphs; 0 is the plain BIC.
    scoring : callable, optional
        ``scoring(estimator, X)``; by default the held-out log-likelihood.
    $search
    penalty_factor, penalize_diagonal, standardize, assume_centered
        As in :class:`SparseInverseCovariance`.
    $solver
    mode, enet_tol
        Accepted as in scikit-learn, and without effect.

    Attributes
    ----------
    alpha_ : float
        The chosen value.
    alphas_ : array
        All values tried, strongest first.
    cv_results_ : dict
        As in ``GridSearchCV``. Under EBIC the score is its negative, and ``"ebic"`` holds it.
    precision_, covariance_, location_, costs_
        Of the refit, as are the rest.
    $report
    """

    _plain, _score_name = SparseInverseCovariance, "held-out log-likelihood"

    def __init__(
        self,
        *,
        alphas: Any = 20,
        n_refinements: int | None = None,
        criterion: str = "cv",
        ebic_gamma: float = 0.5,
        scoring: Any = None,
        eps: float | None = None,
        cv: Any = None,
        rule: str = "best",
        n_jobs: int | None = None,
        penalty_factor: Any = None,
        penalize_diagonal: bool = False,
        standardize: bool = False,
        assume_centered: bool = False,
        tol: float = 1e-4,
        max_iter: int = 10_000,
        solver: str | Method = "auto",
        random_state: Any = None,
        verbose: int = 0,
        mode: str = "cd",
        enet_tol: float = 1e-4,
    ) -> None:
        store_parameters(locals())

    def fit(self, X: Any, y: Any = None, sample_weight: Any = None, **params: Any) -> Any:  # type: ignore[override]
        """Choose ``alpha``, refit, and return the estimator. Only the splitter sees ``y``."""
        if self.criterion == "ebic" and (self.scoring is not None or self.rule != "best"):
            raise ValueError(
                "criterion='ebic' has no folds, so it takes no scoring and no rule='1se'."
            )
        return self._fit(X, y, sample_weight, None, params)

    @staticmethod
    def _default_scores(model: Any, test: Dataset, fits: Any, control: Control) -> Array:
        return log_likelihoods(test, fits, control)

    def _eps(self) -> float | None:
        # GraphicalLassoCV's eps is a Cholesky regulariser near 1e-16, which is no grid's range.
        return None if self.eps is not None and self.eps < 1e-10 else self.eps

    def _folds(self, X: Any, y: Any, data: Dataset, params: Any) -> list[tuple[Array, Array]]:
        if self.criterion == "ebic":
            return [(np.arange(data.n_rows),) * 2]
        return super()._folds(X, y, data, params)

    def _evidence(self, task: FoldTask, control: Control, hooks: Hooks) -> Evidence:
        if self.criterion == "ebic":
            task = replace(task, default_scores=partial(_negated_ebic, self.ebic_gamma))
        evidence = super()._evidence(task, control, hooks)
        table, count = evidence.table, task.grids.shape[1]
        rounds = (self.n_refinements or (4 if count <= 4 else 1)) if is_count(self.alphas) else 1
        for _ in range(1, rounds):
            grid, best = table.grids[0], table.choose("best")[1]
            weaker = grid[best + 1] if best + 1 < len(grid) else grid[best] / 100
            finer = np.geomspace(grid[max(best - 1, 0)], weaker, count + 2)[None, 1:-1]
            more = super()._evidence(replace(task, grids=finer), control, hooks)
            grid = np.append(grid, finer)
            order = np.argsort(-grid, kind="stable")
            table.grids = grid[None, order]
            table.scores = np.concatenate([table.scores, more.table.scores], axis=2)[:, :, order]
            evidence.paths += more.paths
        if self.criterion == "ebic":
            table.name = "negated EBIC"
        return evidence

    def _store(self, evidence: Evidence, data: Dataset) -> None:
        self.alphas_ = evidence.table.grids[0]
        self.cv_results_ = evidence.table.results(np.arange(len(self.alphas_)))
        if self.criterion == "ebic":
            self.cv_results_["ebic"] = -self.cv_results_["mean_test_score"]
