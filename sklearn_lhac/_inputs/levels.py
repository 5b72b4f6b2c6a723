"""The levels of one categorical column, and which of them a later value means."""

from __future__ import annotations

import datetime
import sys
from collections import defaultdict
from contextlib import suppress
from numbers import Number
from typing import Any

import numpy as np

from sklearn_lhac._data.dataset import Array

from .frames import is_arrow, is_polars

# What truth values and missing values become, in lower case, when a column is turned into text.
_SPELLINGS = {"true": True, "false": False} | dict.fromkeys(("nan", "none", "<na>", "nat", "null"))


def python_values(array: Array) -> list[Any]:
    """As `tolist`, which would give dates and durations in nanoseconds as bare integers."""
    if array.dtype.kind in "mM" and np.datetime_data(array.dtype)[0] == "ns":
        array = array.astype(f"{array.dtype.kind}8[us]")
    return list(array.tolist())


def as_level(value: Any) -> Any:
    """None for any kind of missing value."""
    if isinstance(value, np.datetime64 | np.timedelta64):
        (value,) = python_values(np.array([value]))
    with suppress(TypeError):  # pandas' NA is neither equal nor unequal to itself
        if value == value:
            return value
    return None


def _undictionaried(column: Any) -> Any:
    """An Arrow column's values. Arrow can neither take nor encode those that are views of text."""
    arrow, kind = sys.modules["pyarrow"], getattr(column.type, "value_type", column.type)
    plain = {"string_view": arrow.large_string(), "binary_view": arrow.large_binary()}
    kind = plain.get(str(kind), kind)
    if arrow.types.is_dictionary(column.type):
        column = column.cast(arrow.dictionary(column.type.index_type, kind))
    return column.cast(kind)


def factorize(column: Any) -> tuple[list[Any], Array]:
    """Some values, and each row's place among them."""
    if hasattr(column, "iloc") and "_view" in str(column.dtype):  # which pandas cannot factorize
        column = column.array.__arrow_array__()
    if is_arrow(column):
        column = _undictionaried(column)
        column = column.combine_chunks() if hasattr(column, "chunks") else column
        coded = column.dictionary_encode(null_encoding="encode")
        values, codes = coded.dictionary.to_pylist(), np.asarray(coded.indices)
    elif hasattr(column, "iloc"):
        codes, values = column.factorize()
        values = [*values.tolist(), None]
        codes[codes < 0] = len(values) - 1
    elif is_polars(column) and column.null_count() < len(column):
        codes = column.to_physical().rank("dense").fill_null(0).to_numpy()
        examples = np.zeros(codes.max() + 1, np.int64)
        examples[codes] = np.arange(len(codes))
        values = column.gather(examples).to_list()
    elif np.ma.isMaskedArray(column):
        is_shown = ~np.ma.getmaskarray(column)
        values, shown_codes = factorize(np.asarray(column)[is_shown])
        codes = np.full(len(column), len(values))
        codes[is_shown], values = shown_codes, [*values, None]
    elif is_polars(column) or column.dtype == object:
        places: dict[Any, int] = {}
        codes = np.array([places.setdefault(as_level(own), len(places)) for own in column], np.intp)
        values = list(places)
    else:
        values, codes = np.unique(column, return_inverse=True)
        values = python_values(values)
    return list(map(as_level, values)), codes


def _sort_of(value: Any) -> str:
    """Values of different sorts are never equal, whatever they mean."""
    if isinstance(value, Number | np.bool_):
        return "numbers"
    if isinstance(value, datetime.datetime):
        return "times with a zone" if value.tzinfo else "times"
    if isinstance(value, datetime.timedelta):
        return "durations"
    return "text" if isinstance(value, str) else f"{type(value).__name__} objects"


def meaning_of(value: Any) -> Any:
    """What is left of a value when its column is stored as another dtype."""
    value = as_level(value)
    if isinstance(value, bytes):
        value = value.decode(errors="replace")
    if isinstance(value, str):
        for parse in (_SPELLINGS.__getitem__, int, float, datetime.datetime.fromisoformat):
            with suppress(KeyError, ValueError):
                return parse(value.strip().lower())
        return value
    if type(value) is datetime.date:
        return datetime.datetime.combine(value, datetime.time())
    return str(value) if value is not None and _sort_of(value).endswith("objects") else value


def _in_float32(meaning: Any) -> Any:
    is_fraction = isinstance(meaning, float) and not meaning.is_integer()
    return float(np.float32(meaning)) if is_fraction else meaning


def _nanoseconds(meaning: Any) -> Any:
    """Release 0.2.0 stored the levels of an array of dates or durations as these integers."""
    if _sort_of(meaning) == "times":
        meaning -= datetime.datetime(1970, 1, 1)
    if _sort_of(meaning) == "durations":
        return meaning // datetime.timedelta(microseconds=1) * 1000
    return meaning


def match_levels(values: list[Any], levels: list[Any], column: Any) -> list[int]:
    """Each value's place among the levels, or -1 if the fit has not seen it.

    A value may come in another dtype than its level did: 1 for "1", or a float32 for a float64.
    Two pieces of text match only if they are equal, as the codes "1.10" and "1.1" may differ.
    """
    place_of = {level: place for place, level in enumerate(levels)}
    places = [place_of.get(value, -1) for value in values]
    if -1 not in places:
        return places
    exact, rounded = defaultdict(list), defaultdict(list)
    for place, meaning in enumerate(map(meaning_of, levels)):
        exact[meaning].append(place)
        rounded[_in_float32(meaning)].append(place)
    for index in [index for index, place in enumerate(places) if place < 0]:
        value, meaning = values[index], meaning_of(values[index])
        found = exact.get(meaning) or rounded.get(meaning) or exact.get(_in_float32(meaning))
        found = found or exact.get(_nanoseconds(meaning), [])
        if isinstance(value, str):
            found = [place for place in found if not isinstance(levels[place], str)]
        if len(found) > 1 and value is not None:
            raise ValueError(
                f"The value {value!r} in column {column!r} could mean any of the levels "
                f"{[levels[place] for place in found]}. Give the column the dtype that it had in "
                "the fit."
            )
        places[index] = found[0] if found else -1
    _refuse_other_sort(values, places, levels, column)
    return places


def _refuse_other_sort(
    values: list[Any], places: list[int], levels: list[Any], column: Any
) -> None:
    """Values that could never have matched, such as codes for names, are not just new levels."""
    if any(place >= 0 for value, place in zip(values, places) if meaning_of(value) is not None):
        return
    now = {_sort_of(value) for value in values if meaning_of(value) is not None}
    then = {_sort_of(level) for level in levels if level is not None}
    if now and then and not now & then:
        raise ValueError(
            f"Column {column!r} holds {' and '.join(sorted(now))}, none of which is among its "
            f"levels. Those were {' and '.join(sorted(then))} in the fit, such as {levels[0]!r}. "
            "Give the column the dtype that it had then."
        )
