"""Reading the rows of a fit into a Dataset and a Schema, and new rows against that Schema."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from sklearn.base import BaseEstimator
from sklearn.utils.validation import validate_data

from sklearn_lhac._data.dataset import Array, LocalData, Rows
from sklearn_lhac._data.finite import require_finite
from sklearn_lhac._data.gaps import filled, with_indicators
from sklearn_lhac._data.imputation import fill_of, impute
from sklearn_lhac._inputs.arrays import read_matrix, read_offset, read_rows
from sklearn_lhac._inputs.categories import (
    as_table,
    declared_orders,
    encode,
    factor_columns,
    seen_gaps,
    seen_values,
    sorted_levels,
)
from sklearn_lhac._inputs.frames import is_frame, with_visible_names
from sklearn_lhac._inputs.labels import Names, column_names
from sklearn_lhac._inputs.orders import put_in_order
from sklearn_lhac._runtime.threads import thread_budget
from sklearn_lhac.genotypes.description import describe
from sklearn_lhac.genotypes.genotypes import Genotypes, panel_of
from sklearn_lhac.genotypes.matching import Matched

from .given import Given, in_memory, is_dask, together
from .schema import Observed, Schema


class Coding(NamedTuple):
    """The parameters that say how columns become terms."""

    categorical_features: Any = None
    ordered_features: Any = None
    missing: str = "raise"


NO_CODING = Coding()
CODING_FIELDS = "levels", "orders", "missing", "indicated"  # of a Schema


def check_columns(estimator: BaseEstimator, X: Any, reset: bool = False) -> None:
    """Compare the number and names of X's columns with the estimator's, as scikit-learn does."""
    validate_data(estimator, with_visible_names(X), reset=reset, skip_check_array=True)


def _feature_names(X: Any) -> Array | None:
    """As scikit-learn finds them, which refuses names of mixed types."""
    if not is_frame(X):
        return None
    check_columns(holder := BaseEstimator(), X, reset=True)
    return getattr(holder, "feature_names_in_", None)


def _on_blocks(function: Callable[[Any, Any], Any], X: Any, sample_weight: Any) -> Any:
    if not is_dask(X):
        return [function(X, *in_memory(sample_weight))]
    from sklearn_lhac.distributed.reading import on_weighted_blocks

    return on_weighted_blocks(function, X, sample_weight)


def _read_coding(coding: Coding, X: Any, names: Names, sample_weight: Any) -> dict[str, Any]:
    """The fields of a Schema that describe it."""
    fields: dict[str, Any] = {"missing": coding.missing}
    columns: list[int] = []
    if coding.categorical_features is not None or coding.ordered_features is not None:
        X = X if is_dask(X) else as_table(X)
        columns, orders = factor_columns(*coding[:2], X, names)
    if columns:
        levels = sorted_levels(columns, _on_blocks(partial(seen_values, columns), X, sample_weight))
        for j, declared in orders.items():
            levels[j] = put_in_order(levels[j], declared, names[j] if names else j)
        fields |= {"levels": levels, "orders": orders, "level_orders": declared_orders(levels, X)}
    if coding.missing == "indicator":
        gaps = _on_blocks(partial(seen_gaps, columns), X, sample_weight)
        fields["indicated"] = tuple(sorted(set().union(*gaps)))
    return fields


def _coded(schema: Schema, X: Any, min_rows: int = 1, warns: bool = False) -> Any:
    """With a column for each term. Numbers keep their gaps."""
    X = encode(schema.levels, schema.orders, X, min_rows, warns, schema.missing != "raise")
    return with_indicators(X, schema.indicated_terms) if schema.indicated else X


def _refuse_genotypes(owner: str, is_linear: bool, has_factors: bool) -> None:
    if not is_linear:
        raise TypeError(f"{owner} cannot take Genotypes, which serve linear models.")
    if has_factors:
        raise ValueError(
            "categorical_features and ordered_features cannot be used with Genotypes, nor can "
            "missing='indicator'. Give one-hot covariates."
        )


def _read_genotypes(X: Genotypes, rows: Callable[[Any], Rows], **fields: Any) -> Observed:
    if not min(X.shape):
        raise ValueError(
            f"Found X of shape {X.shape}, while at least one sample and column is required."
        )
    with thread_budget() as control:
        data = LocalData(impute(rows(panel_of(X).storage()), control), names=fields["column_names"])
    variants: dict[str, Any] = describe(panel_of(X)) | {"mean": fill_of(data)}
    names = variants["name"].copy()
    return Observed(data, Schema(X.shape[1], feature_names=names, variants=variants, **fields))


def read_data(
    owner: str,
    given: Given,
    read_target: Callable[[Any], Array] | None,
    coding: Coding | Schema = NO_CODING,
    **fields: Any,
) -> Observed:
    """Check a training set for the estimator named `owner`. The `fields` go into its Schema.

    Given the Schema of other rows as its `coding`, it codes these as those were. Gaps stay open.
    """
    if read_target is not None and given.y is None:
        raise ValueError(f"{owner} requires y to be passed, but the target y is None.")
    X, *rest = together(given.X, given.y if read_target else None, *given[2:4])
    read, names = (
        partial(read_rows, read_target),
        None if type(X) is np.ndarray else column_names(X),
    )
    fields |= {"column_names": names, "has_offset": given.offset is not None}
    if isinstance(X, Genotypes):
        is_coded = isinstance(coding, Coding) and (
            coding.missing == "indicator" or any(own is not None for own in coding[:2])
        )
        _refuse_genotypes(owner, "family" in fields, is_coded)
        return _read_genotypes(X, lambda storage: read(storage, *rest), **fields)
    if isinstance(coding, Schema):
        fields |= {name: getattr(coding, name) for name in CODING_FIELDS}
    elif coding[0] is not None or coding[1] is not None or coding.missing != "raise":
        fields |= _read_coding(coding, X, names, rest[1])
    if is_dask(X):
        from sklearn_lhac.distributed.reading import column_header, read_blocks

        header = column_header(X)
        schema = Schema(header.shape[1], feature_names=_feature_names(header), **fields)
        width, names = int(schema.widths.sum()), None if schema.is_coded else names
        return Observed(read_blocks(partial(_coded, schema), width, names, read, X, *rest), schema)
    if fields.get("levels") or fields.get("indicated"):
        schema = Schema(as_table(X).shape[1], feature_names=_feature_names(X), **fields)
        return Observed(LocalData(read(_coded(schema, X), *in_memory(*rest)), True), schema)
    matrix = read_matrix(X, owner)
    schema = Schema(matrix.shape[1], feature_names=_feature_names(X), **fields)
    copied = matrix is not X and sparse.issparse(X)
    copied = copied and not (X.format == "csr" and np.may_share_memory(X.data, matrix.data))
    return Observed(LocalData(read(matrix, *in_memory(*rest)), copied, names), schema)


def map_rows(
    owner: BaseEstimator, schema: Schema, function: Callable[[Any, Any], Array], X: Any, offset: Any
) -> Any:
    """Check new rows against the fit of their `owner`, and apply `function(X, offset)`.

    On Dask that is lazy, unless a scorer is waiting.
    """
    if offset is None and (rows := schema.plain_rows(X)) is not None:
        return function(rows, None)
    X, offset = together(X, offset)
    if isinstance(X, Genotypes):
        _refuse_genotypes(type(owner).__name__, schema.family is not None, schema.is_coded)
        matched = Matched(X, schema.n_features, schema.feature_names, schema.variants)
        return function(matched, read_offset(offset, len(X)))
    apply = partial(_apply, function, schema._replace(variants=None, held_out=None))
    if is_dask(X):
        from sklearn_lhac.distributed.reading import column_header, map_row_blocks

        check_columns(owner, column_header(X))
        width = int(schema.widths.sum())
        lazy = map_row_blocks(
            apply, X, offset, lambda dtype: function(np.zeros((1, width), dtype), None)
        )
        return np.asarray(lazy) if schema.held_out else lazy
    if not is_frame(X):  # a frame's wrong names are a better message than what follows from them
        X = as_table(X) if schema.levels else read_matrix(X, type(owner).__name__)
    check_columns(owner, X)
    return apply(X, offset, 1)


def _apply(
    function: Callable[[Any, Any], Array], schema: Schema, X: Any, offset: Any, min_rows: int = 0
) -> Array:
    X = _coded(schema, X, min_rows, warns=True)
    if schema.means is not None:
        X = filled(X, schema.means)
    if not schema.levels:  # `encode` has checked the numbers beside factors
        names = schema.term_names.tolist() if schema.indicated else schema.column_names
        require_finite(X, "X", names, schema.allows_nan)
    return function(X, read_offset(offset, X.shape[0]))
