"""Reading survival times and strata."""

from __future__ import annotations

from typing import Any

import numpy as np

from sklearn_lhac._data.dataset import Array

from .numbers import read_numbers

FORMS = (
    "y must be scikit-survival's structured array (event, time), or have the columns (time, event) "
    "or (start, stop, event)"
)


def _columns(y: Any) -> list[Any]:
    """The times in order, and the event last. A boolean or so named field may stand anywhere."""
    if not (isinstance(y, np.ndarray) and y.dtype.names):
        table = read_numbers(y, "y (its times and events)")
        if table.ndim != 2:
            raise ValueError(f"{FORMS}; got shape {table.shape}.")
        return list(table.T)
    names = sorted(
        y.dtype.names, key=lambda own: y.dtype[own].kind == "b" or own.lower() == "event"
    )
    return [read_numbers(y[own], f"y (its times and events, field {own!r})") for own in names]


def read_survival(y: Any) -> Array:
    """The columns start, stop, event and a stratum of 0. With no start it is minus infinity."""
    columns = _columns(y)
    if len(columns) not in (2, 3) or columns[0].ndim != 1:
        raise ValueError(f"{FORMS}; got {len(columns)} column(s).")
    *times, event = columns
    if ((event != 0) & (event != 1)).any():
        raise ValueError(f"The event column must hold only 0 and 1, or booleans. {FORMS}.")
    if (negative := np.min(times, axis=0) < 0).any():
        raise ValueError(f"y has a negative time, in row {negative.argmax()}.")
    start = times[0] if len(times) == 2 else np.full(len(event), -np.inf)
    if (empty := start >= times[-1]).any():
        raise ValueError(
            f"Row {empty.argmax()} of y has its start at or after its stop; each start must be "
            "before its stop."
        )
    return np.column_stack([start, times[-1], event, np.zeros(len(event))])


def read_strata(strata: Any, n_rows: int) -> tuple[Array, Array]:
    """The sorted labels, and each row's place among them."""
    if np.shape(strata) not in ((n_rows,), (n_rows, 1)):
        raise ValueError(
            f"strata must have one label for each of {n_rows} rows, got shape {np.shape(strata)}."
        )
    try:
        labels, codes = np.unique(np.asarray(strata).ravel(), return_inverse=True)
        is_whole = bool((labels == labels).all()) and None not in labels.tolist()
    except TypeError:
        is_whole = False
    if not is_whole:
        raise ValueError("strata has missing labels (NaN), or labels of different types.")
    return labels, codes
