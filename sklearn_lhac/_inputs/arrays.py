"""Checks the user's arrays and brings them to the forms that the core reads, changing none."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from numbers import Number
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.utils import check_array, column_or_1d
from sklearn.utils.multiclass import check_classification_targets

from sklearn_lhac._data.dataset import Array, Rows
from sklearn_lhac._data.finite import NO_FACTOR, TextColumnError, named
from sklearn_lhac._data.integers import SMALL_INTEGERS, dense_storage
from sklearn_lhac._data.sparse import SparseStorage
from sklearn_lhac._data.storage import Storage

from .frames import column_types, dtype_of, is_frame, take
from .labels import Names, column_names, is_xarray
from .numbers import as_array, read_numbers, refuse_disguised, refuse_masked

FLOATS = (np.dtype(np.float64), np.dtype(np.float32))
IN_PLACE = (*FLOATS, *SMALL_INTEGERS)  # the types in which a dense X is read as it is
_NUMBER_TYPES = "float", "double", "int", "uint", "bool", "complex"  # how their names begin


def read_matrix(X: Any, owner: str | None = None, min_rows: int = 1, names: Names = None) -> Any:
    """Return X as CSR or an array, without a copy where it already is one.

    NaN and inf are left for the pass that computes the columns' moments. Errors call the columns by
    their `names`, or else by X's own.
    """
    if sparse.issparse(X) and X.ndim == 2 and X.shape[0] >= min_rows and X.shape[1]:
        return _read_sparse(X)
    if not (type(X) is np.ndarray and X.dtype in IN_PLACE and X.ndim == 2 and X.size):
        X = _converted(X, owner, min_rows, names or column_names(X))
        if sparse.issparse(X):  # a data frame of sparse columns
            return _read_sparse(X)
    if X.itemsize not in X.strides or not X.flags.aligned or X.dtype not in IN_PLACE:
        X = np.array(X, X.dtype if X.dtype in IN_PLACE else np.float64, order="C")
    return X


def _converted(X: Any, owner: str | None, min_rows: int, names: Names) -> Any:
    if isinstance(X, list | tuple) or is_xarray(X):
        X = as_array(X)
    if dtype_of(X) == np.dtype(np.float32).newbyteorder():
        X = X.astype(np.float32)
    is_table = is_frame(X) or (isinstance(X, np.ndarray) and X.ndim == 2)
    if is_table:
        refuse_disguised(X, "X", names)
    dtype = _only_numpy_type(X)
    if is_frame(X) and dtype == np.bool_:
        X = X.to_numpy()  # scikit-learn would convert the columns, which copies them under pandas 2
    convert = partial(
        check_array,
        accept_sparse=True,
        dtype=list(FLOATS if dtype is None else IN_PLACE),
        ensure_all_finite=False,
        estimator=owner,
        input_name="X",
    )
    try:
        return convert(X, ensure_min_samples=min_rows)
    except (TypeError, ValueError):
        if is_table:
            _name_faulty_columns(X, names, partial(convert, ensure_min_samples=0))
        raise


def _only_numpy_type(X: Any) -> np.dtype[Any] | None:
    """The type that X keeps as an array. Mixed columns and nullable ones have none."""
    types = set(column_types(X)) if is_frame(X) else {dtype_of(X)}
    dtype = types.pop() if len(types) == 1 else None
    return dtype if isinstance(dtype, np.dtype) else None


def _name_faulty_columns(X: Any, names: Names, convert: Callable[[Any], Any]) -> None:
    """If some columns cannot be converted, raise one error for those, and for any with gaps."""
    types, errors = column_types(X) if is_frame(X) else [X.dtype] * X.shape[1], {}
    for j, dtype in enumerate(types):
        try:
            if not str(dtype).lower().startswith(_NUMBER_TYPES):
                convert(take(X, [j]))
        except (TypeError, ValueError) as error:
            errors[j] = error
    if not errors:
        return
    (first, *others), numeric = errors, [j for j in range(len(types)) if j not in errors]
    fault = f"Column {names[first] if names else first!r} of X is {NO_FACTOR}: {errors[first]}"
    if others:
        fault += f". Nor are the columns {named(others, names)}"
    remedy = (
        "If a column is a factor, one-hot encode it, or name it in categorical_features: pass "
        f"categorical_features={named(list(errors), names)}"
        + " or categorical_features='from_dtype'" * is_frame(X)
        + ". Otherwise convert it to numbers, or drop it"
    )
    if gapped := [j for j in numeric if _has_nan(convert(take(X, [j])))]:
        fault += f". The columns {named(gapped, names)} have missing values"
        remedy += ". For the missing values, pass missing='mean' or missing='indicator'"
    raise TextColumnError(fault, remedy) from None


def _has_nan(X: Any) -> bool:
    return bool(np.isnan(X.data if sparse.issparse(X) else X).any())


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
        refuse_masked(as_array(y) if isinstance(y, list | tuple) else y, "y")
        y = column_or_1d(y, warn=True)
    if y.dtype.kind == "f":
        return y if np.isfinite(y).all() else read_numbers(y, "y")
    try:
        is_whole = y.dtype.kind not in "OmM" or (y == y).all()
    except TypeError:  # pandas' NA
        is_whole = False
    if not is_whole:
        raise ValueError("Input y contains NaN, or another missing value. Drop those rows.")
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


def refuse_misread(y: Any, sample_weight: Any, has_numeric_y: bool) -> None:
    """Check what goes to one of scikit-learn's metrics, which read through masks and units."""
    if has_numeric_y:
        read_numbers(y, "y")
    elif np.ma.isMaskedArray(y) and not y.dtype.names:
        refuse_masked(y, "y")
    if sample_weight is not None:
        read_numbers(sample_weight, "sample_weight")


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
    """Check one block, given X as `read_matrix` returns it, or as a Storage."""
    n_rows, target = X.shape[0], None
    if read_target is not None:
        target = read_target(y)
        if len(target) != n_rows:
            raise ValueError(
                "Found input variables with inconsistent numbers of samples: "
                f"X and y have {n_rows} and {len(target)}."
            )
    if not isinstance(X, Storage):
        X = SparseStorage(X) if sparse.issparse(X) else dense_storage(X)
    return Rows(X, target, read_weights(sample_weight, n_rows), read_offset(offset, n_rows))
