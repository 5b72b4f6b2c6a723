"""Reading an estimator's data, whether it is in memory or on Dask."""

from __future__ import annotations

import sys
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.utils.validation import validate_data

from sklearn_lhac._data.dataset import Array, Dataset, LocalData, Rows
from sklearn_lhac._data.finite import require_finite
from sklearn_lhac._data.imputation import fill_of, impute
from sklearn_lhac._inputs.arrays import read_matrix, read_offset, read_rows
from sklearn_lhac._inputs.categories import (
    Levels,
    as_table,
    coded_widths,
    declared_orders,
    encode,
    factor_columns,
    seen_values,
    sorted_levels,
)
from sklearn_lhac._inputs.frames import is_frame, with_visible_names
from sklearn_lhac._inputs.labels import Names, column_names
from sklearn_lhac._inputs.orders import Orders, put_in_order
from sklearn_lhac._runtime.threads import thread_budget
from sklearn_lhac.genotypes.genotypes import Genotypes
from sklearn_lhac.genotypes.matching import Matched, describe

FACTOR_ARGUMENTS = "categorical_features", "ordered_features"


def is_dask(X: Any) -> bool:
    return "dask" in sys.modules and sys.modules["dask"].is_dask_collection(X)


def together(*inputs: Any, reread: bool = False) -> tuple[Any, ...]:
    """X and what goes with its rows, such that they are aligned by any sample IDs, or on Dask.

    A caller that will `reread` them one by one says so.
    """
    if isinstance(X := inputs[0], Genotypes):
        return X, *map(X._in_order, in_memory(*inputs[1:]))
    if not any(map(is_dask, inputs)):
        return inputs
    from sklearn_lhac.distributed.alignment import keep_together

    return keep_together(inputs, reread)


def in_memory(*inputs: Any) -> tuple[Any, ...]:
    """Compute those that are on Dask, all at once, as arrays."""
    if not any(map(is_dask, inputs)):
        return inputs
    from sklearn_lhac.distributed.alignment import compute_together

    return compute_together(inputs)


def check_columns(estimator: Any, X: Any, reset: bool = True) -> None:
    """Note the number and names of X's columns on the estimator, or else compare them with its."""
    validate_data(estimator, with_visible_names(X), reset=reset, skip_check_array=True)


def _read_levels(estimator: Any, X: Any, sample_weight: Any) -> tuple[Levels, Orders]:
    categorical, ordered = (getattr(estimator, name, None) for name in FACTOR_ARGUMENTS)
    if categorical is None and ordered is None:
        return {}, {}
    X, names = X if is_dask(X) else as_table(X), estimator._column_names
    columns, orders = factor_columns(categorical, ordered, X, names)
    if not columns:
        return {}, {}
    if is_dask(X):
        from sklearn_lhac.distributed.reading import on_weighted_blocks

        seen = on_weighted_blocks(partial(seen_values, columns), X, sample_weight)
    else:
        seen = [seen_values(columns, X, *in_memory(sample_weight))]
    levels = sorted_levels(columns, seen)
    for j, declared in orders.items():
        levels[j] = put_in_order(levels[j], declared, names[j] if names else j)
    return levels, orders


def _refuse_genotypes(estimator: Any) -> None:
    if estimator._is_graph:
        raise TypeError(
            f"{type(estimator).__name__} cannot take Genotypes, which serve linear models."
        )
    for name in FACTOR_ARGUMENTS:
        if getattr(estimator, name, None) is not None:
            raise ValueError(f"{name} cannot be used with Genotypes. Give one-hot covariates.")


def _read_genotypes(estimator: Any, read: Callable[..., Rows], X: Genotypes, *rest: Any) -> Dataset:
    if not min(X.shape):
        raise ValueError(
            f"Found X of shape {X.shape}, while at least one sample and column is required."
        )
    with thread_budget() as control:
        data = LocalData(impute(read(X._storage(), *rest), control), names=estimator._column_names)
    estimator._levels, estimator._variants = {}, describe(X) | {"mean": fill_of(data)}
    estimator.n_features_in_ = X.shape[1]
    estimator.feature_names_in_ = estimator._variants["name"].copy()
    return data


def read_data(
    estimator: Any,
    read_target: Callable[[Any], Array] | None,
    X: Any,
    y: Any,
    sample_weight: Any,
    offset: Any,
) -> Dataset:
    """Check a training set, and note its features on the estimator."""
    if read_target is not None and y is None:
        raise ValueError(
            f"{type(estimator).__name__} requires y to be passed, but the target y is None."
        )
    read = partial(read_rows, read_target)
    estimator._column_names, estimator._has_offset = column_names(X), offset is not None
    estimator._variants, estimator._level_orders, estimator._orders = None, {}, {}
    X, y, sample_weight, offset = together(X, y if read_target else None, sample_weight, offset)
    if isinstance(X, Genotypes):
        _refuse_genotypes(estimator)
        return _read_genotypes(estimator, read, X, y, sample_weight, offset)
    levels, estimator._orders = _read_levels(estimator, X, sample_weight)
    estimator._levels, encoded = levels, partial(encode, levels, estimator._orders)
    estimator._level_orders = declared_orders(levels, X)
    names = None if levels else estimator._column_names  # `encode` finds NaN itself
    if is_dask(X):
        from sklearn_lhac.distributed.reading import column_header, read_blocks

        check_columns(estimator, column_header(X))
        width = int(coded_widths(levels, X.shape[1]).sum())
        return read_blocks(encoded, width, names, read, X, y, sample_weight, offset)
    y, sample_weight, offset = in_memory(y, sample_weight, offset)
    if levels:
        check_columns(estimator, X if is_frame(X) else as_table(X))
        return LocalData(read(encoded(X), y, sample_weight, offset), True)
    matrix = read_matrix(X, estimator)
    check_columns(estimator, X if is_frame(X) else matrix)
    copied = sparse.issparse(X) and not (
        X.format == "csr" and np.may_share_memory(X.data, matrix.data)
    )
    return LocalData(read(matrix, y, sample_weight, offset), copied, names)


def map_rows(estimator: Any, function: Callable[[Any, Any], Array], X: Any, offset: Any) -> Any:
    """Check new data against the fit, and apply `function(X, offset)`; lazily on Dask."""
    X, offset = together(X, offset)
    if isinstance(X, Genotypes):
        _refuse_genotypes(estimator)
        return function(Matched(X, estimator), read_offset(offset, len(X)))
    levels = getattr(estimator, "_levels", {})
    orders, names = getattr(estimator, "_orders", {}), getattr(estimator, "_column_names", None)
    apply = partial(
        _apply, function, levels, orders, names, bool(getattr(estimator, "missing", None))
    )
    if is_dask(X):
        from sklearn_lhac.distributed.reading import column_header, map_row_blocks

        check_columns(estimator, column_header(X), reset=False)
        width = int(coded_widths(levels, X.shape[1]).sum())
        return map_row_blocks(
            apply, X, offset, lambda dtype: function(np.zeros((1, width), dtype), None)
        )
    if is_frame(X):  # wrong names are a better message than what follows from them
        check_columns(estimator, X, reset=False)
        return apply(X, offset, 1)
    X = as_table(X) if levels else read_matrix(X, estimator)
    check_columns(estimator, X, reset=False)
    return apply(X, offset, 1)


def _apply(
    function: Callable[[Any, Any], Array],
    levels: Levels,
    orders: Orders,
    names: Names,
    allow_nan: bool,
    X: Any,
    offset: Any,
    min_rows: int = 0,
) -> Array:
    X = encode(levels, orders, X, min_rows, warns=True)
    if not levels:  # `encode` has checked the numbers beside factors
        require_finite(X, "X", names, allow_nan)
    return function(X, read_offset(offset, X.shape[0]))
