"""Categorical columns: which they are, their levels, and X with a column for each level."""

from __future__ import annotations

from contextlib import suppress
from numbers import Integral
from typing import Any

import numpy as np
from scipy import sparse

from sklearn_lhac._data.dataset import Array

from .arrays import read_matrix, read_weights
from .labels import Names, column_names

Levels = dict[int, list[Any]]  # by column; None, which comes last, stands for a missing value
DENSE_GROWTH = 1.5  # up to so many times X's width, a dense matrix is the smaller one


def _is_polars(X: Any) -> bool:
    return type(X).__module__.startswith("polars")


def as_table(X: Any) -> Any:
    """A frame or a sparse matrix as it is, and anything else as an array that may hold labels."""
    if not (hasattr(X, "iloc") or _is_polars(X) or sparse.issparse(X)):
        X = np.asarray(X, object if isinstance(X, list | tuple) else None)
    if len(X.shape) != 2:
        raise ValueError(
            f"Expected a 2D array or data frame for X, got {len(X.shape)}D. Reshape your data."
        )
    return X


def categorical_columns(given: Any, X: Any, names: Names, n_features: int) -> list[int]:
    if isinstance(given, str):
        kinds = [getattr(each, "name", type(each).__name__) for each in getattr(X, "dtypes", ())]
        return [j for j, kind in enumerate(kinds) if kind in ("category", "Categorical", "Enum")]
    items = list(given)
    if items and all(isinstance(item, bool | np.bool_) for item in items):
        if len(items) != n_features:
            raise ValueError(
                f"categorical_features is a mask of {len(items)} values, but X has {n_features} "
                f"columns."
            )
        return [j for j, item in enumerate(items) if item]
    columns = set()
    for item in items:
        if isinstance(item, Integral) and 0 <= int(item) < n_features:
            columns.add(int(item))
        elif isinstance(item, str) and item in (names or ()):
            columns.update(j for j, name in enumerate(names or ()) if name == item)
        else:
            raise ValueError(
                f"categorical_features refers to column {item!r}, which does not exist."
            )
    return sorted(columns)


def _take(X: Any, columns: Any) -> Any:
    return X.iloc[:, columns] if hasattr(X, "iloc") else X[:, columns]


def _level(value: Any) -> Any:
    with suppress(TypeError):  # pandas' NA is neither equal nor unequal to itself
        if value == value:
            return value
    return None


def _factorize(X: Any, j: int) -> tuple[list[Any], Array]:
    """Some values, and each row's place among them."""
    column = X[:, [j]].toarray()[:, 0] if sparse.issparse(X) else _take(X, j)
    if hasattr(column, "iloc"):
        codes, values = column.factorize()
        values = [*values.tolist(), None]
        codes = codes % len(values)
    elif _is_polars(column) and column.null_count() < len(column):
        codes = column.to_physical().rank("dense").fill_null(0).to_numpy()
        examples = np.zeros(codes.max() + 1, np.int64)
        examples[codes] = np.arange(len(codes))
        values = column.gather(examples).to_list()
    elif _is_polars(column) or column.dtype == object:
        places: dict[Any, int] = {}
        codes = np.array([places.setdefault(_level(each), len(places)) for each in column], np.intp)
        values = list(places)
    else:
        values, codes = np.unique(column, return_inverse=True)
        values = values.tolist()
    return list(map(_level, values)), codes


def seen_values(columns: list[int], X: Any, sample_weight: Any) -> list[dict[Any, None]]:
    """For each column, those of rows that have weight."""
    X, seen = X.tocsc() if sparse.issparse(X) else X, []
    has_weight = read_weights(sample_weight, X.shape[0]) > 0
    for j in columns:
        values, codes = _factorize(X, j)
        seen.append(
            dict.fromkeys(values[code] for code in np.flatnonzero(np.bincount(codes[has_weight])))
        )
    return seen


def sorted_levels(columns: list[int], blocks: Any) -> Levels:
    """From the `seen_values` of each block of rows."""
    levels = {}
    for j, parts in zip(columns, zip(*blocks)):
        seen = {value: None for part in parts for value in part}
        values = [value for value in seen if value is not None]
        try:
            values.sort()
        except TypeError:
            values.sort(key=repr)
        levels[j] = values + [None] * (None in seen or not values)
    return levels


def coded_widths(levels: Levels, n_features: int) -> Array:
    widths = np.ones(n_features, np.intp)
    widths[list(levels)] = [len(own) for own in levels.values()]
    return widths


def coded_names(levels: Levels, names: Any) -> Array:
    """As OneHotEncoder gives them."""
    coded = []
    for j, name in enumerate(names):
        own = [f"{name}_{np.nan if level is None else level}" for level in levels.get(j, ())]
        coded += own or [name]
    return np.array(coded, object)


def _numbers(X: Any, columns: Array) -> Any:
    if not len(columns):
        return np.zeros(
            (X.shape[0], 0), np.float32 if getattr(X, "dtype", None) == np.float32 else float
        )
    try:
        return read_matrix(_take(X, columns.tolist()), min_rows=0)
    except (TypeError, ValueError):
        for j in columns.tolist():
            try:
                read_matrix(_take(X, [j]), min_rows=0)
            except (TypeError, ValueError) as error:
                name = (column_names(X) or range(X.shape[1]))[j]
                raise ValueError(
                    f"Column {name!r} of X is neither numeric nor in categorical_features: {error}"
                ) from None
        raise


def encode(levels: Levels, X: Any, min_rows: int = 1) -> Any:
    """`read_matrix`, with each categorical column replaced by one for each of its levels."""
    if not levels:
        return read_matrix(X, min_rows=min_rows)
    X = X.tocsc() if sparse.issparse(X) else as_table(X)
    n, p = X.shape
    if n < min_rows:
        raise ValueError("Found X with 0 sample(s), while a minimum of 1 is required.")
    widths, numeric = coded_widths(levels, p), np.setdiff1d(np.arange(p), list(levels))
    firsts, width, numbers = np.cumsum(widths) - widths, int(widths.sum()), _numbers(X, numeric)
    held = np.array(list(levels)) if sparse.issparse(numbers) else np.arange(p)
    kind = np.int32 if max(n * len(held), width) < 2**31 else np.int64
    values = np.empty((n, len(held)), numbers.dtype)
    columns = np.tile(firsts[held].astype(kind), (n, 1))
    if not sparse.issparse(numbers):
        values[:, numeric] = numbers
    for at, (j, own) in zip(np.searchsorted(held, list(levels)), levels.items()):
        (found, rows), places = _factorize(X, j), {level: k for k, level in enumerate(own)}
        codes: Array = np.array([places.get(value, -1) for value in found], kind)[rows]
        values[:, at] = codes >= 0
        columns[:, at] += np.maximum(codes, 0)
    starts = np.arange(n + 1, dtype=kind) * len(held)
    coded = sparse.csr_array((values.ravel(), columns.ravel(), starts), shape=(n, width))
    if sparse.issparse(numbers):
        parts = numbers.data, firsts[numeric][numbers.indices], numbers.indptr
        return coded + sparse.csr_array(parts, shape=coded.shape)
    if width <= DENSE_GROWTH * p:
        return coded.toarray()
    coded.eliminate_zeros()
    return coded
