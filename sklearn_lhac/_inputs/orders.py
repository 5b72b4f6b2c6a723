"""Ordered factors: which columns they are, the order of their levels, and values between those."""

from __future__ import annotations

from bisect import bisect_left, bisect_right
from contextlib import suppress
from typing import Any

import numpy as np

from sklearn_lhac.exceptions import DoubtfulDataWarning, warn

from .frames import (
    categories_of,
    column_types,
    is_category,
    is_frame,
    is_ordered,
    take,
    with_column,
)
from .labels import listed
from .levels import as_level, factorize, match_levels, meaning_of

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


def match_bands(
    values: list[Any], levels: list[Any], orders: list[list[Any]], name: Any
) -> list[int]:
    """As `match_levels`, but a value that the fit has not seen joins the nearest level below it.

    `orders` are those that the column declared in the fit, and that it declares now.
    """
    places, known = match_levels(values, levels, name), [own for own in levels if own is not None]
    unseen = [at for at, value in enumerate(values) if places[at] < 0 and value is not None]
    for order in filter(None, orders if unseen else ()):
        ranks = match_levels(known + [values[at] for at in unseen], order, name)
        own, ranks = ranks[: len(known)], ranks[len(known) :]
        if min(own, default=-1) >= 0 and own == sorted(own):
            for at, rank in zip(unseen, ranks):
                places[at] = max(bisect_right(own, rank) - 1, 0) if rank >= 0 else -1
            unseen = [at for at in unseen if places[at] < 0]
    meanings = list(map(meaning_of, known if unseen else ()))
    with suppress(TypeError):  # values of other sorts have no order
        is_rising, is_falling = meanings == sorted(meanings), meanings == sorted(meanings)[::-1]
        for at in unseen if known and (is_rising or is_falling) else ():
            if not isinstance(meaning := meaning_of(values[at]), str):
                passed = (
                    bisect_right(meanings, meaning)
                    if is_rising
                    else len(known) - bisect_left(meanings[::-1], meaning)
                )
                places[at] = max(passed - 1, 0)
    return places


def warn_of_unplaced(values: list[Any], name: Any) -> None:
    warn(
        f"The ordered column {name!r} holds {listed(values)}, which the fit has not seen and which "
        "have no place in its order, so they count as its first level. Fill in missing values, and "
        "declare the others among the ordered categories.",
        DoubtfulDataWarning,
    )


def with_ranks(X: Any) -> Any:
    """A frame in which each ordered category is replaced by its place in the order, or by NaN."""
    types = column_types(X) if is_frame(X) else []
    for j in (j for j, dtype in enumerate(types) if is_ordered(dtype)):
        ranks = {level: float(rank) for rank, level in enumerate(declared_order(X, j))}
        values, codes = factorize(take(X, j))
        X = with_column(X, j, np.array([ranks.get(value, np.nan) for value in values])[codes])
    return X
