"""The intercept-only model of each loss: the solver's start, and its sense of scale."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import special

from sklearn_lhac._core.runtime.control import Control
from sklearn_lhac._data.dataset import Array, Dataset, Rows
from sklearn_lhac._data.moments import LARGEST, SMALLEST, Moments, column_moments, merge_moments

# Stands for a share or a mean of zero, whose logarithm would be infinite.
NIL = np.exp(-50.0)
LARGEST_EXPONENT = np.log(LARGEST)


class NullModel(NamedTuple):
    intercept: Array  # one per output
    curvature: Array  # the loss's second derivative there, per output
    value: float
    rounding: float = 0.0  # the absolute error in evaluating the loss


def class_totals(rows: Rows, classes: int) -> Array:
    return np.bincount(rows.target.astype(np.intp), rows.weight, classes)


def _binary_totals(rows: Rows) -> Array:
    """The weight of the zeros, then of the ones, for each output."""
    target = rows.target if rows.target.ndim == 2 else rows.target[:, None]
    return np.array([rows.weight @ (1 - target), rows.weight @ target])


def _target_moments(rows: Rows, control: Control) -> Moments:
    target = rows.target if rows.target.ndim == 2 else rows.target[:, None]
    return column_moments(np.ascontiguousarray(target), rows.weight, control, "y")


def _offset_level(rows: Rows, loss: str) -> Array:
    assert rows.offset is not None
    if loss == "poisson":
        with np.errstate(divide="ignore"):
            return special.logsumexp(rows.offset + np.log(rows.weight)[:, None], axis=0)
    return rows.weight @ rows.offset


def offset_level(data: Dataset, loss: str, intercept: bool) -> Array | None:
    """The mean of the offsets, or for counts of their exponentials, if an intercept can take it up.

    The weights must sum to one.
    """
    if not data.has_offset:
        return None
    level = data.reduce(_offset_level, np.logaddexp if loss == "poisson" else np.add, loss)
    if intercept:
        return level
    if loss == "poisson" and level.max() > LARGEST_EXPONENT:
        raise ValueError(
            f"offset reaches beyond {LARGEST_EXPONENT:.0f}, so its exponential overflows, and no "
            "intercept can take that up. Pass the logarithm of the exposure, or fit an intercept."
        )
    return None


def null_model(
    data: Dataset, loss: str, outputs: int, intercept: bool, control: Control
) -> NullModel:
    """The weights must sum to one. Offsets are taken to be nil, as their level is."""
    ones = np.ones(outputs)
    if loss in ("squared", "poisson"):
        y = data.reduce(_target_moments, merge_moments, control)
        size = y.variance if intercept and loss == "squared" else y.variance + y.mean**2
        if size.max() < SMALLEST**2 and (y.varies | ((y.mean != 0) & (not intercept))).any():
            raise ValueError(
                f"y varies by less than {SMALLEST:g}: its squares underflow float64, and their "
                "reciprocals overflow. Rescale it."
            )
    if loss == "squared":
        return NullModel(y.mean * intercept, ones, float(size.sum()) / 2)
    if loss == "poisson":
        mean = float(y.mean[0])
        level = np.log(mean or NIL)
        value = min(y.variance[0] / mean, mean) / 2 if mean else 1.0
        rounding = 4e-16 * mean * (1 + abs(np.log(mean or 1)))
        return NullModel(level * ones * intercept, (mean or NIL) * ones, float(value), rounding)
    if loss == "multinomial":
        share = data.reduce(class_totals, np.add, outputs) if intercept else ones / outputs
        level = np.log(np.maximum(share, NIL))
        curvature, value = share * (1 - share), -share @ level
    else:
        shares = data.reduce(_binary_totals, np.add) if intercept else np.full((2, outputs), 0.5)
        logs, curvature = np.log(np.maximum(shares, NIL)), shares.prod(axis=0)
        level, value = logs[1] - logs[0], -np.sum(shares * logs)
        if loss == "squared_hinge":
            level = (shares[1] - shares[0]) / shares.sum(axis=0)
            curvature, value = 2 * ones, 4 * curvature.sum()
    return NullModel(
        level * intercept,
        np.maximum(curvature, 1e-12),
        float(value) if value > 1e-15 else 1.0,
    )
