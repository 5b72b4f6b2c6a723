"""Coefficients of many models on many columns, which are held without their columns of zeros."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse

from sklearn_lhac._data.dataset import Array

MOST_DENSE_ENTRIES = 2**21  # 16 MB; an array of more is filled in only when it is asked for

# The columns that any model uses, the coefficients with those as their last axis, and the number
# of all columns. It is a plain tuple for the sake of pickles.
Compact = tuple[Array, Array, int]


def is_worth_keeping(compact: Compact) -> bool:
    features, coefs, width = compact
    return bool(
        np.prod(coefs.shape[:-1]) * width > MOST_DENSE_ENTRIES and 2 * len(features) < width
    )


def filled_in(compact: Compact) -> Array:
    features, coefs, width = compact
    out = np.zeros((*coefs.shape[:-1], width), coefs.dtype)
    out[..., features] = coefs
    return out


def compacted(coefs: Array) -> Compact:
    features = np.flatnonzero(coefs.reshape(-1, coefs.shape[-1]).any(axis=0))
    return features, coefs[..., features], coefs.shape[-1]


def coef_rows(coef: Any) -> Array:
    """A `coef_`, which may have been made sparse, as an array with a row for each output."""
    return np.atleast_2d(coef.toarray() if sparse.issparse(coef) else coef)
