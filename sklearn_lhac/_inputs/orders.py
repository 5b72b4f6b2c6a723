"""Ordered factors: which columns they are, the order of their levels, and values between those."""

from __future__ import annotations

from bisect import bisect_right
from contextlib import suppress
from typing import Any

from .frames import categories_of, column_types, is_category, is_frame, is_ordered
from .levels import as_level, match_levels, meaning_of

# By column, all the categories that it declares, in order. The list is empty for numbers and dates.
Orders = dict[int, list[Any]]


def declared_order(X: Any, column: int) -> list[Any]:
    """Categories that are not marked as ordered count too, unless they are merely sorted."""
    if not (is_frame(X) and is_category(dtype := column_types(X)[column])):
        return []
    categories = list(map(as_level, categories_of(X, column)))
    if is_ordered(dtype):
        return categories
    is_chosen = str(dtype) == "category" and not dtype.categories.is_monotonic_increasing
    return categories if is_chosen else []


def put_in_order(levels: list[Any], declared: list[Any], name: Any) -> list[Any]:
    """From a column's sorted levels. One for missing values stays last."""
    values = [level for level in levels if level is not None]
    if declared and set(values) <= set(declared):
        values.sort(key={category: rank for rank, category in enumerate(declared)}.__getitem__)
    elif any(isinstance(value, str | bytes) for value in values):
        raise ValueError(
            f"ordered_features names column {name!r}, which holds text with no declared order. "
            "Make it an ordered category, as pandas.Categorical(..., categories=[...], "
            "ordered=True) does, or give it as numbers."
        )
    return values + levels[len(values) :]


def match_bands(values: list[Any], levels: list[Any], declared: list[Any], name: Any) -> list[int]:
    """As `match_levels`, but a value that the fit has not seen joins the nearest level below it."""
    places, known = match_levels(values, levels, name), [own for own in levels if own is not None]
    if declared and -1 in places:
        known, values = match_levels(known, declared, name), match_levels(values, declared, name)
    for index, (value, place) in enumerate(zip(values, places)):
        if place < 0 and value is not None:
            places[index] = _level_below(value, known)
    return places


def _level_below(value: Any, levels: list[Any]) -> int:
    """The value may come in another dtype than the levels. If it has no place among them, -1."""
    with suppress(TypeError):
        return bisect_right(levels, value) - 1
    if not isinstance(meaning := meaning_of(value), str):
        with suppress(TypeError):
            return bisect_right(levels, meaning, key=meaning_of) - 1
    return -1
