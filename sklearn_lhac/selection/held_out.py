"""The default scores of a whole path on held-out rows, without an estimator per point."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from sklearn_lhac._core.runtime.control import Control
from sklearn_lhac._data.dataset import Array, Dataset, Rows, add_each
from sklearn_lhac._data.scatter import scatter
from sklearn_lhac._problems.covariance.problem import CovarianceFits
from sklearn_lhac._problems.fits import LinearFits
from sklearn_lhac.estimators.prediction import log_probabilities

CHUNK_ENTRIES = 2**19


def squared_error(scores: Array, target: Array) -> Array:
    """Scores have shape (rows, points, outputs); losses have shape (rows, points)."""
    return np.mean((scores - target[:, None, :]) ** 2, axis=2)


def log_loss(scores: Array, target: Array, one_vs_rest: bool, eps: float) -> Array:
    """Probabilities are kept `eps` away from 0 and 1, as in scikit-learn's metric."""
    if scores.shape[2] == 1:
        losses = np.logaddexp(0, (1 - 2 * target[:, None]) * scores[:, :, 0])
    else:
        logs = log_probabilities(scores.transpose(0, 2, 1), one_vs_rest)
        losses = -logs[np.arange(len(target)), target.astype(np.intp)]
    return np.clip(losses, eps, -np.log(eps))


def _loss_sums(rows: Rows, fits: LinearFits, loss: Callable[..., Array]) -> tuple[Array, float]:
    points, outputs, width = fits.coefs.shape
    coefs = np.ascontiguousarray(fits.coefs.reshape(points * outputs, width).T)
    used, total = np.flatnonzero(rows.weight), np.zeros(points)
    step = max(1, CHUNK_ENTRIES // max(width, points * outputs))
    for first in range(0, len(used), step):
        own = used[first : first + step]
        dense = isinstance(rows.X, np.ndarray)
        X = rows.X[np.ix_(own, fits.features)] if dense else rows.X[own][:, fits.features]
        scores = (X @ coefs).reshape(len(own), points, outputs) + fits.intercepts
        if rows.offset is not None:
            scores += rows.offset[own, None, :]
        total += rows.weight[own] @ loss(scores, rows.target[own])
    return total, rows.weight.sum()


def mean_losses(test: Dataset, fits: LinearFits, loss: Callable[..., Array]) -> Array:
    total, weight = test.reduce(_loss_sums, add_each, fits, loss)
    return total / weight if weight else np.full(len(total), np.nan)


def total_weight(data: Dataset) -> float:
    return float(data.reduce(_weight, np.add))


def _weight(rows: Rows) -> Any:
    return rows.weight.sum()


def log_likelihoods(test: Dataset, fits: CovarianceFits, control: Control) -> Array:
    weight = total_weight(test)
    if not weight:
        return np.full(len(fits.log_dets), np.nan)
    return mean_log_likelihoods(scatter(test, fits.location, weight, control), fits)


def mean_log_likelihoods(S: Array, fits: CovarianceFits) -> Array:
    """Of rows whose scatter about the fits' location is S."""
    traces = [
        np.sum(np.where(T.row == T.col, 1, 2) * T.data * S[T.row, T.col]) for T in fits.precisions
    ]
    return (np.array(fits.log_dets) - traces - len(S) * np.log(2 * np.pi)) / 2
