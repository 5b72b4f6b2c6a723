"""The Gaussian log-likelihood of some rows, at each point of a path of graphs."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from sklearn_lhac._core.runtime import Control
from sklearn_lhac._data.dataset import Array, Dataset, Rows, total_weight
from sklearn_lhac._data.moments import describe_columns
from sklearn_lhac._data.pairwise import completed, rank_correlations
from sklearn_lhac._data.pieces import spans
from sklearn_lhac._data.scatter import scatter
from sklearn_lhac._data.storage import CHUNK_ENTRIES
from sklearn_lhac._data.tiles import Correlations
from sklearn_lhac._families.classes import class_totals, weigh_classes
from sklearn_lhac._problems.covariance.joint import JointFits
from sklearn_lhac._problems.covariance.problem import CovarianceFits

from .gaussian import deviances
from .schema import Schema


def rank_covariance(schema: Schema, data: Dataset, control: Control) -> Array:
    """That of normal rows which have the rank correlations of these."""
    pairs = rank_correlations(data, schema.correlation == "kendall", control, schema.allows_nan)
    return completed(pairs.correlation)


def log_likelihoods(
    schema: Schema, test: Dataset, fits: Any, control: Control, is_sparse: bool
) -> Array:
    """The mean over the rows, as the model's `score` has it."""
    if not (weight := total_weight(test)):
        return np.full(len(fits.outcomes), np.nan)
    if isinstance(fits, JointFits):
        totals, masks = (
            test.reduce(class_totals, np.add, len(fits.classes)),
            np.eye(len(fits.classes)),
        )
        return np.sum(
            [
                totals[k]
                / weight
                * _of_scatter(
                    test.map(weigh_classes, masks[k]), totals[k], fits.classes[k], control
                )
                for k in np.flatnonzero(totals)
            ],
            axis=0,
        )
    if schema.correlation != "pearson":
        return at_covariance(rank_covariance(schema, test, control), fits)
    if schema.allows_nan:
        sums = test.reduce(_deviance_sums, np.add, fits, control)
        return (
            np.array(fits.log_dets) - sums / weight - len(fits.location) * np.log(2 * np.pi)
        ) / 2
    if not is_sparse:
        return _of_scatter(test, weight, fits, control)
    # Only the edges' entries of the scatter are formed.
    source = Correlations(test, describe_columns(test, control), fits.location, control)
    spread = np.sqrt(source.variances)
    return _at_entries(lambda i, j: source.at(i, j, control) * spread[i] * spread[j], fits)


def _deviance_sums(rows: Rows, fits: CovarianceFits, control: Control) -> Array:
    used, sums = np.flatnonzero(rows.weight), np.zeros(len(fits.precisions))
    X = rows.X.gather(rows=used)
    for point in range(len(sums)):
        control.check()
        sums[point] = rows.weight[used] @ deviances(fits.location, fits.sparse(point), X, None)
    return sums


def _of_scatter(test: Dataset, weight: float, fits: CovarianceFits, control: Control) -> Array:
    return at_covariance(scatter(test, fits.location, weight, control), fits)


def at_covariance(S: Array, fits: CovarianceFits) -> Array:
    """Of rows whose scatter about the fits' location is S."""
    return _at_entries(lambda i, j: S[i, j], fits)


def _at_entries(entries: Callable[[Array, Array], Array], fits: CovarianceFits) -> Array:
    traces, counts = [], fits.sizes() + len(fits.location)
    for points in spans(len(counts), counts.max(), entries=CHUNK_ENTRIES):
        parts = [(T.row, T.col, T.data) for T in fits.precisions[points]]
        (i, j, values), firsts = (
            map(np.concatenate, zip(*parts)),
            counts[points].cumsum() - counts[points],
        )
        traces += np.add.reduceat((1 + (i != j)) * values * entries(i, j), firsts).tolist()
    return (np.array(fits.log_dets) - traces - len(fits.location) * np.log(2 * np.pi)) / 2
