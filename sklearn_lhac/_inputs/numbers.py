"""Reading an argument as float64, with errors that name it, the column and the remedy."""

from __future__ import annotations

import datetime
from typing import Any

import numpy as np
from scipy import sparse

from sklearn_lhac._data.dataset import Array
from sklearn_lhac._data.finite import in_column

from .frames import column_types, is_frame, is_time, take
from .labels import Names, column_names

TIME_OBJECTS = datetime.date, datetime.timedelta, np.datetime64, np.timedelta64


def as_array(values: Any) -> Array:
    """As `np.asarray`, but any mask is kept, also those of a list's rows."""
    has_masked_rows = isinstance(values, list | tuple) and any(
        issubclass(kind, np.ma.MaskedArray) for kind in set(map(type, values))
    )
    if has_masked_rows:
        return np.ma.stack(values)
    return values if np.ma.isMaskedArray(values) else np.asarray(values)


def _place(flags: Array, names: Names) -> str:
    """Where the first flag is, as the end of a sentence."""
    return in_column(int(flags.any(axis=0).argmax()), names) if flags.ndim == 2 else ""


def refuse_masked(values: Any, name: str, names: Names = None) -> None:
    if np.ma.is_masked(values):
        raise ValueError(
            f"Input {name} has masked entries{_place(np.ma.getmaskarray(values), names)}, which "
            "are missing values. Fill them in, or drop their rows."
        )


def _holds_times(values: Any) -> Array:
    """Flags whose columns are those of `values`, or one flag for all."""
    if is_frame(values):
        types = column_types(values)
        times = {dtype for dtype in set(types) if is_time(dtype)}
        flags = np.array([[bool(times) and dtype in times for dtype in types]], bool)
        if hasattr(values, "iloc") and np.dtype(object) in set(types):
            objects = [j for j, dtype in enumerate(types) if dtype == np.dtype(object)]
            flags[0, objects] = np.atleast_2d(_holds_times(take(values, objects).to_numpy())).any(0)
        return flags
    if values.dtype == object:
        times = {kind for kind in set(map(type, values.flat)) if issubclass(kind, TIME_OBJECTS)}
        if times:
            return np.reshape([type(each) in times for each in values.flat], values.shape)
    return np.array(values.dtype.kind in "mM")


def refuse_disguised(values: Any, name: str, names: Names = None) -> None:
    """Refuse what a conversion to floats would misread: masked entries, dates and durations.

    `values` is a frame or an array.
    """
    refuse_masked(values, name, names)
    if (times := _holds_times(values)).any():
        raise ValueError(
            f"Input {name} has dates or durations{_place(times, names)}, which are no numbers "
            "until they have a unit. Subtract an origin from dates, and divide by a unit such as "
            "numpy.timedelta64(1, 'D')."
        )


def _first_text(array: Array) -> Array:
    """Flags whose first is in the first column that cannot be read as numbers."""
    flags = np.zeros((1, array.shape[1]) if array.ndim == 2 else 0, bool)
    for column in range(flags.size):
        try:
            array[:, column].astype(np.float64)
        except (TypeError, ValueError):
            flags[0, column] = True
            break
    return flags


def read_numbers(values: Any, name: str, allow_inf: bool = False) -> Array:
    if type(values) is np.ndarray and values.dtype.char in "dlq" and np.isfinite(values).all():
        return values.astype(np.float64, copy=False)
    if sparse.issparse(values):
        raise TypeError(f"{name} must be dense; sparse data was passed.")
    names = column_names(values) if is_frame(values) else None
    if is_frame(values):  # polars would give its dates as numbers
        refuse_disguised(values, name, names)
    try:
        array = as_array(values)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must hold numbers, in rows of one length: {error}") from None
    refuse_disguised(array, name, names)
    if array.dtype.kind == "c":
        raise ValueError(f"Complex data not supported in {name}.")
    try:
        array = np.asarray(array, np.float64)
    except (TypeError, ValueError) as error:
        raise ValueError(
            f"{name} must hold numbers, with no NaN or missing value"
            f"{_place(_first_text(array), names)}: {error}"
        ) from None
    if np.isnan(array).any() if allow_inf else not np.isfinite(array).all():
        fault, flags = "NaN", np.isnan(array)
        if not flags.any():
            fault, flags = "infinity", np.isinf(array)
        row = f", first at position {np.argwhere(flags)[0, 0]}" if array.ndim else ""
        raise ValueError(
            f"Input {name} contains {fault}{_place(flags, names)}{row}. Replace such values, or "
            "leave them out."
        )
    return array
