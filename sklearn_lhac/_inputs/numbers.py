"""Reading an argument as float64, with errors that name it."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse

from sklearn_lhac._data.dataset import Array


def read_numbers(values: Any, name: str, allow_inf: bool = False) -> Array:
    if sparse.issparse(values):
        raise TypeError(f"{name} must be dense; sparse data was passed.")
    try:
        array = np.asarray(values)
        if array.dtype.kind != "c":
            array = array.astype(np.float64, copy=False)
    except (TypeError, ValueError) as error:
        raise ValueError(
            f"{name} must hold numbers, with no NaN or missing value: {error}"
        ) from None
    if array.dtype.kind == "c":
        raise ValueError(f"Complex data not supported in {name}.")
    if np.isnan(array).any() if allow_inf else not np.isfinite(array).all():
        raise ValueError(f"Input {name} contains {'NaN' if np.isnan(array).any() else 'infinity'}.")
    return array
