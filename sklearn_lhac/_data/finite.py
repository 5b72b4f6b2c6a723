"""The error for NaN or infinity in a matrix, which names the column and the remedy."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
from sklearn.utils import assert_all_finite

NO_FACTOR = "neither numeric nor in categorical_features"  # for a model that has that argument
MOST_NAMED = 100  # columns in one error; more would bury its remedy
_REMEDIES = {
    "NaN": "Fit with missing='mean' or missing='indicator', fill in missing values first as "
    "SimpleImputer does in a Pipeline, or drop their rows",
    "infinity": "Replace such values, or drop their rows",
}


class FaultyColumnError(ValueError):
    """Its arguments are the fault and a remedy, for which an estimator may know a better one."""

    def __str__(self) -> str:
        return "{}. {}.".format(*self.args)


class MissingValueError(FaultyColumnError):
    """X holds NaN."""


class TextColumnError(FaultyColumnError, TypeError):
    """A column of X cannot be read as numbers."""


@contextmanager
def advising(kind: type[FaultyColumnError], remedy: str) -> Iterator[None]:
    try:
        yield
    except kind as error:
        error.args = error.args[0].replace(NO_FACTOR, "not numeric"), remedy
        raise


def in_column(column: int, names: Sequence[Any] | None) -> str:
    return f" in column {column if names is None else names[column]!r}"


def named(columns: list[int], names: Sequence[Any] | None) -> str:
    shown = [column if names is None else names[column] for column in columns[:MOST_NAMED]]
    return f"{shown}{' and others' * (len(columns) > MOST_NAMED)}"


def also_named(columns: list[int], names: Sequence[Any] | None) -> str:
    return f" and {len(columns)} more, {named(columns, names)}" if columns else ""


def require_finite(
    X: Any, name: str, names: Sequence[Any] | None = None, allow_nan: bool = False
) -> None:
    """X is a dense or a CSR matrix."""
    try:
        assert_all_finite(X, allow_nan=allow_nan)
    except ValueError:
        is_dense = isinstance(X, np.ndarray)
        faults = [("NaN", np.isnan), ("infinity", np.isinf)]
        for fault, finds in faults[1:] if allow_nan else faults:
            columns = np.flatnonzero(finds(X).any(axis=0)) if is_dense else X.indices[finds(X.data)]
            if len(columns := np.unique(columns)):
                others = also_named(columns[1:].tolist(), names)
                kind = MissingValueError if fault == "NaN" else FaultyColumnError
                raise kind(
                    f"Input {name} contains {fault}{in_column(int(columns[0]), names)}{others}",
                    _REMEDIES[fault],
                ) from None
        raise
