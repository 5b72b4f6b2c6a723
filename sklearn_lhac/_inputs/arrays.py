"""Checks the user's arrays and brings them to the forms that the core reads, changing none."""

from __future__ import annotations

from collections.abc import Callable
from numbers import Number
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.utils import assert_all_finite, check_array, column_or_1d
from sklearn.utils.multiclass import check_classification_targets

from sklearn_lhac._data.dataset import Array, Rows
from sklearn_lhac._inputs.numbers import read_numbers

FLOATS = (np.dtype(np.float64), np.dtype(np.float32))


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
