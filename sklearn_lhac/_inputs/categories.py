"""Categorical columns: which they are, their levels, and X with a column for each level."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse

from sklearn_lhac._data.dataset import Array
from sklearn_lhac._data.finite import require_finite
from sklearn_lhac._data.gaps import has_gaps
from sklearn_lhac.exceptions import IgnoredArgumentWarning, warn

from .arrays import FLOATS, read_matrix, read_weights
from .columns import chosen_columns
from .frames import (
    categories_of,
    column_types,
    dtype_of,
    holds_text,
    is_category,
    is_frame,
    is_ordered,
    take,
)
from .labels import Names, column_names, listed
from .levels import as_level, factorize, match_levels
from .numbers import as_array
from .orders import Orders, declared_order, match_bands, warn_of_unplaced

Levels = dict[int, list[Any]]  # by column; None, which comes last, stands for a missing value
DENSE_GROWTH = 1.5  # up to so many times X's width, a dense matrix is the smaller one


def as_table(X: Any) -> Any:
    """A frame or a sparse matrix as it is, and anything else as an array that may hold labels."""
    if isinstance(X, list | tuple) and not any(map(np.ma.isMaskedArray, X)):
        X = np.asarray(X, object)
    elif not (is_frame(X) or sparse.issparse(X)):
        X = as_array(X)
    if len(X.shape) != 2:
        raise ValueError(
            f"Expected a 2D array or data frame for X, got {len(X.shape)}D. Reshape your data."
        )
    return X


def _by_dtype(X: Any, argument: str) -> list[int]:
    types, kind = column_types(X) if is_frame(X) else [], "ordered category"
    if argument == "ordered_features":
        found = [j for j, dtype in enumerate(types) if is_ordered(dtype)]
    else:
        found = [j for j, own in enumerate(types) if is_category(own) or holds_text(X, j, own)]
        kind = "category or text"
    if not found:
        cause = "which" if is_frame(X) else "which is not a data frame and so"
        warn(
            f"{argument}='from_dtype' finds no factor in X, {cause} has no {kind} columns. "
            "Give the factors' names or indices. In a Pipeline, an imputer or a scaler turns "
            "categories into numbers, and set_output(transform='pandas') keeps their names.",
            IgnoredArgumentWarning,
        )
    return found


def _named_by(argument: str, given: Any, X: Any, names: Names) -> set[int]:
    """As in scikit-learn, a number is a position even where numbers label the columns."""
    if given is None or isinstance(given, str):
        return set(_by_dtype(X, argument) if given else ())
    labels = names or range(X.shape[-1])
    labels = [own if isinstance(own, str) else j for j, own in enumerate(labels)]
    return set(chosen_columns(given, names, labels, argument))


def factor_columns(
    categorical: Any, ordered: Any, X: Any, names: Names
) -> tuple[list[int], Orders]:
    """All the factors, and the ordered ones among them. A column that is named beats a dtype."""
    plain = _named_by("categorical_features", categorical, X, names)
    stepped = _named_by("ordered_features", ordered, X, names)
    if (both := sorted(plain & stepped)) and not isinstance(categorical, str):
        if not isinstance(ordered, str):
            shown = listed([names[j] for j in both] if names else both)
            raise ValueError(f"Both categorical_features and ordered_features name {shown}.")
        stepped -= plain
    return sorted(plain | stepped), {j: declared_order(X, j) for j in sorted(stepped)}


def _factorize(X: Any, j: int) -> tuple[list[Any], Array]:
    return factorize(X[:, [j]].toarray()[:, 0] if sparse.issparse(X) else take(X, j))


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


def declared_orders(levels: Levels, X: Any) -> dict[int, list[int]]:
    """For each factor whose dtype lists its categories, the places of its levels in that order."""
    orders = {}
    for j, own in levels.items() if is_frame(X) else ():
        if categories := categories_of(X, j):
            ranks = {as_level(category): rank for rank, category in enumerate(categories)}
            orders[j] = np.argsort([ranks.get(level, len(ranks)) for level in own], kind="stable")
    return {j: order.tolist() for j, order in orders.items()}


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


def _numbers(X: Any, columns: Array, names: Any, allow_nan: bool) -> Any:
    if not len(columns):
        return np.zeros((X.shape[0], 0), np.float32 if dtype_of(X) == np.float32 else float)
    names = [names[j] for j in columns.tolist()]
    numbers = read_matrix(take(X, columns.tolist()), min_rows=0, names=names)
    require_finite(numbers, "X", names, allow_nan)
    return numbers if numbers.dtype in FLOATS else numbers.astype(float)


def seen_gaps(factors: list[int], X: Any, sample_weight: Any) -> list[int]:
    """The other columns that are missing in some row that has weight."""
    X = as_table(X) if factors else read_matrix(X, min_rows=0)
    numeric = np.setdiff1d(np.arange(X.shape[1]), factors)
    if factors:
        names = column_names(X) or range(X.shape[1])
        X = _numbers(X.tocsc() if sparse.issparse(X) else X, numeric, names, True)
    return list(numeric[has_gaps(X, read_weights(sample_weight, X.shape[0]))].tolist())


def encode(
    levels: Levels,
    orders: Orders,
    X: Any,
    min_rows: int = 1,
    warns: bool = False,
    allow_nan: bool = False,
) -> Any:
    """`read_matrix`, with each categorical column replaced by one for each of its levels.

    One that `warns` is for new rows. In a fit, only rows of no weight can have unseen values.
    """
    if not levels:
        return read_matrix(X, min_rows=min_rows)
    X = X.tocsc() if sparse.issparse(X) else as_table(X)
    n, p = X.shape
    if n < min_rows:
        raise ValueError("Found X with 0 sample(s), while a minimum of 1 is required.")
    widths, numeric = coded_widths(levels, p), np.setdiff1d(np.arange(p), list(levels))
    firsts, width, names = (
        np.cumsum(widths) - widths,
        int(widths.sum()),
        column_names(X) or range(p),
    )
    numbers = _numbers(X, numeric, names, allow_nan)
    held = np.array(list(levels)) if sparse.issparse(numbers) else np.arange(p)
    kind = np.int32 if max(n * len(held), width) < 2**31 else np.int64
    values = np.empty((n, len(held)), numbers.dtype)
    columns = np.tile(firsts[held].astype(kind), (n, 1))
    if not sparse.issparse(numbers):
        values[:, numeric] = numbers
    for at, (j, own) in zip(np.searchsorted(held, list(levels)), levels.items()):
        found, rows = _factorize(X, j)
        if j in orders:
            places = match_bands(found, own, [orders[j], declared_order(X, j)], names[j])
        else:
            places = match_levels(found, own, names[j])
        codes: Array = np.array(places, kind)[rows]
        if j in orders and warns and (codes < 0).any():
            warn_of_unplaced([found[row] for row in np.unique(rows[codes < 0])], names[j])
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
