"""P-values, and their corrections for many tests and for many splits."""

from __future__ import annotations

import numpy as np
from scipy import special

from sklearn_lhac._data.dataset import Array

from .wald import Estimates


def two_sided(estimates: Estimates) -> Array:
    """A perfect fit has no variance, and leaves no doubt of any coefficient that is not zero."""
    values, variances, freedom = estimates
    with np.errstate(divide="ignore", invalid="ignore"):
        lower = np.where(values == 0, 0, -np.abs(values) / np.sqrt(variances))
    tail = special.ndtr(lower) if freedom == np.inf else special.stdtr(freedom, lower)
    return np.asarray(2 * tail)


def critical_value(level: float, freedom: float) -> float:
    tail = (1 - level) / 2
    return -float(special.ndtri(tail) if freedom == np.inf else special.stdtrit(freedom, tail))


def holm(p_values: Array) -> Array:
    """Holm's (1979) correction, which bounds the family-wise error under any dependence."""
    order = np.argsort(p_values, axis=None)
    adjusted = np.empty(p_values.size)
    adjusted[order] = np.maximum.accumulate(p_values.ravel()[order] * np.arange(len(order), 0, -1))
    return np.minimum(adjusted, 1).reshape(p_values.shape)


def aggregate(p_values: Array) -> Array:
    """One p-value from those along the first axis (Meinshausen, Meier and Buehlmann 2009).

    It is twice their median. Their search for the best quantile would trust the few splits in which
    a correlate of a true term is selected in its place, and then exceeds its level several times
    over.
    """
    return np.asarray(np.minimum(2 * np.median(p_values, axis=0), 1))
