"""Reading a table of covariates."""

from __future__ import annotations

from typing import Any

import numpy as np

from sklearn_lhac._data.dataset import Array
from sklearn_lhac._inputs.frames import is_frame
from sklearn_lhac._inputs.labels import as_pandas, column_names, is_series, listed
from sklearn_lhac._inputs.numbers import read_numbers

from .sample_ids import COVARIATES, Roster

MISSING_CODE = -9  # in PLINK's files of phenotypes and covariates


def _refuse_missing_codes(values: Array, names: list[str]) -> None:
    """The code is an ordinary value in a column that also has its neighbours."""
    distances = np.abs(values - MISSING_CODE)
    is_coded = (distances == 0).any(axis=0) & ~((distances > 0) & (distances <= 1)).any(axis=0)
    if is_coded.any():
        raise ValueError(
            f"The covariates {listed(np.array(names)[is_coded].tolist())} hold {MISSING_CODE}, "
            "which PLINK reads as missing. Fill in those values, or leave their samples out of the "
            "genotypes. If it is a true value, add a constant to the column."
        )


def read_covariates(frame: Any, roster: Roster, first: int) -> tuple[list[str], Array]:
    """Their names, and a row of values for each. Those without names are numbered from `first`."""
    frame = as_pandas(frame)
    # Rows are matched before they are read, as those of other samples may have missing values.
    if is_frame(frame) or is_series(frame):
        frame = roster.in_order(frame.to_frame() if is_series(frame) else frame, COVARIATES)
    values = read_numbers(frame, "covariates")
    values = values[:, None] if values.ndim == 1 else values
    if values.ndim != 2 or len(values) != len(roster.samples) or not values.shape[1]:
        raise ValueError(
            f"The covariates have shape {values.shape}, but need one row for each of the "
            f"{len(roster.samples)} samples and at least one column. A column IID would match by "
            "ID."
        )
    given = column_names(frame) if is_frame(frame) else None
    names = list(map(str, given or (f"covariate{first + j}" for j in range(values.shape[1]))))
    _refuse_missing_codes(values, names)
    return names, np.ascontiguousarray(values.T)
