"""Sparse inverse covariance with its penalty chosen by cross-validation or EBIC."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from sklearn_lhac._core.runtime import Control
from sklearn_lhac._data.dataset import Dataset
from sklearn_lhac._paths.grids import is_count
from sklearn_lhac._paths.stopping import NothingTried
from sklearn_lhac._problems.refinements import Relaxation
from sklearn_lhac.estimators.callbacks import Hooks
from sklearn_lhac.estimators.covariance import SparseInverseCovariance
from sklearn_lhac.estimators.docs import documented
from sklearn_lhac.estimators.gaussian import GaussianModel
from sklearn_lhac.estimators.parameters import store_parameters
from sklearn_lhac.methods import Method

from .criteria import Criterion
from .evidence import Evidence, FoldTask
from .search import PathSearch


@documented
class SparseInverseCovarianceCV(GaussianModel, PathSearch):
    """:class:`SparseInverseCovariance` with ``alpha`` chosen from the data.

    It stands in for ``GraphicalLassoCV``.

    Parameters
    ----------
    alphas : int or array, default=20
        The values to try, or how many to space from where the graph becomes empty.
    n_refinements : int, optional
        Where ``alphas`` is a number, how many grids to try, each later one between the neighbours
        of the best value so far. By default one, or four for a grid of up to four values.
    criterion : {"cv", "ebic"}, default="cv"
        Cross-validation, or the extended BIC on all rows:
        ``-2 loglik + edges (log n + 4 ebic_gamma log p)``, with ``n`` the total weight.
    ebic_gamma : float, default=0.5
        Larger values give sparser graphs; 0 is the ordinary BIC.
    relax : bool, default=False
        Score an unpenalised refit of each graph, and keep the chosen graph's refit. From the
        first graph that has too few rows for a refit, weaker penalties score ``-inf``.
    covariance : "precomputed", optional
        If set, ``fit`` takes ``S`` in place of the data, which needs ``criterion="ebic"``. An
        indefinite ``S`` scores ``-inf`` at penalties too weak for it.
    n_samples : float, optional
        The number of rows behind a precomputed ``S``.
    scoring : callable, optional
        ``scoring(estimator, X)``; by default the held-out log-likelihood.
    eps : float, optional
        $eps
    $search
    $graph
    $solver
    $progress
    mode : {"cd", "lars"}, default="cd"
        $ignored
    enet_tol : float, default=1e-4
        $ignored

    Attributes
    ----------
    alpha_ : float
        The chosen value.
    alphas_ : array
        All values tried, strongest first.
    stopped_by_ : str or None
        ``"patience"`` or ``"max_features"``, if that left some values untried.
    cv_results_ : dict
        As in ``GridSearchCV``. Under EBIC the score is its negative, and ``"ebic"`` holds it.
        The remaining attributes are those of the refit on all rows.
    $precision
    $report
    """

    _plain = SparseInverseCovariance

    def __init__(
        self,
        *,
        alphas: Any = 20,
        n_refinements: int | None = None,
        criterion: str = "cv",
        ebic_gamma: float = 0.5,
        relax: bool = False,
        covariance: str | None = None,
        n_samples: float | None = None,
        scoring: Any = None,
        eps: float | None = None,
        cv: Any = None,
        rule: str = "best",
        patience: int | None = None,
        max_features: int | None = None,
        n_jobs: int | None = None,
        penalty_factor: Any = None,
        penalize_diagonal: bool = False,
        standardize: bool = False,
        assume_centered: bool = False,
        missing: str | None = None,
        correlation: str = "pearson",
        tol: float = 1e-4,
        max_iter: int = 10_000,
        solver: str | Method = "auto",
        random_state: Any = None,
        verbose: int | None = None,
        mode: str = "cd",
        enet_tol: float = 1e-4,
    ) -> None:
        store_parameters(locals())

    def fit(self, X: Any, y: Any = None, sample_weight: Any = None, **params: Any) -> Any:  # type: ignore[override]
        """Choose ``alpha``, refit, and return the estimator. Only the splitter sees ``y``."""
        if self.covariance == "precomputed" and (
            self.criterion != "ebic" or self.n_samples is None
        ):
            raise ValueError(
                "A precomputed covariance has no rows to hold out: covariance='precomputed' needs "
                "criterion='ebic' and n_samples."
            )
        if self.covariance is None and self.n_samples is not None:
            raise ValueError("n_samples is only for covariance='precomputed'; X has its own rows.")
        return self._fit(X, y, sample_weight, None, params)

    def _models(self) -> list[Any]:
        (model,) = super()._models()
        model._refinement = Relaxation(0.0) if self.relax else None
        return [model]

    def _default_scores(self) -> Any:
        if self.criterion == "cv":
            return super()._default_scores()
        return Criterion(self.criterion, self.ebic_gamma, self.n_samples)

    def _eps(self) -> float | None:
        # GraphicalLassoCV's eps is a Cholesky regulariser near 1e-16, which is no grid's range.
        return None if self.eps is not None and self.eps < 1e-10 else self.eps

    def _rounds(self) -> int:
        return (
            (self.n_refinements or (4 if self.alphas <= 4 else 1)) if is_count(self.alphas) else 1
        )

    def _finds_range(self) -> bool:
        return self._rounds() == 1 and super()._finds_range()

    def _evidence(
        self,
        task: FoldTask,
        problems: list[Any],
        patience: int | None,
        control: Control,
        hooks: Hooks,
    ) -> Evidence:
        evidence = super()._evidence(task, problems, patience, control, hooks)
        table, count = evidence.table, task.grids.shape[1]
        for _ in range(1, self._rounds()):
            grid, best = table.grids[0], table.choose("best")[1]
            weaker = grid[best + 1] if best + 1 < len(grid) else grid[best] / 100
            finer = np.geomspace(grid[max(best - 1, 0)], weaker, count + 2)[None, 1:-1]
            try:
                more = super()._evidence(replace(task, grids=finer), problems, None, control, hooks)
            except NothingTried:
                break
            grid = np.append(grid, finer)
            order = np.argsort(-grid, kind="stable")
            table.grids = grid[None, order]
            table.scores = np.concatenate([table.scores, more.table.scores], axis=2)[:, :, order]
            table.sizes = np.append(table.sizes, more.table.sizes)[None, order]
            table.is_tried = np.append(table.is_tried, more.table.is_tried)[None, order]
            evidence.paths += more.paths
            evidence.counted |= more.counted
        return evidence

    def _store(self, evidence: Evidence, data: Dataset) -> None:
        self.alphas_ = evidence.table.grids[0]
        self.cv_results_ = self._results(evidence.table)
