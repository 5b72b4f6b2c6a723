"""One connected component of an inverse covariance problem, with its own solver."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from sklearn_lhac._core.linalg import pack, unpack
from sklearn_lhac._core.log_det import UnboundedError, log_det_smooth
from sklearn_lhac._core.penalty import Penalty
from sklearn_lhac._core.runtime import Control
from sklearn_lhac._core.solution import HISTORY, LEAST_TOL, Solution
from sklearn_lhac._core.solver import Solver
from sklearn_lhac._data.dataset import Array
from sklearn_lhac._problems.fits import Outcome, Watcher
from sklearn_lhac._runtime.crew import interruptibly

from .target import CovarianceSettings, Pairs, Target

SLOW_ORDER = 1000  # from here on, one eigendecomposition can outlast a user's patience


def gap_yardstick(objective: float, size: float) -> float:
    """What `tol` is a share of. The objective itself can be nil, or huge for its units alone."""
    return min(max(abs(objective), 1), size)


def is_near_identity(entries: Pairs, order: int) -> bool:
    """Whether a scaled precision matrix is worth starting from, and not in quite other units."""
    i, j, values = entries
    diagonal = np.bincount(i[i == j], values[i == j], order)
    return bool(diagonal.min() > 0.05 and diagonal.max() < 1e4)


class Block:
    """Some variables that no edge joins to the others. Its solver's objective lacks the `shift`."""

    route: str  # the name under which a fit reports it
    solver: Any

    def __init__(self, members: Array, shift: float, control: Control) -> None:
        self.members, self.shift, self.control = members, shift, control
        self.history = np.zeros(0, HISTORY)
        self.on_step: Any = None

    def solve(self, alpha: float, tol: float, max_iter: int) -> Solution:
        """Solve, or go on solving. The objective is in the units of the problem's S."""
        self.solver.on_step = self.on_step
        work = partial(self.solver.path, [alpha or 1.0], tol, max_iter - len(self.history))
        is_slow = len(self.members) > SLOW_ORDER
        (solution,) = interruptibly(work, self.control) if is_slow else work()
        if np.abs(solution.values).max() > (1e12 if solution.status == "converged" else 1e9):
            raise UnboundedError(
                "The precision matrix grows without bound: the covariance matrix is singular "
                "where the penalty is zero or too small, so the problem is unbounded."
            )
        solution.history["objective"] += self.shift
        solution.history["seconds"] += self.history["seconds"][-1] if len(self.history) else 0
        self.history = np.concatenate([self.history, solution.history])
        return solution._replace(objective=solution.objective + self.shift, history=self.history)


class Component(Block, ABC):
    """A block of one graph, rescaled so that it starts at the identity.

    Its variables are entries of the upper triangle, by rows, and `packed` holds S for each.
    """

    packed: Array
    row_starts: Array

    def __init__(self, target: Target, members: Array, alpha: float, control: Control) -> None:
        self.target, self.scale = target, 1 / np.sqrt(target.diagonal(alpha)[members])
        super().__init__(members, -2 * np.log(self.scale).sum(), control)

    @abstractmethod
    def columns(self, variables: Array, rows: Array) -> Array:
        """The column of each variable, given its row."""

    @abstractmethod
    def write_covariance(self, matrix: Array) -> None:
        """Put the inverse of the last solution into a zero matrix, in the user's units."""

    def own_part(self, upper: Any) -> Pairs | None:
        """This block of a precision matrix, scaled, unless it is in other units altogether."""
        if upper is None:
            return None
        i, j, values = Pairs(upper.row, upper.col, upper.data).within(self.members, upper.shape[0])
        own = Pairs(i, j, values / self.scale[i] / self.scale[j])
        is_allowed = np.isfinite(self.target.weights(self.members[i], self.members[j])).all()
        return own if is_allowed and is_near_identity(own, len(self.members)) else None

    def begin(self, smooth: Any, weights: Array, x: Array) -> None:
        self.refuse_free_twins(weights)
        settings = self.target.settings
        self.solver = Solver(smooth, Penalty(weights), settings.method, x, settings.random_seed)

    def refuse_free_twins(self, weights: Array) -> None:
        """A perfect correlation with no penalty on it, or on its diagonal, has no optimum."""
        free = np.flatnonzero(weights == 0)
        i, j, _ = self.entries(free, self.packed[free])
        twins = (i != j) & (np.abs(self.packed[free]) > 1 - 1e-13)
        if twins.any():
            raise UnboundedError(
                f"Columns {i[twins][0]} and {j[twins][0]} are perfectly correlated and their entry "
                "is not penalised: the covariance is singular there, so the problem is unbounded."
            )

    def entries(self, support: Array, values: Array) -> Pairs:
        """Variables as entries of the whole problem's matrix."""
        i = np.searchsorted(self.row_starts, support, side="right") - 1
        j = self.columns(support, i)
        return Pairs(self.members[i], self.members[j], values * self.scale[i] * self.scale[j])


class DenseComponent(Component):
    """All entries are variables. It lasts, along a path, while its members do."""

    route = "dense-cholesky"

    def __init__(
        self,
        target: Target,
        members: Array,
        packed: Array,
        alpha: float,
        start: Any,
        control: Control,
    ) -> None:
        super().__init__(target, members, alpha, control)
        self.packed, self.row_starts = packed, np.append(0, np.arange(len(members), 1, -1).cumsum())
        weights, x = pack(target.penalty_factor, members, self.scale, 2), np.zeros(len(packed))
        weights[self.row_starts] = target.diagonal_factor[members] * self.scale**2
        x[self.row_starts] = 1
        if own := self.own_part(start):
            x[self.row_starts[own.i] + own.j - own.i] = own.values
        if alpha == 0:  # only forced zeros are left
            weights[np.isfinite(weights)] = 0
        smooth = log_det_smooth(packed, self.row_starts, control, target.settings.random_seed)
        self.begin(smooth, weights, x)

    def columns(self, variables: Array, rows: Array) -> Array:
        return np.asarray(rows + variables - self.row_starts[rows])

    def write_covariance(self, matrix: Array) -> None:
        inverse = self.solver.whole_gradient()  # S - W
        inverse[self.row_starts] *= 2
        inverse *= -0.5
        inverse += self.packed
        unpack(inverse, self.members, self.target.unit[self.members] / self.scale, matrix)


def singles_beside(blocks: Sequence[Block], order: int) -> Array:
    """The variables that are in no block."""
    is_single = np.ones(order, bool)
    for block in blocks:
        is_single[block.members] = False
    return np.flatnonzero(is_single)


def solve_blocks(
    blocks: Sequence[Block],
    alpha: float,
    rest: float,
    order: int,
    size: float,
    settings: CovarianceSettings,
    watcher: Watcher,
) -> tuple[list[Solution], Outcome]:
    """Their solutions, and the outcome of a whole of that `order`, whose objective has the `rest`.

    Blocks measure their gap against their share of the `size`. The whole must also meet `tol`
    against its objective, which is known only once they have nearly arrived.
    """
    for block in blocks:
        block.history, block.on_step = block.history[:0], watcher.on_step and watcher.report_record
    share = 1.0
    while True:
        tol = settings.tol * share
        solutions = [block.solve(alpha, tol, settings.max_iter) for block in blocks]
        objective = rest + sum(each.objective for each in solutions)
        gap, yardstick = sum(each.gap for each in solutions), gap_yardstick(objective, size)
        status = next((s.status for s in solutions if s.status != "converged"), "converged")
        if status != "converged" or gap <= settings.tol * yardstick or tol < LEAST_TOL:
            break
        share = min(share / 2, 0.9 * yardstick / size)
    history = _combine_histories(solutions, [len(b.members) for b in blocks], rest, order)
    history["optimality"] *= size / yardstick
    route = max(blocks, key=lambda block: len(block.members)).route if blocks else "diagonal"
    return solutions, Outcome(float(objective), float(gap), gap / yardstick, status, history, route)


def _combine_histories(solutions: list[Solution], orders: list[int], rest: float, p: int) -> Array:
    """Step k of the whole is step k of every block that had not yet finished.

    Its seed is that of the largest of them.
    """
    history = np.zeros(max((len(each.history) for each in solutions), default=0), HISTORY)
    history["objective"] = rest
    for each, order in sorted(zip(solutions, orders), key=lambda pair: pair[1]):
        own, steps = each.history, len(each.history)
        history["seed"][:steps] = own["seed"]
        history["objective"][steps:] += each.objective
        history["optimality"][steps:] += each.optimality * order / p
        history["optimality"][:steps] += own["optimality"] * order / p
        history["seconds"][steps:] += own["seconds"][-1] if steps else 0
        for name in ("objective", "seconds", "working_set_size", "coordinate_steps", "backtracks"):
            history[name][:steps] += own[name]
        history["subgradient"][:steps] = np.maximum(
            history["subgradient"][:steps], own["subgradient"]
        )
    return history
