"""Sparse inverse covariance."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse
from sklearn.covariance import GraphicalLasso

from sklearn_lhac._core.runtime import Control
from sklearn_lhac._data.dataset import Dataset, LocalData
from sklearn_lhac._data.moments import describe_columns
from sklearn_lhac._data.scatter import (
    check_covariance,
    check_symmetric,
    empirical_covariance,
)
from sklearn_lhac._data.tiles import Correlations
from sklearn_lhac._inputs.labels import by_both_axes
from sklearn_lhac._inputs.orders import with_ranks
from sklearn_lhac._inputs.penalties import read_factors
from sklearn_lhac._problems.covariance.components import gap_yardstick
from sklearn_lhac._problems.covariance.problem import (
    CovarianceFits,
    CovarianceProblem,
)
from sklearn_lhac._problems.covariance.refined import RefinedProblem
from sklearn_lhac._problems.covariance.streamed import StreamedTarget
from sklearn_lhac._problems.covariance.target import HeldTarget, Target
from sklearn_lhac._problems.fits import Problem
from sklearn_lhac._runtime.memory import require_memory
from sklearn_lhac.methods import Method

from .base import PenalizedEstimator
from .docs import documented
from .export import holding
from .gaussian import (
    GaussianModel,
    covariance_settings,
    graph_advice,
    inverse_of,
    require_graph_shape,
)
from .inputs import is_dask, read_data
from .pairwise import check_pairwise_use, covariance_of, estimate_pairs, goes_by_pairs, uses_ranks
from .parameters import store_parameters


@documented
class SparseInverseCovariance(GaussianModel, PenalizedEstimator):
    r"""The graphical lasso, in place of ``GraphicalLasso``.

    For the empirical covariance ``S`` and ``f = penalty_factor``, it minimises over positive
    definite matrices

    .. math::

       -\log\det T + \operatorname{tr}(S T) + \alpha \sum_{ij} f_{ij} \left|T_{ij}\right|

    Parameters
    ----------
    alpha : float, default=0.01
        The strength of the penalty.
    covariance : "precomputed", optional
        If set, ``fit`` takes ``S`` in place of the data.
    $graph
    sparse_output : bool, default=False
        Give ``precision_`` as a SciPy sparse array, and no ``covariance_``. A fit from data then
        takes memory for the graph and its Cholesky decomposition, and not for all pairs of
        features.
    $solver
    $verbose
    $warm
    mode : {"cd", "lars"}, default="cd"
        $ignored
    enet_tol : float, default=1e-4
        $ignored
    eps : float, default=2.2e-16
        $ignored

    Attributes
    ----------
    $precision
    $report

    Examples
    --------
    >>> from sklearn.datasets import load_wine
    >>> from sklearn_lhac import SparseInverseCovariance
    >>> model = SparseInverseCovariance(0.5, standardize=True).fit(load_wine().data)
    >>> int((model.precision_ != 0).sum() - 13) // 2
    12
    """

    def __init__(
        self,
        alpha: float = 0.01,
        *,
        covariance: str | None = None,
        penalty_factor: Any = None,
        penalize_diagonal: bool = False,
        standardize: bool = False,
        assume_centered: bool = False,
        missing: str | None = None,
        correlation: str = "pearson",
        sparse_output: bool = False,
        tol: float = 1e-4,
        max_iter: int = 10_000,
        solver: str | Method = "auto",
        random_state: Any = None,
        verbose: int = 0,
        warm_start: bool = False,
        mode: str = "cd",
        enet_tol: float = 1e-4,
        eps: float = float(np.finfo(np.float64).eps),
    ) -> None:
        store_parameters(locals())

    def fit(self, X: Any, y: Any = None, sample_weight: Any = None) -> Any:
        """Fit the model to the rows of X, or to a precomputed ``S``; ``y`` is ignored."""
        return self._fit(X, y, sample_weight, None)

    def _read(self, X: Any, y: Any, sample_weight: Any, offset: Any) -> Dataset:
        if offset is not None:
            raise ValueError("offset has no meaning for a covariance model.")
        check_pairwise_use(self, X)
        if self.covariance == "precomputed":
            if sample_weight is not None:
                raise ValueError("sample_weight cannot be used with a precomputed covariance.")
            X = X.compute() if is_dask(X) else X
        self.__dict__.pop("covariance_", None)  # a sparse fit has none to put in its place
        with graph_advice(self.covariance is None):
            X = with_ranks(X) if uses_ranks(self) else X
            data = read_data(self, None, X, None, sample_weight, None)
        require_graph_shape(data)
        if not self._streams():
            require_memory(data.n_features, 3, self._could_stream())
        return data

    def _could_stream(self) -> bool:
        """Whether S can be left unformed. Nothing is saved beside a matrix of factors."""
        has_factors = self.penalty_factor is not None or self._refinement is not None
        return self.covariance is None and not (has_factors or goes_by_pairs(self))

    def _streams(self) -> bool:
        return bool(self.sparse_output) and self._could_stream()

    def _problem(self, data: Dataset, control: Control, fold: bool = False) -> Problem:
        with graph_advice(self.covariance is None):
            problem = CovarianceProblem(self._target(data, control, fold), control)
        if self._refinement or (fold and self.covariance):  # some of its models may not exist
            return RefinedProblem(problem, self._refinement, skips=fold)
        if not (fold or self.covariance or goes_by_pairs(self)) and data.n_rows > data.n_features:
            problem.columns = describe_columns(data, control)
        return problem

    def _penalty_factor(self) -> Any:
        if self.penalty_factor is None:
            return None
        p = self.n_features_in_
        penalty_factor = by_both_axes(self.penalty_factor, self._column_names, "penalty_factor")
        penalty_factor = read_factors(penalty_factor, (p, p), "pair of features")
        return check_symmetric(penalty_factor, np.ones(p), "penalty_factor", 1e-8)

    def _free_count(self) -> int:
        factors = self._penalty_factor()
        return 0 if factors is None else int(np.triu(factors == 0, 1).sum())

    def _target(self, data: Dataset, control: Control, fold: bool) -> Target:
        p, settings = data.n_features, covariance_settings(self, self._penalty_factor())
        if self.covariance == "precomputed" and isinstance(data, LocalData):
            return HeldTarget(check_covariance(data.rows.X, data.names), np.zeros(p), settings)
        if goes_by_pairs(self):
            pairs = estimate_pairs(self, data, control)
            S = covariance_of(pairs, data.names, warns=not fold)
            return HeldTarget(S, pairs.location, settings, fold)
        columns = describe_columns(data, control)
        location = np.zeros(p) if self.assume_centered else columns.mean
        if self._streams():
            source = Correlations(data, columns, location, control)
            return StreamedTarget(source, location, settings, fold)
        S = empirical_covariance(data, columns, location, control)
        return HeldTarget(S, location, settings, fold)

    def _start(self, earlier: dict[str, Any]) -> Any:
        precision = earlier.get("precision_", ())
        precision = precision if sparse.issparse(precision) else np.asarray(precision)
        return precision if precision.shape == (self.n_features_in_,) * 2 else None

    def _model(self, fits: CovarianceFits, point: int, dtype: Any) -> dict[str, Any]:
        model = {"location_": fits.location.astype(dtype)}
        if self.sparse_output:
            return model | {"precision_": fits.sparse(point)}
        precision = fits.dense(np.float64, slice(point, point + 1))[0]
        is_last = point == len(fits.outcomes) - 1 and fits.covariance is not None
        covariance = fits.covariance if is_last else inverse_of(precision)
        return model | {"precision_": precision, "covariance_": covariance}

    def _exported(self, fitted: Any) -> Any:
        if self.sparse_output:
            raise TypeError("No scikit-learn estimator matches a fit with sparse_output=True.")
        if uses_ranks(self):
            raise TypeError("No scikit-learn estimator matches a fit to rank correlations.")
        options = {"covariance": self.covariance, "assume_centered": self.assume_centered}
        return holding(GraphicalLasso(self.alpha, **options), fitted)

    def _report(self, outcomes: list[Any]) -> dict[str, Any]:
        history, p = outcomes[0].history, self.n_features_in_
        yardstick = gap_yardstick(outcomes[0].objective, p)
        costs = zip(
            history["objective"] + 2 * p * np.log(2 * np.pi), history["optimality"] * yardstick
        )
        return super()._report(outcomes) | {"costs_": [(float(a), float(b)) for a, b in costs]}
