"""Missing genotype calls, which take the means of the rows that a model is fitted on."""

from __future__ import annotations

from sklearn_lhac._core.runtime import Control

from .calls import CallStorage
from .dataset import Array, Dataset, LocalData, Rows


def fill_of(data: Dataset) -> Array | None:
    """What each column's missing calls stand for, if X has genotypes."""
    if isinstance(data, LocalData) and isinstance(data.rows.X, CallStorage):
        return data.rows.X.array.fill
    return None


def impute(rows: Rows, control: Control) -> Rows:
    assert isinstance(rows.X, CallStorage)
    return rows._replace(X=rows.X.imputed(rows.weight, control))


def with_fill(rows: Rows, fill: Array | None) -> Rows:
    if fill is None or not isinstance(rows.X, CallStorage):
        return rows
    return rows._replace(X=rows.X.with_fill(fill))


def training_rows(data: Dataset, indices: Array, control: Control) -> Dataset:
    """`select`, for rows that a model is to be fitted on."""
    part = data.select(indices)
    return part if fill_of(part) is None else part.map(impute, control)
