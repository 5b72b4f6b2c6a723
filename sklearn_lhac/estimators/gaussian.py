"""Distances, likelihoods and edges from `precision_`, for the estimator and its search alike."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
from scipy import linalg, sparse
from sklearn.utils.metadata_routing import UNUSED
from sklearn.utils.validation import check_is_fitted

from sklearn_lhac._data.dataset import Array
from sklearn_lhac._inputs.arrays import read_weights
from sklearn_lhac._problems.covariance.problem import log_det
from sklearn_lhac._runtime.threads import thread_budget

from .inputs import in_memory, map_rows, together
from .networks import edge_table, plot_graph, to_networkx
from .notebook import largest_rows, why_empty


def _mahalanobis(location: Array, precision: Any, X: Any, offset: None) -> Array:
    distances, step = np.empty(X.shape[0]), max(1, 2**20 // X.shape[1])
    for first in range(0, X.shape[0], step):
        rows = X[first : first + step]
        rows = (rows.toarray() if sparse.issparse(rows) else rows) - location
        distances[first : first + step] = np.einsum("ij,ij->i", rows @ precision, rows)
    return distances


def _log_det(precision: Any) -> float:
    if not sparse.issparse(precision):
        return float(np.linalg.slogdet(precision)[1])
    with thread_budget() as control:
        return log_det(sparse.triu(precision, format="coo"), control)


class GaussianModel:
    """The methods of scikit-learn's covariance estimators, and the graph."""

    covariance_: Array
    precision_: Any
    location_: Array
    store_precision = True
    __metadata_request__score = {"X_test": UNUSED}  # noqa: RUF012

    @property
    def partial_correlation_(self) -> Any:
        """Each pair's correlation given all other features; sparse if ``precision_`` is."""
        check_is_fitted(self)
        scale = 1 / np.sqrt(self.precision_.diagonal())
        if not sparse.issparse(self.precision_):
            matrix = 0 - self.precision_ * np.outer(scale, scale)
            np.fill_diagonal(matrix, 1)
            return matrix
        T = self.precision_.tocoo()
        values = np.where(T.row == T.col, 1, -T.data * (scale[T.row] * scale[T.col]))
        return sparse.csr_array((values, (T.row, T.col)), shape=T.shape)

    def edges(self) -> Array:
        """Return the graph as a structured array, strongest edge first.

        Its fields are ``source``, ``target`` and ``partial_correlation``. Nodes are feature names,
        or column numbers if X had none. ``pandas.DataFrame`` takes it as it is.
        """
        return edge_table(self, self.partial_correlation_, "partial_correlation")

    to_networkx, plot_graph = to_networkx, plot_graph

    def _html_summary(self) -> str:
        if not hasattr(self, "precision_"):
            return ""
        if not len(edges := self.edges()):
            return why_empty(self, "its graph has no edges")
        return largest_rows(edges, "partial_correlation", "edges", "edges()")

    def get_precision(self) -> Any:
        """Return ``precision_``."""
        check_is_fitted(self)
        return self.precision_

    def mahalanobis(self, X: Any) -> Any:
        """Return each row's squared Mahalanobis distance from ``location_``."""
        check_is_fitted(self)
        return map_rows(self, partial(_mahalanobis, self.location_, self.precision_), X, None)

    def score(self, X_test: Any, y: Any = None, sample_weight: Any = None) -> float:
        """Return the mean Gaussian log-likelihood of the rows; ``y`` is ignored."""
        X_test, sample_weight = together(X_test, sample_weight)
        distances, sample_weight = in_memory(self.mahalanobis(X_test), sample_weight)
        mean = np.average(distances, weights=read_weights(sample_weight, len(distances)))
        constant = len(self.location_) * np.log(2 * np.pi)
        return float(_log_det(self.precision_) - mean - constant) / 2

    def error_norm(
        self, comp_cov: Any, norm: str = "frobenius", scaling: bool = True, squared: bool = True
    ) -> float:
        """Return the ``"frobenius"`` or ``"spectral"`` norm of ``comp_cov - covariance_``.

        ``scaling`` divides the squared norm by the number of features.
        """
        check_is_fitted(self)
        if sparse.issparse(self.precision_):
            raise ValueError("error_norm needs covariance_, which sparse_output=True leaves out.")
        if norm not in ("frobenius", "spectral"):
            raise NotImplementedError(f"norm must be 'frobenius' or 'spectral', got {norm!r}.")
        error = np.asarray(comp_cov) - self.covariance_
        value = linalg.norm(error, 2 if norm == "spectral" else "fro") ** 2
        value /= len(error) if scaling else 1
        return float(value if squared else np.sqrt(value))
