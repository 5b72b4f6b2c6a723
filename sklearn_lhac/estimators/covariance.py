"""Sparse inverse covariance."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse
from sklearn.covariance import GraphicalLasso

from sklearn_lhac._inputs.parameters import GRAPH_MISSING
from sklearn_lhac._recipes.given import Given
from sklearn_lhac._recipes.graph import GraphRecipe
from sklearn_lhac._recipes.recipe import Recipe
from sklearn_lhac.methods import Method

from .docs import documented
from .export import holding
from .gaussian import GaussianModel
from .parameters import store_parameters
from .penalized import PenalizedEstimator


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

    Notes
    -----
    Under ``missing="pairwise"``, each column's mean and variance come from all of its values. The
    sample size of the information criteria is the weight of the rows that have both values of a
    pair, averaged over all pairs. ``score`` and cross-validation use the likelihood of the values
    that each row has.

    Spearman's rho becomes ``2 sin(pi rho / 6)``, and Kendall's tau-b becomes ``sin(pi tau / 2)``.
    Ranks need all rows in memory, and give no ``mahalanobis``. ``score`` uses the rank correlations
    of the rows that are scored.

    Correlations that were estimated on different rows, or from ranks, can form a matrix with
    negative eigenvalues. Those are set to zero, and the diagonal is scaled back to ones. A pair
    that shares too few rows gets a correlation of zero. Either repair gives a
    :class:`RepairedCovarianceWarning`.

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

    def fit(self, X: Any, y: Any = None, sample_weight: Any = None) -> Any:  # type: ignore[override]
        """Fit the model to the rows of X, or to a precomputed ``S``; ``y`` is ignored."""
        return self._fit(Given(X, y, sample_weight))

    def _recipe(self) -> Recipe:
        return GraphRecipe.of(self._parameters(missing=GRAPH_MISSING))

    def _exported(self) -> Any:
        if sparse.issparse(self.precision_):
            raise TypeError("No scikit-learn estimator matches a fit with sparse_output=True.")
        if self._seen().correlation != "pearson":
            raise TypeError("No scikit-learn estimator matches a fit to rank correlations.")
        options = {"covariance": self.covariance, "assume_centered": self.assume_centered}
        return holding(GraphicalLasso(self.alpha, **options), self)
