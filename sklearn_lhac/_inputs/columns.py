"""Arguments that choose some of X's columns: by name, by position or by a mask."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from numbers import Integral
from typing import Any

import numpy as np

from .labels import Names, as_pandas, by_name, is_labelled, listed


def _is_flag(item: Any) -> bool:
    return isinstance(item, Integral | np.bool_) and item in (0, 1)


def _as_mask(given: Any, names: Names, n_features: int, argument: str) -> list[Any] | None:
    """One flag for each column, or None if `given` lists columns."""
    items = list(given.values() if isinstance(given, Mapping) else given)
    if isinstance(given, Mapping) and not all(map(_is_flag, items)):
        raise ValueError(f"As a dict, {argument} must map columns to True or False.")
    is_boolean = bool(items) and all(isinstance(item, bool | np.bool_) for item in items)
    # Zeros and ones are indices, unless they carry the columns' names or would only repeat.
    is_named = is_labelled(given) and set(given.index) <= set(names or ())
    is_numeric_mask = all(map(_is_flag, items)) and (is_named or len(items) == n_features > 2)
    if not (is_boolean or is_numeric_mask or isinstance(given, Mapping)):
        return None
    mask = list(by_name(given, names, n_features, argument, False))
    if len(mask) != n_features:
        raise ValueError(
            f"{argument} is a mask of {len(mask)} values, but X has {n_features} columns."
        )
    return mask


def find_columns(keys: Any, labels: Sequence[Any], argument: str) -> list[list[int]]:
    """For each key, the places of the columns that have it as their label, or else as position."""
    places, positions = defaultdict(list), range(len(labels))
    for place, label in enumerate(labels):
        places[label].append(place)
    found = [
        places.get(key, [int(key)] if isinstance(key, Integral) and key in positions else [])
        for key in keys
    ]
    if unknown := [key for key, own in zip(keys, found) if not own]:
        raise ValueError(f"{argument} names {listed(unknown)}, which are not columns of X.")
    return found


def chosen_columns(given: Any, names: Names, labels: Sequence[Any], argument: str) -> list[int]:
    """In the order given, and once each. A mask goes by X's `names`, and a list by the `labels`."""
    given = as_pandas(given)
    if (mask := _as_mask(given, names, len(labels), argument)) is not None:
        return [place for place, flag in enumerate(mask) if flag]
    found = find_columns(list(given), labels, argument)
    return list(dict.fromkeys(place for places in found for place in places))
