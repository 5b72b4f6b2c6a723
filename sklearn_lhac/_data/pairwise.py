"""A covariance matrix that is estimated pair by pair: from incomplete rows, or from ranks."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg

from sklearn_lhac._core.linalg import correlate_ranks
from sklearn_lhac._core.runtime import Control
from sklearn_lhac._runtime.crew import map_in_threads

from .dataset import Array, Dataset, Rows, local_rows, total_weight
from .finite import require_finite
from .moments import LARGEST, SMALLEST, check_total_weight
from .pieces import spans
from .scatter import out_of_range

COPIED_ENTRIES = 2**21  # of X at a time; fewer rows would make the products too thin for BLAS
CONSTANT = 1e-12  # of a sum of squares; a column's variance on a pair's rows is rounding below it
ROUNDING = 1e-9  # a correlation matrix with no eigenvalue below minus this needs no repair


class Pairwise(NamedTuple):
    """`correlation` is NaN for a pair that the rows do not determine, and may be indefinite.

    `n_samples` is the weight of the rows that have both values of a pair, averaged over the pairs.
    """

    correlation: Array
    spread: Array
    location: Array
    n_samples: float


def _chunks(
    rows: Rows, names: Any, control: Control, allow_nan: bool = True
) -> Iterator[tuple[Array, Array]]:
    """Dense float64 copies of the rows that have weight, with their weights."""
    for span in spans(rows.X.shape[0], rows.X.shape[1], entries=COPIED_ENTRIES):
        control.check()
        X, weight = rows.X.dense_columns(rows=span), rows.weight[span]
        require_finite(X, "X", names, allow_nan)
        yield X[weight > 0].astype(float, copy=False), weight[weight > 0]


def _column_sums(rows: Rows, names: Any, control: Control) -> Array:
    """Each column's weight, weighted sum, largest value, and minus its least value."""
    sums = np.zeros((4, rows.X.shape[1]))
    sums[2:] = -np.inf
    for X, weight in _chunks(rows, names, control):
        ends = [np.fmax.reduce(own, initial=-np.inf) for own in (X, -X)]
        values = np.clip(np.nan_to_num(X), -2 * LARGEST, 2 * LARGEST)
        sums = _merge_sums(sums, np.array([weight @ ~np.isnan(X), weight @ values, *ends]))
    return sums


def _merge_sums(first: Array, second: Array) -> Array:
    return np.vstack([first[:2] + second[:2], np.maximum(first[2:], second[2:])])


def _pair_sums(rows: Rows, center: Array, unit: Array, control: Control) -> Array:
    """Over the rows that have both columns i and j: the weights, and x_i, x_i^2 and x_i x_j."""
    sums = np.zeros((4, len(center), len(center)))
    for X, weight in _chunks(rows, None, control):
        is_seen, X = 1.0 * ~np.isnan(X), np.nan_to_num((X - center) / unit)
        for total, left, right in zip(sums, (is_seen, X, X * X, X), (is_seen, is_seen, is_seen, X)):
            total += (left.T * weight) @ right
    return sums


def _mean_count(counts: Array) -> float:
    return float(counts.mean(where=~np.eye(len(counts), dtype=bool)))


def pairwise_pearson(data: Dataset, is_centered: bool, control: Control) -> Pairwise:
    """A column's mean and spread come from all its values. If it `is_centered`, the mean is 0."""
    weights, sums, largest, negated = data.reduce(_column_sums, _merge_sums, data.names, control)
    check_total_weight(total_weight(data))
    center = np.divide(
        sums, weights, out=np.zeros(len(sums)), where=(weights > 0) & (not is_centered)
    )
    if not is_centered:  # rounding must not give a constant column a variance
        center = np.where(largest == -negated, largest, center)
    unit = np.maximum(np.maximum(largest - center, negated + center), 0)
    if (is_extreme := (unit > LARGEST) | ((unit > 0) & (unit < SMALLEST))).any():
        raise out_of_range(int(is_extreme.argmax()))
    counts, firsts, squares, products = data.reduce(
        _pair_sums, np.add, center, np.where(unit > 0, unit, 1), control
    )
    with np.errstate(divide="ignore", invalid="ignore"):
        means = firsts / counts * (not is_centered)
        variances = squares - means * firsts
        variances[~(variances > CONSTANT * squares)] = np.nan
        correlation = (products - means * firsts.T) / np.sqrt(variances) / np.sqrt(variances.T)
        spread = unit * np.nan_to_num(np.sqrt(variances.diagonal() / weights))
    return Pairwise((correlation + correlation.T) / 2, spread, center, _mean_count(counts))


def rank_correlations(
    data: Dataset, is_kendall: bool, control: Control, allow_nan: bool
) -> Pairwise:
    """Those of the normal variables of which the columns are increasing functions.

    The sines undo what ranking does to a normal pair's correlation.
    """
    X, weight = map(np.concatenate, zip(*_chunks(local_rows(data), data.names, control, allow_nan)))
    check_total_weight(total := weight.sum())
    ranks, is_seen, weight = np.zeros(X.shape[::-1], np.int32), ~np.isnan(X), weight / total
    for own, column, used in zip(ranks, X.T, is_seen.T):
        own[used] = 1 + np.unique(column[used], return_inverse=True)[1]
    most, p = ranks.max(axis=1).astype(np.intp), len(ranks)
    if is_kendall or not is_seen.all():
        work = partial(correlate_ranks, ranks, most, weight, is_kendall)
        upper = np.array(map_in_threads(work, range(p), control))
        values = upper + upper.T
    else:
        values = _complete_spearman(ranks, weight)
    correlation = np.sin(np.pi / 2 * values) if is_kendall else 2 * np.sin(np.pi / 6 * values)
    count = total if is_seen.all() else total * _mean_count((is_seen.T * weight) @ is_seen)
    return Pairwise(correlation, 1.0 * (most > 1), np.zeros(p), count)


def _complete_spearman(ranks: Array, weight: Array) -> Array:
    """With no value missing, a column has the same midranks in every pair. Weights sum to one."""
    tallies = (np.bincount(own, weight) for own in ranks)
    midranks = np.array(
        [(tally.cumsum() - (tally + 1) / 2)[own] for tally, own in zip(tallies, ranks)]
    )
    midranks *= np.sqrt(weight)
    norms = np.where(ranks.max(axis=1) > 1, np.linalg.norm(midranks, axis=1), np.nan)
    return np.asarray(midranks @ midranks.T / np.outer(norms, norms))


def completed(correlation: Array) -> Array:
    """With a unit diagonal, and zero for the pairs that are not determined."""
    matrix = np.nan_to_num(correlation)
    np.fill_diagonal(matrix, 1)
    return np.asarray(matrix)


def repaired(correlation: Array) -> tuple[Array, float]:
    """A correlation matrix with no negative eigenvalue, and the least that it had, or else 0.

    Those eigenvalues are set to zero, and the diagonal is scaled back to ones.
    """
    try:
        linalg.cholesky(correlation + ROUNDING * np.eye(len(correlation)))
    except linalg.LinAlgError:
        values, vectors = linalg.eigh(correlation)
        roots = vectors * np.sqrt(np.maximum(values, 0))
        roots /= np.linalg.norm(roots, axis=1, keepdims=True)
        return roots @ roots.T, float(values[0])
    return correlation, 0.0
