"""Distances, likelihoods and edges from `precision_`, for the estimator and its search alike."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
from scipy import linalg, sparse
from sklearn.utils.metadata_routing import UNUSED
from sklearn.utils.validation import check_is_fitted

from sklearn_lhac._data.dataset import Array, LocalData
from sklearn_lhac._inputs.arrays import read_rows, read_weights
from sklearn_lhac._inputs.orders import with_ranks
from sklearn_lhac._problems.covariance.problem import log_det
from sklearn_lhac._problems.covariance.target import upper_triangle
from sklearn_lhac._recipes.gaussian import deviances, graph_advice, mahalanobis
from sklearn_lhac._recipes.given import in_memory, is_dask, together
from sklearn_lhac._recipes.likelihoods import rank_covariance
from sklearn_lhac._recipes.reading import map_rows
from sklearn_lhac._runtime.threads import thread_budget

from .base import Estimator
from .networks import edge_table, plot_graph, summarize_edges, to_networkx


def partial_correlations(precision: Any) -> Any:
    scale = 1 / np.sqrt(precision.diagonal())
    if not sparse.issparse(precision):
        matrix = 0 - precision * np.outer(scale, scale)
        np.fill_diagonal(matrix, 1)
        return matrix
    T = precision.tocoo()
    values = np.where(T.row == T.col, 1, -T.data * (scale[T.row] * scale[T.col]))
    return sparse.csr_array((values, (T.row, T.col)), shape=T.shape)


def _as_it_is(X: Any, offset: None) -> Any:
    return X


def _log_det(precision: Any) -> float:
    if not sparse.issparse(precision):
        return float(np.linalg.slogdet(precision)[1])
    with thread_budget() as control:
        return log_det(upper_triangle(precision), control)


class GaussianModel(Estimator):
    """The methods of scikit-learn's covariance estimators, and the graph."""

    covariance_: Array
    precision_: Any
    location_: Array
    missing: str | None
    store_precision = True
    __metadata_request__score = {"X_test": UNUSED}  # noqa: RUF012

    @property
    def partial_correlation_(self) -> Any:
        """Each pair's correlation given all other features; sparse if ``precision_`` is."""
        check_is_fitted(self)
        return partial_correlations(self.precision_)

    def edges(self) -> Array:
        """Return the graph as a structured array, strongest edge first.

        Its fields are ``source``, ``target`` and ``partial_correlation``. Nodes are feature names,
        or column numbers if X had none. ``pandas.DataFrame`` takes it as it is.
        """
        return edge_table(self, {"partial_correlation": self.partial_correlation_})

    to_networkx, plot_graph = to_networkx, plot_graph

    def _html_summary(self) -> str:
        return summarize_edges(self) if hasattr(self, "precision_") else ""

    def get_precision(self) -> Any:
        """Return ``precision_``."""
        check_is_fitted(self)
        return self.precision_

    def mahalanobis(self, X: Any) -> Any:
        """Return each row's squared Mahalanobis distance from ``location_``.

        Under ``missing="pairwise"`` it is the distance of the entries that the row has.
        """
        schema = self._seen()
        if schema.correlation != "pearson":
            raise ValueError(
                "A graph of rank correlations knows nothing of the columns' own scales, so it has "
                "no Mahalanobis distance."
            )
        with graph_advice(True):
            return map_rows(
                self, schema, partial(mahalanobis, self.location_, self.precision_), X, None
            )

    def score(self, X_test: Any, y: Any = None, sample_weight: Any = None) -> float:
        """Return the mean Gaussian log-likelihood of the rows; ``y`` is ignored.

        Under ``missing="pairwise"`` it is that of the entries that each row has. With a rank
        ``correlation`` it is that of normal rows which have the rank correlations of these.
        """
        schema = self._seen()
        uses_ranks = schema.correlation != "pearson"
        X_test, sample_weight = together(X_test, sample_weight)
        own = _as_it_is if uses_ranks else partial(deviances, self.location_, self.precision_)
        X_test = with_ranks(X_test) if uses_ranks and not is_dask(X_test) else X_test
        with graph_advice(True):
            found, sample_weight = in_memory(
                map_rows(self, schema, own, X_test, None), sample_weight
            )
        if uses_ranks:
            data = LocalData(read_rows(None, found, None, sample_weight, None))
            with thread_budget() as control:
                correlation = rank_covariance(schema, data, control)
            mean = (self.precision_ * correlation).sum()
        else:
            mean = np.average(found, weights=read_weights(sample_weight, len(found)))
        constant = len(self.location_) * np.log(2 * np.pi)
        return float(_log_det(self.precision_) - mean - constant) / 2

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = self.missing is not None
        return tags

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
