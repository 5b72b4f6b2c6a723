"""Checks the user's arrays and brings them to the forms that the core reads, changing none."""

from __future__ import annotations

import sys
from collections.abc import Callable
from functools import partial
from numbers import Number
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.utils import assert_all_finite, check_array, column_or_1d
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import validate_data

from sklearn_lhac._data.dataset import Array, Dataset, LocalData, Rows
from sklearn_lhac._inputs.labels import column_names
from sklearn_lhac._inputs.numbers import read_numbers

FLOATS = (np.dtype(np.float64), np.dtype(np.float32))


def is_dask(X: Any) -> bool:
    return "dask" in sys.modules and sys.modules["dask"].is_dask_collection(X)


def together(*inputs: Any, reread: bool = False) -> tuple[Any, ...]:
    """X and what goes with its rows, such that they stay aligned if any is on Dask.

    A caller that will `reread` them one by one says so.
    """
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


def read_matrix(X: Any, estimator: Any = None, min_rows: int = 1) -> Any:
    """Return X as CSR or an array, without a copy where it already is one.

    NaN and inf are left for the pass that computes the columns' moments.
    """
    if sparse.issparse(X) and X.ndim == 2 and X.shape[0] >= min_rows and X.shape[1]:
        return _read_sparse(X)
    if not (type(X) is np.ndarray and X.dtype in FLOATS and X.ndim == 2 and X.size):
        if getattr(X, "dtype", None) == np.dtype(np.float32).newbyteorder():
            X = X.astype(np.float32)
        X = check_array(
            X,
            accept_sparse=True,
            dtype=list(FLOATS),
            ensure_all_finite=False,
            ensure_min_samples=min_rows,
            estimator=estimator,
            input_name="X",
        )
        if sparse.issparse(X):  # a data frame of sparse columns
            return _read_sparse(X)
    if X.itemsize not in X.strides or not X.flags.aligned or X.dtype not in FLOATS:
        X = np.array(X, X.dtype if X.dtype in FLOATS else np.float64, order="C")
    return X


def _read_sparse(X: Any) -> Any:
    if X.dtype.kind == "c":
        raise ValueError("Complex data not supported in X.")
    if X.format not in ("csr", "csc"):
        X = X.tocsr()
    # A new object, so that SciPy neither trusts nor sets cached flags on the user's.
    kind = sparse.csr_array if X.format == "csr" else sparse.csc_array
    X = kind(tuple(map(np.ascontiguousarray, (X.data, X.indices, X.indptr))), shape=X.shape)
    try:
        X.check_format()
    except ValueError as error:
        raise ValueError(f"X is not a valid sparse matrix: {error}.") from None
    shared = X.format == "csr"
    X = X.tocsr()
    if not X.has_canonical_format:
        X = X.copy() if shared else X
        X.sum_duplicates()
    if X.dtype not in FLOATS:
        X = sparse.csr_array((X.data.astype(np.float64), X.indices, X.indptr), shape=X.shape)
    return X


def read_labels(y: Any) -> Array:
    if not (type(y) is np.ndarray and y.ndim == 1 and y.dtype.kind != "c"):
        y = column_or_1d(y, warn=True)
    if y.dtype.kind in "fO":
        try:
            assert_all_finite(y, input_name="y")
        except TypeError:
            raise ValueError("Input y contains a missing value.") from None
    return y


def distinct_labels(rows: Rows) -> Array:
    try:
        labels = np.unique(rows.target)
    except TypeError:
        raise ValueError("y mixes labels of different types, or has missing ones.") from None
    if labels.dtype.kind not in "biuUSf" or (labels.dtype.kind == "f" and (labels % 1).any()):
        check_classification_targets(labels[:20] if labels.dtype.kind == "O" else labels)
    return labels


def read_weights(sample_weight: Any, n_rows: int) -> Array:
    if sample_weight is None:
        return np.ones(n_rows)
    weight = read_numbers(sample_weight, "sample_weight")
    if isinstance(sample_weight, Number):
        weight = np.full(n_rows, weight)
    if weight.shape != (n_rows,):
        raise ValueError(f"sample_weight has shape {weight.shape}, but X has {n_rows} rows.")
    if (weight < 0).any():
        raise ValueError("Negative values are not allowed in sample_weight.")
    return weight


def read_offset(offset: Any, n_rows: int) -> Array | None:
    """Shape (rows, 1) or (rows, outputs)."""
    if offset is None:
        return None
    offset = read_numbers(offset, "offset")
    if offset.ndim == 0:
        offset = np.full(n_rows, offset)
    if offset.ndim > 2 or len(offset) != n_rows:
        raise ValueError(f"offset has shape {offset.shape}, but X has {n_rows} rows.")
    return offset[:, None] if offset.ndim == 1 else offset


def widen_offset(offset: Array, outputs: int) -> Array:
    if offset.shape[1] not in (1, outputs):
        raise ValueError(
            f"offset has {offset.shape[1]} columns, but the model has {outputs} outputs."
        )
    return np.broadcast_to(offset, (len(offset), outputs))


def read_rows(
    read_target: Callable[[Any], Array] | None, X: Any, y: Any, sample_weight: Any, offset: Any
) -> Rows:
    """Check one block, given X as `read_matrix` returns it."""
    n_rows, target = X.shape[0], None
    if read_target is not None:
        target = read_target(y)
        if len(target) != n_rows:
            raise ValueError(
                "Found input variables with inconsistent numbers of samples: "
                f"X and y have {n_rows} and {len(target)}."
            )
    return Rows(X, target, read_weights(sample_weight, n_rows), read_offset(offset, n_rows))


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
    X, y, sample_weight, offset = together(X, y if read_target else None, sample_weight, offset)
    if is_dask(X):
        from sklearn_lhac.distributed.reading import column_header, read_blocks

        validate_data(estimator, column_header(X), skip_check_array=True)
        return read_blocks(read_matrix, read, X, y, sample_weight, offset)
    y, sample_weight, offset = in_memory(y, sample_weight, offset)
    matrix = read_matrix(X, estimator)
    validate_data(estimator, X if hasattr(X, "columns") else matrix, skip_check_array=True)
    copied = sparse.issparse(X) and not (
        X.format == "csr" and np.may_share_memory(X.data, matrix.data)
    )
    return LocalData(read(matrix, y, sample_weight, offset), copied)


def map_rows(estimator: Any, function: Callable[[Any, Any], Array], X: Any, offset: Any) -> Any:
    """Check new data against the fit, and apply `function(X, offset)`; lazily on Dask."""
    X, offset = together(X, offset)
    if is_dask(X):
        from sklearn_lhac.distributed.reading import column_header, map_row_blocks

        validate_data(estimator, column_header(X), reset=False, skip_check_array=True)
        return map_row_blocks(partial(_apply, function), X, offset)
    if hasattr(X, "columns"):  # wrong names are a better message than what follows from them
        validate_data(estimator, X, reset=False, skip_check_array=True)
        return _apply(function, X, offset, 1)
    X = read_matrix(X, estimator)
    validate_data(estimator, X, reset=False, skip_check_array=True)
    return _apply(function, X, offset)


def _apply(function: Callable[[Any, Any], Array], X: Any, offset: Any, min_rows: int = 0) -> Array:
    X = read_matrix(X, min_rows=min_rows)
    assert_all_finite(X, input_name="X")
    return function(X, read_offset(offset, X.shape[0]))
