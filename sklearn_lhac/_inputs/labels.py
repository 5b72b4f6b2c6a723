"""Matching arguments that carry labels (Series, dicts and frames) to columns and groups."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from sklearn_lhac.exceptions import DoubtfulDataWarning, warn

from .frames import is_frame

Names = Sequence[Any] | None
MOST_LISTED = 10  # names in one error message


def _is_default(index: Any) -> bool:
    return type(index).__name__ == "RangeIndex" and index.start == 0 and index.step == 1


def is_xarray(value: Any) -> bool:
    return hasattr(type(value), "dims") and hasattr(type(value), "coords")


def as_pandas(value: Any) -> Any:
    return value.to_pandas() if is_xarray(value) else value


def is_series(value: Any) -> bool:
    return hasattr(value, "iloc") and value.ndim == 1


def is_labelled(value: Any) -> bool:
    """Whether it is a Series whose index does more than count from zero."""
    return is_series(value) and not _is_default(value.index)


def has_row_labels(frame: Any) -> bool:
    """Whether it is a frame whose index holds text, which no shuffle leaves by accident."""
    return hasattr(frame, "iloc") and frame.index.nlevels == 1 and frame.index.dtype.kind in "OUT"


def column_names(X: Any) -> Names:
    """The labels of X's last axis, of any type, unless they only count from zero."""
    if is_xarray(X):
        index = X.indexes.get(X.dims[-1])
    elif is_series(X):
        index = X.index
    else:  # an Arrow table's `columns` are its data
        index = getattr(X, "column_names" if hasattr(type(X), "column_names") else "columns", None)
    return None if index is None or _is_default(index) else list(index)


def listed(names: Sequence[Any]) -> str:
    rest = f" and {len(names) - MOST_LISTED} more" if len(names) > MOST_LISTED else ""
    return f"{list(names[:MOST_LISTED])}{rest}"


def _places(keys: list[Any], names: Sequence[Any], argument: str, kind: str) -> list[int | None]:
    """Where each of the names is among the keys."""
    if keys == list(names):
        return list(range(len(keys)))
    known = Counter(names)
    if unknown := [key for key in keys if key not in known]:
        raise ValueError(f"{argument} names {listed(unknown)}, which are not among the {kind}.")
    if repeated := [key for key, count in Counter(keys).items() if count * known[key] > 1]:
        raise ValueError(f"{argument} cannot be matched by name, as {listed(repeated)} repeat.")
    place = {key: index for index, key in enumerate(keys)}
    return [place.get(name) for name in names]


def _all_places(keys: Any, names: Sequence[Any], argument: str, kind: str) -> list[Any]:
    places = _places(list(keys), names, argument, kind)
    if missing := [name for name, place in zip(names, places) if place is None]:
        raise ValueError(f"{argument} misses the {kind} {listed(missing)}.")
    return places


def _are_labels(index: Any, names: Sequence[Any], argument: str) -> bool:
    """One that counts from zero gives positions, unless it is named and holds the `names`."""
    if not _is_default(index):
        return True
    could_be = list(names) != list(index) and set(names) == set(index)
    if could_be and index.name is None:
        warn(
            f"The index of {argument} counts from zero, so it is read by position, though it holds "
            "the columns' labels in another order. To go by those, name the index or pass a dict.",
            DoubtfulDataWarning,
        )
    return could_be and index.name is not None


def by_name(
    value: Any, names: Names, size: int, argument: str, default: Any = None, kind: str = "columns"
) -> Any:
    """Put a Series or dict in the order of `names`, and pass anything else on.

    Only a dict may leave names out, and only given a `default`: one value, or one per name.
    Without names, its keys are positions.
    """
    value = as_pandas(value)
    if isinstance(value, Mapping):
        names, values = range(size) if names is None else names, list(value.values())
        match = _all_places if default is None else _places
        places = zip(match(list(value), names, argument, kind), np.broadcast_to(default, size))
        return [fallback if place is None else values[place] for place, fallback in places]
    if is_series(value) and names is not None and _are_labels(value.index, names, argument):
        return value.iloc[_all_places(value.index, names, argument, kind)]
    return value


def by_group(value: Any, labels: Sequence[Any], names: Names, argument: str, default: Any) -> Any:
    """The same for one value per group. Labels count even beside an X without names."""
    value = as_pandas(value)
    if is_series(value) and names is None and not set(value.index) <= set(labels):
        return value
    return by_name(value, labels, len(labels), argument, default, "labels of the groups")


def by_both_axes(value: Any, names: Names, argument: str) -> Any:
    """Put a square frame in the order of `names`. Rows without labels follow its columns."""
    value = as_pandas(value)
    if names is None or not is_frame(value) or np.shape(value) != (len(value),) * 2:
        return value
    index = getattr(value, "index", None)
    rows = index if index is not None and _are_labels(index, names, argument) else None
    columns = column_names(value) or (
        list(value.columns) if _are_labels(value.columns, names, argument) else None
    )
    axes = [own for own in (rows, columns) if own is not None]
    if not axes:
        return value
    places = [_all_places(own, names, argument, "columns") for own in (axes[0], axes[-1])]
    return np.asarray(value)[np.ix_(*places)]
