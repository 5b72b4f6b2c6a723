"""Times as numbers, dates or durations: measuring them, and tying those that rounding has split."""

from __future__ import annotations

import datetime
from typing import Any, NamedTuple

import numpy as np

from sklearn_lhac._data.dataset import Array

from .frames import is_arrow
from .levels import as_level
from .numbers import TIME_OBJECTS, as_array, read_numbers, refuse_masked

# Times this close, as a share of their size, differ only by rounding. It is R's coxph's tolerance.
TIE_SHARE = float(np.finfo(float).eps) ** 0.5
KINDS = {"f": "numbers", "M": "dates", "m": "durations"}


def has_zone(values: Any) -> bool:
    """Of a column of dates."""
    first: Any = next(iter(values), None)
    return getattr(first.as_py() if is_arrow(first) else first, "tzinfo", None) is not None


def _as_numpy(value: Any) -> Any:
    if getattr(value, "tzinfo", None):
        value = value.astimezone(datetime.timezone.utc).replace(tzinfo=None)
    if isinstance(value, datetime.date):
        return np.datetime64(value)
    return np.timedelta64(value) if isinstance(value, datetime.timedelta) else value


def read_times(values: Any, name: str) -> Array:
    """An array of floats, of dates or of durations. Dates with a time zone are given in UTC."""
    array = as_array(values)
    refuse_masked(array, name)
    missing = np.isnat(array) if array.dtype.kind in "mM" else np.zeros(0, bool)
    if array.dtype == object and any(isinstance(each, TIME_OBJECTS) for each in array.flat):
        missing = np.array([as_level(each) is None for each in array.flat])
        if not missing.any():
            times = list(map(_as_numpy, array.flat))
            if len(set(map(type, times))) > 1:
                raise ValueError(f"{name} mixes dates, durations or numbers.")
            array = np.array(times).reshape(array.shape)
    if missing.any():
        raise ValueError(
            f"{name} has a missing time (NaT), first at position {missing.argmax()}. Fill in such "
            "times, or drop their rows."
        )
    return np.asarray(array) if array.dtype.kind in "mM" else read_numbers(array, name)


class Clock(NamedTuple):
    """Measures times of one kind as floats: dates and durations in seconds from `origin`."""

    dtype: str  # in which times are given back
    origin: int = 0  # a date near the data, in seconds since 1970, which keeps the floats exact

    @classmethod
    def of(cls, columns: list[Array]) -> Clock:
        dtype = columns[-1].dtype
        if dtype.kind != "M" or not columns[-1].size:
            return cls(dtype.str)
        return cls(
            dtype.str, min(int(own.min().astype("M8[s]").astype(np.int64)) for own in columns)
        )

    @property
    def kind(self) -> str:
        return KINDS[np.dtype(self.dtype).kind]

    def measure(self, times: Array) -> Array:
        if times.dtype.kind == "f":
            return times
        whole = times.astype(f"{times.dtype.kind}8[s]")
        seconds = (whole.astype(np.int64) - self.origin).astype(float)
        if np.can_cast(times.dtype, whole.dtype) or np.datetime_data(times.dtype)[0] in "YM":
            return seconds
        return np.asarray(seconds + (times - whole) / np.timedelta64(1, "s"))

    def restore(self, seconds: Array) -> Array:
        """The inverse of `measure`."""
        dtype = np.dtype(self.dtype)
        if dtype.kind == "f":
            return seconds
        whole, fraction = np.divmod(seconds, 1)
        times = (whole.astype(np.int64) + self.origin).astype(f"{dtype.kind}8[s]").astype(dtype)
        if not fraction.any():
            return times
        tick = np.ones((), dtype.str.replace("M8", "m8"))
        return np.asarray(times + np.rint(fraction * (np.timedelta64(1, "s") / tick)) * tick)


def are_tied(earlier: Array, later: Array, span: float) -> Array:
    """Whether two times differ by rounding alone, where all times lie within a `span`.

    R measures the gap beside the mean time. That would tie the early ones of times that cover many
    decades, and distinct ones that count from a far origin. Whole numbers were never rounded.
    """
    is_close = later - earlier <= TIE_SHARE * np.minimum(later, span)
    return np.asarray(is_close & ((earlier % 1 != 0) | (later % 1 != 0)))


def tie_times(times: Array) -> Array:
    """Replace each time by the earliest of those that it is tied to."""
    distinct = np.unique(times)
    if len(distinct) < 2:
        return times
    tied = are_tied(distinct[:-1], distinct[1:], np.ptp(distinct))
    if not tied.any():
        return times
    firsts = distinct[np.append(True, ~tied)]
    return firsts[np.searchsorted(firsts, times, "right") - 1]
