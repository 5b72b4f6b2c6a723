"""Reading survival targets and strata."""

from __future__ import annotations

from typing import Any

import numpy as np

from sklearn_lhac._data.dataset import Array

from .frames import column_types, is_frame, take
from .labels import Names, column_names
from .levels import as_level, python_values
from .numbers import as_array, read_numbers
from .times import KINDS, Clock, has_zone, read_times, tie_times

FORMS = (
    "y must be scikit-survival's structured array (event, time), or have the columns (time, event) "
    "or (start, stop, event)"
)
EVENT_NAMES = "event", "status"


def _named_columns(table: Any) -> tuple[list[Any], list[Any], list[Any]] | None:
    """The names, dtypes and columns of a frame or of records; None for anything else."""
    if is_frame(table):
        types = column_types(table)
        names = column_names(table) or range(len(types))
        return list(names), types, [take(table, j) for j in range(len(types))]
    if isinstance(table, np.ndarray) and (fields := table.dtype.names):
        return list(fields), [table.dtype[own] for own in fields], [table[own] for own in fields]
    return None


def _event_place(names: list[Any], types: list[Any]) -> int:
    """That of the boolean column, or else of the one that is so named, or else the last."""
    boolean = [j for j, dtype in enumerate(types) if str(dtype).lower().startswith("bool")]
    named = [j for j, name in enumerate(names) if str(name).lower() in EVENT_NAMES]
    places = [j for j in boolean if j in named] or boolean or named or [len(names) - 1]
    if len(places) > 1:
        raise ValueError(f"Each of {[names[j] for j in places]} could be the event. {FORMS}.")
    return places[0]


def _times_and_event(y: Any) -> tuple[list[Array], Array]:
    """One or two columns of times of one kind, and the event."""
    if named := _named_columns(y):
        names, types, columns = named
    else:
        try:
            table = np.asarray(y, object) if isinstance(y, list | tuple) else as_array(y)
        except ValueError as error:
            raise ValueError(f"{FORMS}: {error}") from None
        if table.ndim != 2:
            raise ValueError(f"{FORMS}; got shape {table.shape}.")
        names, types, columns = list(range(table.shape[1])), [], list(table.T)
    if len(columns) not in (2, 3) or any(len(np.shape(own)) != 1 for own in columns):
        raise ValueError(f"{FORMS}; got {len(columns)} column(s).")
    place = _event_place(names, types)
    event, event_name = columns.pop(place), names.pop(place)
    times = [
        read_times(own, f"y (its times, in column {name!r})") for name, own in zip(names, columns)
    ]
    kinds = [
        KINDS[own.dtype.kind] + " with a time zone" * (own.dtype.kind == "M" and has_zone(column))
        for own, column in zip(times, columns)
    ]
    if len(set(kinds)) > 1:
        raise ValueError(
            f"In y, column {names[0]!r} holds {kinds[0]} and column {names[1]!r} holds {kinds[1]}. "
            "The start and the stop must be of one kind."
        )
    event = read_numbers(event, f"y (its events, in column {event_name!r})")
    if ((event != 0) & (event != 1)).any():
        raise ValueError(
            f"The event column, {event_name!r}, must hold only 0 and 1, or booleans. {FORMS}."
        )
    return times, event


def clock_of(y: Any) -> Clock:
    """The clock by which `read_survival` measures these times."""
    return Clock.of(_times_and_event(y)[0])


def events_of(y: Any) -> Array:
    return _times_and_event(y)[1].astype(np.intp)


def read_survival(y: Any) -> Array:
    """The columns start, stop, event and a stratum of 0. With no start it is minus infinity."""
    columns, event = _times_and_event(y)
    times = np.array(list(map(Clock.of(columns).measure, columns)))
    if (negative := (times < 0).any(axis=0)).any():
        raise ValueError(f"y has a negative time, in row {negative.argmax()}.")
    if len(times) == 2 and (empty := times[0] >= times[1]).any():
        raise ValueError(
            f"Row {empty.argmax()} of y has its start at or after its stop; each start must be "
            "before its stop."
        )
    *starts, stop = tie_times(times)
    # A row whose own start and stop have become tied stays at risk, for that moment alone.
    start = np.minimum(starts[0], np.nextafter(stop, 0)) if starts else np.full(len(stop), -np.inf)
    return np.column_stack([start, stop, event, np.zeros(len(event))])


def _label_codes(column: Any) -> tuple[Array, Array]:
    try:
        labels, codes = np.unique(np.asarray(column), return_inverse=True)
        is_whole = not np.ma.is_masked(column) and None not in map(as_level, labels)
    except TypeError:
        is_whole = False
    if not is_whole:
        raise ValueError("strata has missing labels (NaN), or labels of different types.")
    return labels, codes


def strata_names(strata: Any) -> Names:
    named = _named_columns(strata)
    return named[0] if named else None


def read_strata(strata: Any, n_rows: int, order: Names = None) -> tuple[Array, Array]:
    """The sorted labels, and each row's place among them. Several columns give tuples.

    Columns that have the names in `order` are taken in that order.
    """
    if named := _named_columns(strata):
        names, _, columns = named
        if order and set(order) == set(names):
            columns = [columns[names.index(name)] for name in order]
    else:
        table = as_array(strata)
        columns = list(table.T) if table.ndim == 2 else [table]
    if not columns or any(np.shape(own) != (n_rows,) for own in columns):
        raise ValueError(
            f"strata must have one label for each of {n_rows} rows, in one column or several; got "
            f"shape {np.shape(strata)}."
        )
    labels, codes = zip(*map(_label_codes, columns))
    if len(columns) == 1:
        return labels[0], codes[0]
    distinct, places = np.unique(np.column_stack(codes), axis=0, return_inverse=True)
    tuples = zip(*(python_values(own[chosen]) for own, chosen in zip(labels, distinct.T)))
    return np.fromiter(tuples, object, len(distinct)), places.ravel()
