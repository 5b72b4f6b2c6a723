"""What the two kinds of graph share: the normal density of rows, and the checks of their data."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from scipy import linalg, sparse

from sklearn_lhac._data.dataset import Array, Dataset
from sklearn_lhac._data.finite import MissingValueError, TextColumnError, advising
from sklearn_lhac._data.pairwise import COPIED_ENTRIES
from sklearn_lhac._data.pieces import spans

from .pairwise import observed_terms


def _terms(location: Array, precision: Any, X: Any) -> Array:
    """The two `observed_terms` of each row."""
    terms = np.empty((2, X.shape[0]))
    for span in spans(X.shape[0], X.shape[1], entries=COPIED_ENTRIES):
        rows = X[span].toarray() if sparse.issparse(X) else X[span]
        terms[:, span] = observed_terms(rows - location, precision)
    return terms


def mahalanobis(location: Array, precision: Any, X: Any, offset: None) -> Array:
    return np.asarray(_terms(location, precision, X)[0])


def deviances(location: Array, precision: Any, X: Any, offset: None) -> Array:
    """Minus twice each row's log-likelihood, plus log det (precision / 2 pi)."""
    return np.asarray(_terms(location, precision, X).sum(axis=0))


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
