"""A data set whose blocks stay on Dask's workers, and the loss that sums over them."""

from __future__ import annotations

import functools
import operator
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeVar, cast

import dask
import numpy as np

from sklearn_lhac._core.linear import linear_smooth
from sklearn_lhac._core.losses import summed_smooth
from sklearn_lhac._core.matrix import cluster_pass_cost
from sklearn_lhac._core.runtime import Control
from sklearn_lhac._data.dataset import Array, Dataset, Job, Rows, add_each, repeat_rows, set_weight
from sklearn_lhac._data.design import LinearDesign
from sklearn_lhac._runtime.threads import thread_budget

from .tasks import Sealed, keep, send, task

T = TypeVar("T")
FAN_IN = 8  # results per sum: more make fewer tasks, and a deeper wait for each


def _on_block(rows: Rows | None, maps: Sealed, call: Sealed, *extra: Any) -> Any:
    function, args = call.value
    for each, own in maps.value if rows else ():
        rows = each(rows, *own)
    with thread_budget(Control(1)):  # Dask runs blocks side by side
        return function(rows, *extra, *args)


def _fold(combine: Callable[[T, T], T], *parts: T) -> T:
    return functools.reduce(combine, parts)


def _tree(combine: Callable[[T, T], T], parts: Sequence[Any]) -> Any:
    while len(parts) > 1:
        parts = [
            task(_fold, combine, *parts[at : at + FAN_IN]) for at in range(0, len(parts), FAN_IN)
        ]
    return parts[0]


def _with_values(function: Callable[[Rows, Array], Rows], rows: Rows, values: Sealed) -> Rows:
    return function(rows, values.value)


@dataclass(frozen=True)
class DaskData(Dataset):
    """Each request is one round: a task per block, then a tree of sums.

    `maps` are applied within that task, so no changed copy of a block is ever stored.
    """

    blocks: list[Any]
    lengths: list[int]
    n_features: int
    dtype: Any
    nbytes: int
    has_offset: bool
    names: Sequence[Any] | None = None
    maps: tuple[Any, ...] = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "n_rows", sum(self.lengths))

    def tasks(self, function: Callable[..., Any], args: Any, *extra: Sequence[Any]) -> list[Any]:
        maps, call = Sealed(self.maps), Sealed((function, args))
        return [
            task(_on_block, block, maps, call, *own) for block, *own in zip(self.blocks, *extra)
        ]

    def map(self, function: Callable[..., Rows], *args: Any) -> DaskData:
        return replace(self, maps=(*self.maps, (function, args)))

    def narrowed(self, columns: Array) -> Dataset:
        return replace(cast(DaskData, super().narrowed(columns)), n_features=len(columns))

    def reduce(self, function: Callable[..., T], combine: Callable[..., Any], *args: Any) -> T:
        result: T = _tree(combine, self.tasks(function, args)).compute()
        return result

    def sum_each(self, jobs: Sequence[Job], control: Control) -> list[Any]:
        sums = [_tree(np.add, self.tasks(job.part, ())) for job in jobs]
        return list(dask.compute(*(task(job.finish, own) for job, own in zip(jobs, sums))))

    def advance(
        self, function: Callable[..., Any], states: Any, *args: Any, rows: bool = True
    ) -> Any:
        nothing = [None] * len(self.blocks)
        results = (self if rows else replace(self, blocks=nothing)).tasks(
            function, args, states or nothing
        )
        states, reports = (
            [task(operator.getitem, each, part) for each in results] for part in (0, 1)
        )
        *states, report = dask.persist(*states, _tree(add_each, reports))
        return states, report.compute()

    def map_first(self, function: Callable[[Rows, Array], Rows], values: Array) -> list[Any]:
        """The blocks after `function(rows, their values)`, which comes before the `maps`."""
        parts = keep(*np.split(values, np.cumsum(self.lengths)[:-1]))
        return [task(_with_values, function, *own) for own in zip(self.blocks, parts)]

    def with_weights(self, weight: Array) -> DaskData:
        return replace(self, blocks=self.map_first(set_weight, weight))

    def repeated(self, counts: Array) -> DaskData:
        """Blocks that have no row left are dropped, though one must stay."""
        blocks = self.map_first(repeat_rows, counts)
        lengths = np.add.reduceat(counts > 0, np.cumsum(self.lengths) - self.lengths, dtype=int)
        kept = np.flatnonzero(lengths).tolist() or [0]
        return replace(self, blocks=[blocks[k] for k in kept], lengths=lengths[kept].tolist())

    def smooth(
        self, design: LinearDesign, control: Control, random_seed: int, packs: bool = True
    ) -> Any:
        return summed_smooth(SummedLoss(self, design, random_seed), control)


def _block_loss(rows: Rows, design: Sealed, random_seed: int = 0, n_rows: int = 0) -> Any:
    share = len(rows.weight) / n_rows if n_rows else 1
    return linear_smooth(rows, design.value, Control(1), random_seed=random_seed, share=share)


def _evaluate(
    rows: Rows, design: Sealed, variables: Array, x: Array, whole: bool
) -> tuple[Any, ...]:
    value, pearson, gradient = _block_loss(rows, design).at(variables, x)
    return value, pearson, gradient if whole else gradient[variables]


def _hessian(
    rows: Rows,
    design: Sealed,
    variables: Array,
    x: Array,
    effort: int,
    random_seed: int,
    n_rows: int,
) -> tuple[Array, int]:
    """The lower triangle, and whether it was sampled."""
    loss = _block_loss(rows, design, random_seed, n_rows)
    loss.at(variables, x)
    matrix, is_exact = loss.last_hessian(effort)
    return matrix[np.tri(len(matrix), dtype=bool)], int(not is_exact)


class SummedLoss:
    """The source of a PythonLoss: workers run the compiled loss on their blocks."""

    largest_hessian = 2000  # variables: every block sends 16 MB for it

    def __init__(self, data: DaskData, design: LinearDesign, random_seed: int) -> None:
        self.data, self.random_seed, self.design = data, random_seed, send(design)
        self.classes = design.classes
        self.size, self.metric, self.typical = design.size, design.metric, design.typical
        self.coupling, self.rounding, self.skew = design.coupling, design.rounding, design.skew
        self.quadratic, self.cost = design.is_quadratic, cluster_pass_cost(data.nbytes)

    def total(self, function: Callable[..., Any], *args: Any) -> Any:
        designs = [self.design] * len(self.data.blocks)
        return _tree(add_each, self.data.tasks(function, args, designs)).compute()

    def evaluate(self, variables: Array, x: Array, whole: bool) -> Any:
        return self.total(_evaluate, variables, x, whole)

    def hessian(self, variables: Array, x: Array, effort: int) -> tuple[Array, bool]:
        self.random_seed += 1
        triangle, sampled = self.total(
            _hessian, variables, x, effort, self.random_seed, self.data.n_rows
        )
        lower, matrix = np.tri(len(variables), dtype=bool), np.empty((len(variables),) * 2)
        matrix[lower] = matrix.T[lower] = triangle
        return matrix, not sampled
