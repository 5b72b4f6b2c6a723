"""One connected component of an inverse covariance problem, with its own solver."""

from __future__ import annotations

from abc import ABC, abstractmethod
from functools import partial
from typing import Any

import numpy as np

from sklearn_lhac._core.linalg import pack, unpack
from sklearn_lhac._core.log_det import UnboundedError, log_det_smooth
from sklearn_lhac._core.penalty import Penalty
from sklearn_lhac._core.runtime import Control
from sklearn_lhac._core.solution import HISTORY, Solution
from sklearn_lhac._core.solver import Solver
from sklearn_lhac._data.dataset import Array
from sklearn_lhac._runtime.crew import interruptibly

from .target import Pairs, Target

SLOW_ORDER = 1000  # from here on, one eigendecomposition can outlast a user's patience


class Component(ABC):
    """One block, rescaled so that it starts at the identity.

    Its variables are entries of the upper triangle, by rows, and `packed` holds S for each.
    """

    route: str  # the name under which a fit reports it
    packed: Array
    row_starts: Array
    solver: Any

    def __init__(self, target: Target, members: Array, alpha: float, control: Control) -> None:
        self.target, self.members, self.control = target, members, control
        self.scale = 1 / np.sqrt(target.diagonal(alpha)[members])
        self.history = np.zeros(0, HISTORY)
        self.on_step: Any = None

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
        values = values / self.scale[i] / self.scale[j]
        diagonal = np.bincount(i[i == j], values[i == j], len(self.members))
        is_allowed = np.isfinite(self.target.weights(self.members[i], self.members[j])).all()
        is_near = diagonal.min() > 0.05 and diagonal.max() < 1e4
        return Pairs(i, j, values) if is_allowed and is_near else None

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
        shift = -2 * np.log(self.scale).sum()
        solution.history["objective"] += shift
        solution.history["seconds"] += self.history["seconds"][-1] if len(self.history) else 0
        self.history = np.concatenate([self.history, solution.history])
        return solution._replace(objective=solution.objective + shift, history=self.history)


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


def combine_histories(solutions: list[Solution], orders: list[int], rest: float, p: int) -> Array:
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
