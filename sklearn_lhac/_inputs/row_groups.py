"""Labels that say which rows belong together, such as those of one patient."""

from __future__ import annotations

from typing import Any

import numpy as np

from sklearn_lhac._data.dataset import Array

from .levels import factorize
from .numbers import as_array


def read_row_groups(groups: Any, n_rows: int, name: str) -> Array:
    """Each row's number, from zero on without gaps."""
    column = groups if hasattr(groups, "iloc") else as_array(groups)
    if column.shape != (n_rows,):
        raise ValueError(
            f"{name} must have one label for each of {n_rows} rows; got shape {column.shape}."
        )
    labels, codes = factorize(column)
    used, numbers = np.unique(codes, return_inverse=True)
    if any(labels[code] is None for code in used):
        raise ValueError(f"{name} has missing labels.")
    return numbers
