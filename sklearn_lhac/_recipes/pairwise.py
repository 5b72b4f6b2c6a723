"""Covariances that are estimated pair by pair, and the normal density of incomplete rows."""

from __future__ import annotations

from typing import Any

import numpy as np

from sklearn_lhac._data.dataset import Array
from sklearn_lhac._data.pairwise import (
    Pairwise,
    completed,
    repaired,
)
from sklearn_lhac._data.pieces import spans
from sklearn_lhac._inputs.labels import listed
from sklearn_lhac.exceptions import RepairedCovarianceWarning, warn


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
