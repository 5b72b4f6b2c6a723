"""Reading penalty factors and bounds."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from sklearn_lhac._data.dataset import Array

from .frames import is_frame
from .groups import Groups
from .labels import Names, as_pandas, by_group, by_name
from .numbers import read_numbers


def read_factors(value: Any, shape: tuple[int, ...], each: str) -> Array:
    factors = read_numbers(value, "penalty_factor", allow_inf=True)
    if factors.shape != shape:
        raise ValueError(
            f"penalty_factor must have shape {shape}, one value per {each}; got {factors.shape}."
        )
    if (factors < 0).any():
        raise ValueError("penalty_factor must not be negative.")
    return factors


def factors_in_order(value: Any, groups: Groups | None, names: Names, default: Array) -> Any:
    if groups is None:
        return by_name(value, names, len(default), "penalty_factor", default)
    value = as_pandas(value)
    keys = value.keys() if hasattr(value, "keys") else ()
    labels = groups.named(names) if set(keys) & set(names or ()) else groups.labels
    return by_group(value, labels, names, "penalty_factor", default)


def read_bounds(bounds: Any, positive: bool, size: int, names: Names) -> tuple[Array, Array] | None:
    if bounds is None and not positive:
        return None
    if isinstance(bounds, Mapping) or is_frame(bounds):
        raise TypeError(
            "bounds must be a pair (lower, upper), not a mapping or a frame. Either side may be "
            "a dict or a Series."
        )
    try:
        lower, upper = (None, None) if bounds is None else bounds
    except (TypeError, ValueError):
        raise ValueError(f"bounds must be a pair (lower, upper), got {bounds!r}.") from None
    lower = by_name(lower, names, size, "bounds", -np.inf)
    upper = by_name(upper, names, size, "bounds", np.inf)
    lower = read_numbers(-np.inf if lower is None else lower, "bounds", allow_inf=True)
    upper = read_numbers(np.inf if upper is None else upper, "bounds", allow_inf=True)
    if {lower.shape, upper.shape} - {(), (size,)}:
        raise ValueError(f"Each of bounds must be a number or have one per feature ({size}).")
    if (lower > 0).any() or (upper < 0).any():
        raise ValueError("bounds must contain 0: lower <= 0 <= upper.")
    return np.full(size, 0.0 if positive else lower), np.full(size, upper)
