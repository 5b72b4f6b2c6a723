"""Sparse inverse covariance with its penalty chosen by cross-validation or EBIC."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from sklearn_lhac._inputs.parameters import GRAPH_MISSING
from sklearn_lhac._paths.grids import is_count
from sklearn_lhac._problems.refinements import Relaxation
from sklearn_lhac._recipes.given import Given
from sklearn_lhac._recipes.recipe import Attributes
from sklearn_lhac.estimators.covariance import SparseInverseCovariance
from sklearn_lhac.estimators.docs import documented
from sklearn_lhac.estimators.gaussian import GaussianModel
from sklearn_lhac.estimators.parameters import store_parameters
from sklearn_lhac.methods import Method

from .plan import Plan
from .search import Found
from .searcher import PathSearch, blueprints_of, chosen_model

LEAST_EPS = 1e-10  # GraphicalLassoCV's is a Cholesky regulariser near 1e-16, and no grid's range
SKLEARN_COUNT = 4  # of GraphicalLassoCV's values, and of its grids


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
    params_1se_ : dict
        The parameters that ``rule="1se"`` picks, whichever rule is set; only under
        cross-validation.
    stopped_by_ : str or None
        ``"patience"`` or ``"max_features"``, if that left some values untried.
    cv_results_ : dict
        As in ``GridSearchCV``. Under EBIC the score is its negative, and ``"ebic"`` holds it.
        The remaining attributes are those of the refit on all rows.
    $precision
    $report
    """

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
        return self._search(Given(X, y, sample_weight), params)

    def _plan(self) -> Plan:
        parameters = self._parameters(missing=GRAPH_MISSING)
        (blueprint,) = blueprints_of(SparseInverseCovariance, parameters, [{}])
        recipe = replace(blueprint.recipe, refinement=Relaxation(0.0) if self.relax else None)
        grids = 1
        if is_count(self.alphas):
            grids = self.n_refinements or (SKLEARN_COUNT if self.alphas <= SKLEARN_COUNT else 1)
        return Plan.of(
            parameters,
            "alphas",
            blueprints=[blueprint._replace(recipe=recipe)],
            eps=self.eps if self.eps is not None and self.eps >= LEAST_EPS else None,
            zooms=grids - 1,
        )

    def _attributes(self, plan: Plan, found: Found) -> Attributes:
        table = found.evidence.table
        return chosen_model(found) | {
            "alphas_": table.grids[0],
            "cv_results_": found.results.columns(),
        }
