"""The default scores of a whole path on held-out rows, without an estimator per point."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from sklearn_lhac._core.linear import RiskSets
from sklearn_lhac._core.risk_plan import plan_risk_sets
from sklearn_lhac._data.dataset import Array, Dataset, Rows, add_each
from sklearn_lhac._data.pieces import spans
from sklearn_lhac._data.storage import CHUNK_ENTRIES
from sklearn_lhac._families.cox import Cox
from sklearn_lhac._families.family import Family
from sklearn_lhac._problems.fits import LinearFits

HELD_PREDICTIONS = 2**22  # at once, 32 MB, where a score needs those of all rows


def _products(rows: Rows, fits: LinearFits, used: Array) -> Iterator[tuple[Array, Array]]:
    """Chunks of the `used` rows, with their linear predictors by row, point and output."""
    points, outputs, width = fits.coefs.shape
    coefs = np.ascontiguousarray(fits.coefs.reshape(points * outputs, width).T)
    for span in spans(len(used), max(width, points * outputs), entries=CHUNK_ENTRIES):
        own = used[span]
        X = rows.X.gather(fits.features, own)
        yield own, (X @ coefs).reshape(len(own), points, outputs) + fits.intercepts


def linear_predictors(rows: Rows, fits: LinearFits, used: Array) -> Array:
    """All of those at once, without any offset, and in X's precision as `predict` gives them."""
    nothing = np.zeros((0, *fits.intercepts.shape))
    chunks = (linear for _, linear in _products(rows, fits, used))
    return np.concatenate([nothing, *chunks], dtype=rows.X.dtype)


def shifted(rows: Rows, fits: LinearFits, used: Array, linear: Array) -> Array:
    """The `used` rows' linear predictors with their offset, and with each row left out if known."""
    if fits.left_out:
        linear = linear + fits.left_out.shifts[:, :, used].transpose(2, 0, 1)
    return linear if rows.offset is None else linear + rows.offset[used, None, :]


def _predictions(rows: Rows, fits: LinearFits) -> Iterator[tuple[Array, Array]]:
    """Chunks of the rows that have weight, with their `shifted` scores."""
    for own, linear in _products(rows, fits, np.flatnonzero(rows.weight)):
        yield own, shifted(rows, fits, own, linear)


def _loss_sums(rows: Rows, fits: LinearFits, family: Family, dtype: Any) -> tuple[Array, float]:
    total = np.zeros(len(fits.coefs))
    families = [family.at(point[0].theta) for point in fits.outcomes]
    for own, scores in _predictions(rows, fits):
        rest = rows.target[own], rows.weight[own], dtype
        if families[0] is family:
            total += family.held_out_losses(scores, *rest)
        else:
            total += [
                each.held_out_losses(scores[:, [k]], *rest)[0] for k, each in enumerate(families)
            ]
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


def _write_risk_scores(rows: Rows, fits: LinearFits, out: Array) -> None:
    """Cox's linear predictors, by point and row. That of a row of no weight is zero."""
    for own in spans(len(rows.weight), len(fits.features), entries=CHUNK_ENTRIES):
        out[:, own] = fits.coefs[:, 0] @ rows.X.gather(fits.features, own).T
    if rows.offset is not None:
        out += rows.offset[:, 0]
    out[:, rows.weight == 0] = 0


def partial_deviances(parts: list[Rows], fits: LinearFits, family: Cox) -> Array:
    """Minus twice the log partial likelihood at each point.

    There is a row for the first of the parts, one for the first two together, and so on.
    """
    target = np.vstack([own.target for own in parts])
    weight = np.hstack([own.weight for own in parts])
    ends = np.cumsum([len(own.weight) for own in parts])
    risks = [RiskSets(plan_risk_sets(target[:end], weight[:end], family.is_efron)) for end in ends]
    totals, step = np.empty((len(parts), len(fits.coefs))), max(1, HELD_PREDICTIONS // len(weight))
    for first in range(0, len(fits.coefs), step):
        points = slice(first, first + step)
        few = fits.take(points)
        scores = np.empty((len(few.coefs), len(weight)))
        for rows, own in zip(parts, np.split(scores, ends[:-1], axis=1)):
            _write_risk_scores(rows, few, own)
        totals[:, points] = [risk.values(scores) + risk.least for risk in risks]
    return 2 * totals


def _shifted_predictors(rows: Rows, fits: LinearFits) -> Array:
    used = np.arange(len(rows.weight))
    return shifted(rows, fits, used, linear_predictors(rows, fits, used))


def _stacked(first: Array, second: Array) -> Array:
    return np.concatenate([first, second])


def path_predictors(data: Dataset, fits: LinearFits) -> Array:
    """The linear predictors of all rows, with any offset, by point, row and output."""
    return data.reduce(_shifted_predictors, _stacked, fits).swapaxes(0, 1)
