"""Reading a table of covariates, and putting its rows in the order of the samples."""

from __future__ import annotations

from collections import Counter
from typing import Any

import numpy as np

from sklearn_lhac._data.dataset import Array
from sklearn_lhac._inputs.frames import is_frame, take
from sklearn_lhac._inputs.labels import as_pandas, column_names, is_series, listed
from sklearn_lhac._inputs.numbers import read_numbers

# What a column or an index of IDs may be called, in lower case and without a leading #.
SAMPLE_KEYS, FAMILY_KEYS = ("iid", "sample_id", "sample", "id", "eid"), ("fid", "family")


def _as_text(values: Any) -> list[str]:
    """pandas reads IDs that are digits as numbers, and may turn those into floats."""
    return [
        str(int(own)) if isinstance(own, float) and own.is_integer() else str(own)
        for own in np.asarray(values).tolist()
    ]


def _place_of(keys: tuple[str, ...], names: list[Any]) -> int | None:
    plain = [str(name).lower().lstrip("#") for name in names]
    return next((plain.index(key) for key in keys if key in plain), None)


def _ids(frame: Any, samples: Array) -> tuple[Any, Any, list[int]]:
    """The frame's sample and family IDs, either of which may be None, and their columns."""
    names, index = list(column_names(frame) or ()), getattr(frame, "index", None)
    levels = [] if index is None else list(index.names)
    found, columns = [], []
    for keys in SAMPLE_KEYS, FAMILY_KEYS:
        if (column := _place_of(keys, names)) is not None:
            found.append(_as_text(take(frame, column)))
            columns.append(column)
        elif index is not None and (level := _place_of(keys, levels)) is not None:
            found.append(_as_text(index.get_level_values(level)))
        else:
            found.append([])
    if not found[0] and len(levels) == 1 and index is not None and any(samples["id"]):
        # An unnamed index of numbers may be nothing but what a filter or a shuffle left.
        labels, is_range = _as_text(index), type(index).__name__ == "RangeIndex"
        if index.dtype.kind not in "iu" or (not is_range and set(labels) >= set(samples["id"])):
            found[0] = labels
    return found[0] or None, found[1] or None, columns if found[0] else []


def _rows_of(samples: Array, ids: list[str], families: list[str] | None) -> Array:
    """The row of each sample."""
    if not any(samples["id"]):
        raise ValueError(
            "The covariates have sample IDs, but these genotypes have none. Give them to Genotypes "
            "as samples, or drop that column to match by position."
        )
    keys: list[Any] = ids
    wanted = list(samples["id"])
    people = set(zip(samples["family"], wanted))
    if families and (len(set(ids)) < len(ids) or len(set(wanted)) < len(people)):
        keys, wanted = list(zip(families, ids)), list(zip(samples["family"], wanted))
    counts, row = Counter(keys), {key: at for at, key in enumerate(keys)}
    if absent := [own for own in wanted if own not in row]:
        raise ValueError(
            f"The covariates have no row for the samples {listed(absent)}. Leave those out of the "
            "genotypes first. If IDs begin with zeros, read that column as text."
        )
    shared = Counter(own for _, own in people)
    if repeated := [own for own in dict.fromkeys(wanted) if counts[own] > 1 or shared[own] > 1]:
        raise ValueError(
            f"The covariates cannot be matched, as the sample IDs {listed(repeated)} repeat. Add a "
            "column FID if families tell them apart, or drop the IDs to match by position."
        )
    return np.array([row[own] for own in wanted], np.intp)


def read_covariates(frame: Any, samples: Array, first: int) -> tuple[list[str], Array]:
    """Their names, and a row of values for each. Those without names are numbered from `first`."""
    frame = as_pandas(frame)
    frame = frame.to_frame() if is_series(frame) else frame
    names = column_names(frame) if is_frame(frame) else None
    if is_frame(frame):
        ids, families, id_columns = _ids(frame, samples)
        kept = [j for j in range(frame.shape[1]) if j not in id_columns]
        frame, names = take(frame, kept), names and [names[j] for j in kept]
        if ids:  # before they are read, as the rows of other samples may have missing values
            rows = _rows_of(samples, ids, families)
            frame = frame.take(rows) if hasattr(frame, "take") else frame[rows]
    values = read_numbers(frame, "covariates")
    values = values[:, None] if values.ndim == 1 else values
    if values.ndim != 2 or len(values) != len(samples) or not values.shape[1]:
        raise ValueError(
            f"The covariates have shape {values.shape}, but need one row for each of the "
            f"{len(samples)} samples and at least one column. A column IID would match by ID."
        )
    names = names or [f"covariate{first + j}" for j in range(values.shape[1])]
    return [str(name) for name in names], np.ascontiguousarray(values.T)
