"""What a graph does under `missing="pairwise"`, or with a rank `correlation`."""

from __future__ import annotations

from typing import Any

import numpy as np

from sklearn_lhac._core.runtime import Control
from sklearn_lhac._data.dataset import Array, Dataset
from sklearn_lhac._data.pairwise import (
    Pairwise,
    completed,
    pairwise_pearson,
    rank_correlations,
    repaired,
)
from sklearn_lhac._data.pieces import spans
from sklearn_lhac._inputs.labels import listed
from sklearn_lhac.exceptions import IgnoredArgumentWarning, RepairedCovarianceWarning, warn

from .inputs import is_dask


def uses_ranks(model: Any) -> bool:
    return bool(model.correlation != "pearson")


def goes_by_pairs(model: Any) -> bool:
    return uses_ranks(model) or model.missing is not None


def check_pairwise_use(model: Any, X: Any) -> None:
    if goes_by_pairs(model) and model.covariance is not None:
        raise ValueError(
            "missing and correlation say how to estimate a covariance from rows, so they cannot be "
            "used with covariance='precomputed'."
        )
    if uses_ranks(model) and is_dask(X):
        raise ValueError(
            f"correlation={model.correlation!r} ranks all rows at once, so it cannot take Dask "
            "input. Compute it first."
        )
    if uses_ranks(model) and model.assume_centered:
        warn("Ranks have no mean, so they ignore assume_centered.", IgnoredArgumentWarning)


def estimate_pairs(model: Any, data: Dataset, control: Control) -> Pairwise:
    if not uses_ranks(model):
        return pairwise_pearson(data, bool(model.assume_centered), control)
    return rank_correlations(
        data, model.correlation == "kendall", control, model.missing is not None
    )


def covariance_of(pairs: Pairwise, names: Any = None, warns: bool = False) -> Array:
    """The matrix that a graph is fitted to. `names` are those of the columns, for its warning."""
    correlation, least = repaired(completed(pairs.correlation))
    is_unknown = np.triu(np.isnan(pairs.correlation), 1) & (
        np.outer(pairs.spread, pairs.spread) > 0
    )
    faults = []
    if is_unknown.any():
        unknown = [
            tuple(names[j] if names else j for j in own) for own in np.argwhere(is_unknown).tolist()
        ]
        faults.append(
            f"The pairs of columns {listed(unknown)} share too few rows to have a correlation, "
            "so it was taken as zero."
        )
    if least:
        faults.append(
            "The correlations were estimated pair by pair, and their matrix is indefinite, with a "
            f"least eigenvalue of {least:.2g}. It was repaired by setting its negative eigenvalues "
            "to zero."
        )
    if faults and warns:
        warn(" ".join(faults), RepairedCovarianceWarning)
    return correlation * np.outer(pairs.spread, pairs.spread)


def observed_terms(deviations: Array, precision: Any) -> tuple[Array, Array]:
    """For rows that may hold NaN, the terms of the normal density of their other entries.

    The first is the squared Mahalanobis distance. The second is the log determinant of the missing
    entries' block of the precision over 2 pi, which the whole matrix's has beyond the others'.
    """
    is_missing, filled = np.isnan(deviations), np.nan_to_num(deviations)
    pulls, counts = filled @ precision, is_missing.sum(axis=1)
    distances, log_dets = np.einsum("ij,ij->i", pulls, filled), np.zeros(len(filled))
    for count in np.unique(counts[counts > 0]).tolist():
        (alike,) = np.nonzero(counts == count)
        for rows in (alike[span] for span in spans(len(alike), count**2)):
            places = np.nonzero(is_missing[rows])[1].reshape(-1, count)
            entries = precision[np.repeat(places, count), np.tile(places, count).ravel()]
            blocks = np.reshape(entries, (-1, count, count))
            own = np.take_along_axis(pulls[rows], places, axis=1)[:, :, None]
            distances[rows] -= (own * np.linalg.solve(blocks, own)).sum(axis=(1, 2))
            log_dets[rows] = np.linalg.slogdet(blocks / (2 * np.pi))[1]
    return distances, log_dets
