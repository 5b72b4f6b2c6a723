"""Distances, likelihoods and edges from `precision_`, for the estimator and its search alike."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any, ClassVar

import numpy as np
from scipy import linalg, sparse
from sklearn.utils.metadata_routing import UNUSED
from sklearn.utils.validation import check_is_fitted

from sklearn_lhac._data.dataset import Array, Dataset, LocalData
from sklearn_lhac._data.finite import MissingValueError, TextColumnError, advising
from sklearn_lhac._data.pairwise import COPIED_ENTRIES, completed
from sklearn_lhac._data.pieces import spans
from sklearn_lhac._inputs.arrays import read_rows, read_weights
from sklearn_lhac._inputs.orders import with_ranks
from sklearn_lhac._inputs.parameters import method_of, seed_of, step_cap
from sklearn_lhac._problems.covariance.problem import log_det
from sklearn_lhac._problems.covariance.target import CovarianceSettings
from sklearn_lhac._runtime.threads import thread_budget

from .inputs import in_memory, is_dask, map_rows, together
from .networks import edge_table, plot_graph, summarize_edges, to_networkx
from .pairwise import estimate_pairs, observed_terms, uses_ranks


def _terms(location: Array, precision: Any, X: Any) -> Array:
    """The two `observed_terms` of each row."""
    terms = np.empty((2, X.shape[0]))
    for span in spans(X.shape[0], X.shape[1], entries=COPIED_ENTRIES):
        rows = X[span].toarray() if sparse.issparse(X) else X[span]
        terms[:, span] = observed_terms(rows - location, precision)
    return terms


def _mahalanobis(location: Array, precision: Any, X: Any, offset: None) -> Array:
    return np.asarray(_terms(location, precision, X)[0])


def deviances(location: Array, precision: Any, X: Any, offset: None) -> Array:
    """Minus twice each row's log-likelihood, plus log det (precision / 2 pi)."""
    return np.asarray(_terms(location, precision, X).sum(axis=0))


def partial_correlations(precision: Any) -> Any:
    scale = 1 / np.sqrt(precision.diagonal())
    if not sparse.issparse(precision):
        matrix = 0 - precision * np.outer(scale, scale)
        np.fill_diagonal(matrix, 1)
        return matrix
    T = precision.tocoo()
    values = np.where(T.row == T.col, 1, -T.data * (scale[T.row] * scale[T.col]))
    return sparse.csr_array((values, (T.row, T.col)), shape=T.shape)


def inverse_of(precision: Array) -> Array:
    """It is scaled to a unit diagonal first, as variables in other units would look singular."""
    scale = np.outer(*[precision.diagonal() ** -0.5] * 2)
    return np.asarray(linalg.inv(precision * scale) * scale)


@contextmanager
def graph_advice(can_be_pairwise: bool) -> Iterator[None]:
    """Errors in the columns of X then name the options of a graph, and not a linear model's."""
    for_text = "Convert it to numbers, or drop it"
    for_gaps = "Fill in missing values first, as SimpleImputer does, or drop their rows"
    if can_be_pairwise:
        for_text += ". Ordered categories can be taken with correlation='spearman' or 'kendall'"
        for_gaps = "Fit with missing='pairwise', or fill in values first, as SimpleImputer does"
    with advising(TextColumnError, for_text), advising(MissingValueError, for_gaps):
        yield


def require_graph_shape(data: Dataset) -> None:
    if data.n_rows < 2 or data.n_features < 2:
        raise ValueError(
            f"X has {data.n_rows} sample(s) and {data.n_features} feature(s), while a "
            "covariance model needs at least 2 of each (n_samples = "
            f"{data.n_rows}, n_features = {data.n_features})."
        )


def covariance_settings(model: Any, penalty_factor: Array | None = None) -> CovarianceSettings:
    return CovarianceSettings(
        penalty_factor,
        bool(getattr(model, "penalize_diagonal", False)),
        bool(model.standardize),
        method_of(model.solver),
        float(model.tol),
        step_cap(model.max_iter),
        seed_of(model.random_state),
        bool(getattr(model, "sparse_output", False)),
    )


def _as_it_is(X: Any, offset: None) -> Any:
    return X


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
    missing: str | None
    store_precision = True
    _is_graph: ClassVar[bool] = True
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
        check_is_fitted(self)
        if uses_ranks(self):
            raise ValueError(
                "A graph of rank correlations knows nothing of the columns' own scales, so it has "
                "no Mahalanobis distance."
            )
        with graph_advice(True):
            return map_rows(self, partial(_mahalanobis, self.location_, self.precision_), X, None)

    def score(self, X_test: Any, y: Any = None, sample_weight: Any = None) -> float:
        """Return the mean Gaussian log-likelihood of the rows; ``y`` is ignored.

        Under ``missing="pairwise"`` it is that of the entries that each row has. With a rank
        ``correlation`` it is that of normal rows which have the rank correlations of these.
        """
        check_is_fitted(self)
        X_test, sample_weight = together(X_test, sample_weight)
        own = _as_it_is if uses_ranks(self) else partial(deviances, self.location_, self.precision_)
        X_test = with_ranks(X_test) if uses_ranks(self) and not is_dask(X_test) else X_test
        with graph_advice(True):
            found, sample_weight = in_memory(map_rows(self, own, X_test, None), sample_weight)
        if uses_ranks(self):
            data = LocalData(read_rows(None, found, None, sample_weight, None))
            with thread_budget() as control:
                correlation = completed(estimate_pairs(self, data, control).correlation)
            mean = (self.precision_ * correlation).sum()
        else:
            mean = np.average(found, weights=read_weights(sample_weight, len(found)))
        constant = len(self.location_) * np.log(2 * np.pi)
        return float(_log_det(self.precision_) - mean - constant) / 2

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()  # type: ignore[misc]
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
