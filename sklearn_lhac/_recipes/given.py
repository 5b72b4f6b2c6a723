"""The data as the user gives it, in memory, on Dask or as genotypes, kept aligned row for row."""

from __future__ import annotations

import sys
from typing import Any, NamedTuple

import numpy as np
from sklearn.utils import _safe_indexing  # documented, despite the underscore
from sklearn.utils.validation import indexable

from sklearn_lhac._data.dataset import Array
from sklearn_lhac._inputs.frames import is_arrow
from sklearn_lhac.genotypes.genotypes import Genotypes, panel_of

ROW_DATA = "sample_weight", "offset", "strata"


class Given(NamedTuple):
    """The arguments of `fit`."""

    X: Any
    y: Any = None
    sample_weight: Any = None
    offset: Any = None
    strata: Any = None

    def keywords(self) -> dict[str, Any]:
        """Those after X and y that are there."""
        return {name: own for name, own in zip(ROW_DATA, self[2:]) if own is not None}

    def take(self, rows: Array, n_rows: int) -> Given:
        return Given(*(take_rows(own, rows, n_rows) for own in self))


def is_dask(X: Any) -> bool:
    is_plain = X is None or type(X) is np.ndarray
    return not is_plain and "dask" in sys.modules and sys.modules["dask"].is_dask_collection(X)


def together(*inputs: Any, reread: bool = False) -> tuple[Any, ...]:
    """X and what goes with its rows, such that they are aligned by any sample IDs, or on Dask.

    A caller that will `reread` them one by one says so.
    """
    if isinstance(X := inputs[0], Genotypes):
        return X, *map(panel_of(X).in_order, in_memory(*inputs[1:]))
    if "dask" not in sys.modules or not any(map(is_dask, inputs)):
        return inputs
    from sklearn_lhac.distributed.alignment import keep_together

    return keep_together(inputs, reread)


def in_memory(*inputs: Any) -> tuple[Any, ...]:
    """Compute those that are on Dask, all at once, as arrays."""
    if "dask" not in sys.modules or not any(map(is_dask, inputs)):
        return inputs
    from sklearn_lhac.distributed.alignment import compute_together

    return compute_together(inputs)


def count_rows(values: Any) -> int | None:
    """A list of texts is not turned into an array for this."""
    if is_dask(values):
        from sklearn_lhac.distributed.reading import as_dask_array

        values = as_dask_array(values)
    shape = (len(values),) if isinstance(values, list | tuple) else np.shape(values)
    return int(shape[0]) if shape else None


def rows_in_all(given: Given) -> int:
    """Of X, which is not read here, and of all that goes with it."""
    if not (n_rows := count_rows(given.X)):
        raise ValueError(f"X must be a list, an array or a frame of some rows, got {given.X!r}.")
    for name, values in (given.keywords() | {"y": given.y}).items():
        if (count := count_rows(values)) not in (None, n_rows):
            raise ValueError(
                f"Found inconsistent numbers of samples: {name} has {count}, but X has {n_rows}."
            )
    return n_rows


def take_rows(values: Any, indices: Array, n_rows: int) -> Any:
    """Index what has one entry per row, and pass anything else on."""
    if type(values) is np.ndarray and values.shape[:1] == (n_rows,):
        return values[indices]
    if is_dask(values):
        from sklearn_lhac.distributed.reading import as_dask_array

        return as_dask_array(values)[indices]
    if np.isscalar(values) or count_rows(values) != n_rows:
        return values
    if is_arrow(values):  # which scikit-learn 1.6 cannot index
        return values.take(indices)
    if not (hasattr(values, "__getitem__") or hasattr(values, "tocsr")):
        values = np.asarray(values)
    return _safe_indexing(indexable(values)[0], indices)
