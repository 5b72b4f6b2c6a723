"""The default scores of a whole path on held-out rows, without an estimator per point."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from sklearn_lhac._core.linear import RiskSets
from sklearn_lhac._core.runtime import Control
from sklearn_lhac._data.dataset import Array, Dataset, Rows, add_each, local_rows
from sklearn_lhac._data.moments import describe_columns
from sklearn_lhac._data.scatter import scatter
from sklearn_lhac._data.tiles import Correlations
from sklearn_lhac._families.cox import Cox
from sklearn_lhac._families.family import Family
from sklearn_lhac._problems.covariance.problem import CovarianceFits
from sklearn_lhac._problems.fits import LinearFits
from sklearn_lhac.estimators.prediction import log_probabilities

CHUNK_ENTRIES = 2**19
SCORE_NAMES = {
    "squared": "neg_mean_squared_error",
    "logistic": "neg_log_loss",
    "multinomial": "neg_log_loss",
    "squared_hinge": "negated mean squared hinge",
    "huber": "twice the negated mean Huber loss",
    "cox": "negated partial-likelihood deviance",
}


def squared_error(scores: Array, target: Array) -> Array:
    """Scores have shape (rows, points, outputs); losses have shape (rows, points)."""
    return np.mean((scores - target[:, None, :]) ** 2, axis=2)


def squared_hinge(scores: Array, target: Array) -> Array:
    """Of each class against the rest."""
    classes = np.arange(scores.shape[2]) if scores.shape[2] > 1 else np.ones(1)
    signs = np.where(target[:, None] == classes, 1, -1)
    return np.sum(np.maximum(1 - signs[:, None] * scores, 0) ** 2, axis=2)


def log_loss(scores: Array, target: Array, one_vs_rest: bool, eps: float) -> Array:
    """Probabilities are kept `eps` away from 0 and 1, as in scikit-learn's metric."""
    if scores.shape[2] == 1:
        losses = np.logaddexp(0, (1 - 2 * target[:, None]) * scores[:, :, 0])
    else:
        logs = log_probabilities(scores.transpose(0, 2, 1), one_vs_rest)
        losses = -logs[np.arange(len(target)), target.astype(np.intp)]
    return np.clip(losses, eps, -np.log(eps))


def _predictions(rows: Rows, fits: LinearFits) -> Iterator[tuple[Array, Array]]:
    """Chunks of the rows that have weight, with their scores: each row's left out, if known."""
    points, outputs, width = fits.coefs.shape
    coefs = np.ascontiguousarray(fits.coefs.reshape(points * outputs, width).T)
    used, step = np.flatnonzero(rows.weight), max(1, CHUNK_ENTRIES // max(width, points * outputs))
    for first in range(0, len(used), step):
        own = used[first : first + step]
        dense = isinstance(rows.X, np.ndarray)
        X = rows.X[np.ix_(own, fits.features)] if dense else rows.X[own][:, fits.features]
        scores = (X @ coefs).reshape(len(own), points, outputs) + fits.intercepts
        if fits.left_out:
            scores += fits.left_out.shifts[:, :, own].transpose(2, 0, 1)
        yield own, scores if rows.offset is None else scores + rows.offset[own, None, :]


def _summed_losses(
    scores: Array, target: Array, weight: Array, family: Family, dtype: Any
) -> Array:
    """One for each point, from scores of shape (rows, points, outputs)."""
    if family.kernel == "squared":
        return weight @ squared_error(scores, target)
    if family.kernel == "squared_hinge":
        return weight @ squared_hinge(scores, target)
    if family.kernel in ("logistic", "multinomial"):
        return weight @ log_loss(scores, target, not family.couples_outputs, np.finfo(dtype).eps)
    part = Rows(None, target, weight, None)
    return np.array([2 * family.evaluate(part, each)[0] for each in scores.transpose(1, 2, 0)])


def _loss_sums(rows: Rows, fits: LinearFits, family: Family, dtype: Any) -> tuple[Array, float]:
    total = np.zeros(len(fits.coefs))
    for own, scores in _predictions(rows, fits):
        total += _summed_losses(scores, rows.target[own], rows.weight[own], family, dtype)
    return total, rows.weight.sum()


def mean_losses(test: Dataset, fits: LinearFits, family: Family) -> Array:
    """scikit-learn's metric where the family has a usual one, and else the mean deviance."""
    total, weight = test.reduce(_loss_sums, add_each, fits, family, test.dtype)
    return total / weight if weight else np.full(len(total), np.nan)


def pearson_sums(rows: Rows, fits: LinearFits, family: Family) -> Array:
    """The family's two sums at each point."""
    total = np.zeros((2, len(fits.coefs)))
    for own, scores in _predictions(rows, fits):
        total += family.pearson_sums(scores[:, :, 0], rows.target[own], rows.weight[own])
    return total


def partial_deviances(rows: Rows, fits: LinearFits, family: Cox) -> Array:
    """Minus twice the log partial likelihood of these rows."""
    risk, totals = RiskSets(family.planned(rows).target), []
    step = max(1, 8 * CHUNK_ENTRIES // len(rows.weight))
    for first in range(0, len(fits.coefs), step):
        some = slice(first, first + step)
        part = replace(fits, coefs=fits.coefs[some], intercepts=fits.intercepts[some])
        predictions = np.zeros((len(part.coefs), len(rows.weight)))
        for own, scores in _predictions(rows, part):
            predictions[:, own] = scores[:, :, 0].T
        totals += [risk.at(each)[0] + risk.least for each in predictions]
    return 2 * np.array(totals)


def _cox_losses(train: Dataset, test: Dataset, fits: LinearFits, family: Cox) -> Array:
    """What the test rows add to the training rows' deviance (Verweij and van Houwelingen 1993).

    Their own risk sets would be too small in a small fold, and empty in leave-one-out.
    """
    rows, weight = local_rows(train), local_rows(test).weight
    both = rows._replace(weight=rows.weight + weight)
    added = partial_deviances(both, fits, family) - partial_deviances(rows, fits, family)
    return added / (weight.sum() or np.nan)


def score_name(model: Any) -> str:
    if hasattr(model, "covariance"):
        return "held-out log-likelihood"
    return SCORE_NAMES.get(model._family().kernel, "negated mean deviance")


def held_out_scores(
    model: Any, train: Dataset, test: Dataset, fits: Any, control: Control
) -> Array:
    """One for each point; higher is better."""
    if isinstance(fits, CovarianceFits):
        return log_likelihoods(test, fits, control, model.sparse_output)
    family = model._family()
    if isinstance(family, Cox):
        return -_cox_losses(train, test, fits, family)
    return -mean_losses(test, fits, family)


def total_weight(data: Dataset) -> float:
    return float(data.reduce(_weight, np.add))


def _weight(rows: Rows) -> Any:
    return rows.weight.sum()


def log_likelihoods(
    test: Dataset, fits: CovarianceFits, control: Control, is_sparse: bool
) -> Array:
    """If the fits are sparse, only their edges' entries of the scatter are formed."""
    weight = total_weight(test)
    if not weight:
        return np.full(len(fits.log_dets), np.nan)
    if not is_sparse:
        S = scatter(test, fits.location, weight, control)
        return mean_log_likelihoods(lambda i, j: S[i, j], fits)
    source = Correlations(test, describe_columns(test, control), fits.location, control)
    spread = np.sqrt(source.variances)
    return mean_log_likelihoods(lambda i, j: source.at(i, j, control) * spread[i] * spread[j], fits)


def mean_log_likelihoods(entries: Callable[[Array, Array], Array], fits: CovarianceFits) -> Array:
    """Of rows whose scatter about the fits' location has these entries."""
    traces = [
        (np.where(T.row == T.col, 1, 2) * T.data) @ entries(T.row, T.col) for T in fits.precisions
    ]
    return (np.array(fits.log_dets) - traces - len(fits.location) * np.log(2 * np.pi)) / 2
