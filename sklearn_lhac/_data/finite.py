"""The error for NaN or infinity in a matrix, which names the column and the remedy."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from sklearn.utils import assert_all_finite

_REMEDIES = {
    "NaN": "Fill in missing values first, as SimpleImputer does in a Pipeline, or drop their rows",
    "infinity": "Replace such values, or drop their rows",
}


def in_column(column: int, names: Sequence[Any] | None) -> str:
    return f" in column {column if names is None else names[column]!r}"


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
                others = f" and {len(columns) - 1} more" if len(columns) > 1 else ""
                raise ValueError(
                    f"Input {name} contains {fault}{in_column(int(columns[0]), names)}{others}. "
                    f"{_REMEDIES[fault]}."
                ) from None
        raise
