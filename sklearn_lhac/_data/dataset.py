"""Rows of data, in memory or in blocks elsewhere."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np

from sklearn_lhac._core.linear import linear_smooth
from sklearn_lhac._core.runtime import Control
from sklearn_lhac._runtime.crew import map_in_threads
from sklearn_lhac._runtime.memory import machine_memory
from sklearn_lhac._runtime.threads import cores

from .design import LinearDesign
from .storage import Array, Storage

T = TypeVar("T")
# What the buffers of BLAS and the threads take from the memory that a fit may use.
BUFFER_BYTES = 4e6
# Any fit may take this much, as it slows sharply once its Hessian does not fit.
SMALL_BYTES = 18e6
SMALL_SHARE = 0.2  # of X, which it may take beside that
# A mapped X may be larger than the memory, so its share is capped at this share of the machine's.
MACHINE_SHARE = 0.25
SPARE_VECTORS = 6  # of the few dozen per output that a fit is allowed beside all that


class Rows(NamedTuple):
    """One block: X and what goes with each of its rows."""

    X: Storage
    target: Any
    weight: Array
    offset: Array | None


class Job(NamedTuple):
    """`finish` is applied to the sum of `part(rows)` over the blocks."""

    part: Callable[[Rows], Array]
    finish: Callable[[Array], Any] = np.asarray


class Dataset(ABC):
    """All that problems need of their data, which is one block of Rows or many."""

    n_rows: int
    n_features: int
    dtype: Any
    has_offset: bool
    names: Sequence[Any] | None  # of the columns as they were read, for errors
    unfilled: Dataset | None = None  # the same rows with their gaps, if these had any

    @abstractmethod
    def map(self, function: Callable[..., Rows], *args: Any) -> Dataset:
        """Apply `function(rows, *args)` to every block."""

    def made_from(self, unfilled: Dataset) -> Dataset:
        """Set `unfilled` on data that has just been made. Data that is derived from it has none."""
        object.__setattr__(self, "unfilled", unfilled)
        return self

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
    def with_weights(self, weight: Array) -> Dataset:
        """The same rows with other weights."""

    @abstractmethod
    def repeated(self, counts: Array) -> Dataset:
        """Apply `repeat_rows`, given a count for each row."""

    def select(self, indices: Array) -> Dataset:
        """The listed rows, with no copy of X. One that is listed twice has twice its weight."""
        return self.repeated(np.bincount(indices, minlength=self.n_rows))

    @abstractmethod
    def smooth(
        self, design: LinearDesign, control: Control, random_seed: int, packs: bool = True
    ) -> Any:
        """The core's Smooth for a linear model; one that is never stepped on needs no `packs`."""


def reweigh(rows: Rows, multiple: Any) -> Rows:
    return rows._replace(weight=rows.weight * multiple)


def set_weight(rows: Rows, weight: Array) -> Rows:
    return rows._replace(weight=weight)


def repeat_rows(rows: Rows, counts: Array) -> Rows:
    """Leave out the rows whose count is zero, and multiply the others' weights by theirs."""
    if counts.all():
        return reweigh(rows, counts)
    kept = np.flatnonzero(counts)
    target, offset = (None if own is None else own[kept] for own in (rows.target, rows.offset))
    return Rows(rows.X.take_rows(kept), target, rows.weight[kept] * counts[kept], offset)


def take_columns(rows: Rows, columns: Array) -> Rows:
    return rows._replace(X=rows.X.take_columns(columns))


def add_each(first: Any, second: Any) -> Any:
    """Combine tuples of sums."""
    return tuple(a + b for a, b in zip(first, second))


class LocalData(Dataset):
    """One block in this process. `copied` says that X is already a copy of the user's.

    A fit may take the given `memory` for packs and Hessians, or else a share of X's.
    """

    def __init__(
        self,
        rows: Rows,
        copied: bool = False,
        names: Sequence[Any] | None = None,
        memory: float | None = None,
    ) -> None:
        self.rows, self.copied, self.names, self.memory = rows, copied, names, memory
        (self.n_rows, self.n_features), self.dtype = rows.X.shape, rows.X.dtype
        self.has_offset = rows.offset is not None

    def map(self, function: Callable[..., Rows], *args: Any) -> LocalData:
        rows = function(self.rows, *args)
        copied = self.copied or rows.X.array is not self.rows.X.array
        return LocalData(rows, copied, self.names, self.memory)

    def reduce(self, function: Callable[..., T], combine: Callable[..., Any], *args: Any) -> T:
        return function(self.rows, *args)

    def sum_each(self, jobs: Sequence[Job], control: Control) -> list[Any]:
        return map_in_threads(lambda job: job.finish(job.part(self.rows)), jobs, control)

    def advance(
        self, function: Callable[..., Any], states: Any, *args: Any, rows: bool = True
    ) -> Any:
        return function(self.rows, states, *args)

    def with_weights(self, weight: Array) -> LocalData:
        return self.map(set_weight, weight)

    def repeated(self, counts: Array) -> LocalData:
        return self.map(repeat_rows, counts)

    def work_memory(self) -> float:
        if self.memory is not None:
            return self.memory
        size, share = self.rows.X.nbytes, self.rows.X.work_share(self.copied)
        memory = max(share * size - BUFFER_BYTES, SMALL_SHARE * size + SMALL_BYTES)
        return min(memory, MACHINE_SHARE * machine_memory())

    def smooth(
        self, design: LinearDesign, control: Control, random_seed: int, packs: bool = True
    ) -> Any:
        memory = self.work_memory() + SPARE_VECTORS * 8 * design.size
        # Each core may be running a fit, as in a search.
        most = max(memory, MACHINE_SHARE * machine_memory() / cores())
        return linear_smooth(self.rows, design, control, memory, packs, random_seed, 1, most)


def total_weight(data: Dataset) -> float:
    return float(data.reduce(_weight, np.add))


def _weight(rows: Rows) -> Any:
    return rows.weight.sum()


def local_rows(data: Dataset) -> Rows:
    """For work that needs all rows in this process, and is never offered any others."""
    assert isinstance(data, LocalData)
    return data.rows


def subtract_level(rows: Rows, level: Any = 0.0) -> Rows:
    """Take a level and any offset from the target, which leaves all residuals as they were."""
    target = rows.target - level
    return rows._replace(
        target=target if rows.offset is None else target - rows.offset, offset=None
    )
