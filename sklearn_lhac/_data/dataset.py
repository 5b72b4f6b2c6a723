"""Rows of data, in memory or in blocks elsewhere."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from sklearn_lhac._core.linear import linear_smooth
from sklearn_lhac._core.runtime import Control
from sklearn_lhac._runtime.crew import map_in_threads
from sklearn_lhac._runtime.memory import machine_memory

from .design import LinearDesign

Array = NDArray[Any]
T = TypeVar("T")
# The memory for packs and dense seeds, as a share of X. It keeps all extra memory within 0.6 of
# dense X and 1.5 of sparse X, counting a copy of it, and the buffers of BLAS and the threads.
DENSE_SHARE, SPARSE_SHARE, COPY_SHARE = 0.5, 1.2, 0.35
BUFFER_BYTES = 4e6
# Small X may have this much and this share, as a fit slows sharply once its Hessian does not fit.
SMALL_BYTES, SMALL_SHARE = 18e6, 0.2
# A mapped X may be larger than the memory, so its share is capped at this share of the machine's.
MACHINE_SHARE = 0.25
SPARE_VECTORS = 6  # of the few dozen per output that a fit is allowed beside all that


class Rows(NamedTuple):
    """One block: X (a float array or CSR matrix) and what goes with each of its rows."""

    X: Any
    target: Any
    weight: Array
    offset: Array | None


class Job(NamedTuple):
    """`finish` is applied to the sum of `part(rows)` over the blocks."""

    part: Callable[[Rows], Array]
    finish: Callable[[Array], Any] = np.asarray


class Dataset(ABC):
    """All that problems need of their data. A fold is the same rows with other weights."""

    n_rows: int
    n_features: int
    dtype: Any
    has_offset: bool
    names: Sequence[Any] | None  # of the columns as they were read, for errors

    @abstractmethod
    def map(self, function: Callable[..., Rows], *args: Any) -> Dataset:
        """Apply `function(rows, *args)` to every block."""

    def narrowed(self, columns: Array) -> Dataset:
        """A copy of some columns."""
        return self.map(take_columns, columns)

    @abstractmethod
    def reduce(self, function: Callable[..., T], combine: Callable[..., Any], *args: Any) -> T:
        """Combine `function(rows, *args)` over the blocks."""

    @abstractmethod
    def sum_each(self, jobs: Sequence[Job], control: Control) -> list[Any]:
        """Do the jobs side by side. Only their finished results leave the workers."""

    @abstractmethod
    def advance(
        self, function: Callable[..., Any], states: Any, *args: Any, rows: bool = True
    ) -> Any:
        """Update a state that stays with each block; return the states and the summed reports.

        `function(rows, state, *args)` returns a new state and a tuple to add up. The first
        state is None, and so are the rows unless asked for.
        """

    @abstractmethod
    def map_with(self, function: Callable[[Rows, Array], Rows], values: Array) -> Dataset:
        """Apply `function(rows, their values)` to every block, given one value for each row."""

    def select(self, indices: Array) -> Dataset:
        """Multiply each row's weight by the number of times that it is listed."""
        return self.map_with(reweigh, np.bincount(indices, minlength=self.n_rows))

    def with_weights(self, weight: Array) -> Dataset:
        return self.map_with(_set_weight, weight)

    @abstractmethod
    def smooth(self, design: LinearDesign, control: Control, seed: int, packs: bool = True) -> Any:
        """The core's Smooth for a linear model; one that is never stepped on needs no `packs`."""


def reweigh(rows: Rows, factor: Any) -> Rows:
    return rows._replace(weight=rows.weight * factor)


def _set_weight(rows: Rows, weight: Array) -> Rows:
    return rows._replace(weight=weight)


def take_columns(rows: Rows, columns: Array) -> Rows:
    X = rows.X[:, columns]
    return rows._replace(X=X if isinstance(X, np.ndarray) else X.sorted_indices())


def size_of(X: Any) -> int:
    return int(X.nbytes if isinstance(X, np.ndarray) else X.data.nbytes + X.indices.nbytes)


def add_each(first: Any, second: Any) -> Any:
    """Combine tuples of sums."""
    return tuple(a + b for a, b in zip(first, second))


class LocalData(Dataset):
    """One block in this process. `copied` says that X is already a copy of the user's."""

    def __init__(
        self, rows: Rows, copied: bool = False, names: Sequence[Any] | None = None
    ) -> None:
        self.rows, self.copied, self.names = rows, copied, names
        (self.n_rows, self.n_features), self.dtype = rows.X.shape, rows.X.dtype
        self.has_offset = rows.offset is not None

    def map(self, function: Callable[..., Rows], *args: Any) -> LocalData:
        rows = function(self.rows, *args)
        return LocalData(rows, self.copied or rows.X is not self.rows.X, self.names)

    def reduce(self, function: Callable[..., T], combine: Callable[..., Any], *args: Any) -> T:
        return function(self.rows, *args)

    def sum_each(self, jobs: Sequence[Job], control: Control) -> list[Any]:
        return map_in_threads(lambda job: job.finish(job.part(self.rows)), jobs, control)

    def advance(
        self, function: Callable[..., Any], states: Any, *args: Any, rows: bool = True
    ) -> Any:
        return function(self.rows, states, *args)

    def map_with(self, function: Callable[[Rows, Array], Rows], values: Array) -> LocalData:
        return self.map(function, values)

    def smooth(self, design: LinearDesign, control: Control, seed: int, packs: bool = True) -> Any:
        X = self.rows.X
        share = (
            DENSE_SHARE
            if isinstance(X, np.ndarray)
            else COPY_SHARE
            if self.copied
            else SPARSE_SHARE
        )
        memory = max(share * size_of(X) - BUFFER_BYTES, SMALL_SHARE * size_of(X) + SMALL_BYTES)
        memory = min(memory, MACHINE_SHARE * machine_memory()) + SPARE_VECTORS * 8 * design.size
        return linear_smooth(self.rows, design, control, memory, packs, seed)


def local_rows(data: Dataset) -> Rows:
    """For work that needs all rows in this process, and is never offered any others."""
    assert isinstance(data, LocalData)
    return data.rows
