"""One connected component of an inverse covariance problem, with its own solver."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np

from sklearn_lhac._core.linalg.triangles import pack
from sklearn_lhac._core.losses.log_det.curvature import log_det_smooth
from sklearn_lhac._core.penalty.penalty import Penalty
from sklearn_lhac._core.runtime.control import Control
from sklearn_lhac._core.solver.solution import HISTORY, Solution
from sklearn_lhac._core.solver.solver import Solver
from sklearn_lhac._data.dataset import Array
from sklearn_lhac._runtime.threads import interruptibly

from .target import Target

SLOW_ORDER = 1000  # from here on, one eigendecomposition can outlast a user's patience


class Component:
    """One block, rescaled so that it starts at the identity. It lasts while its members do."""

    def __init__(
        self, problem: Target, members: Array, alpha: float, start: Any, control: Control
    ) -> None:
        self.members, self.control, order = members, control, len(members)
        self.scale = 1 / np.sqrt(problem.diagonal(alpha)[members])
        self.row_starts = np.append(0, np.arange(order, 1, -1).cumsum())
        self.packed = pack(problem.S, members, self.scale)
        weights = pack(problem.factor, members, self.scale, 2)
        weights[self.row_starts] = problem.diagonal_factor[members] * self.scale**2
        x = self.variables(start)
        if x is None or x[np.isinf(weights)].any():
            x = np.zeros(len(weights))
            x[self.row_starts] = 1
        if alpha == 0:  # only forced zeros are left
            weights[np.isfinite(weights)] = 0
        self.refuse_free_twins(weights)
        smooth, settings = log_det_smooth(self.packed, order, control), problem.settings
        self.solver = Solver(smooth, Penalty(weights), settings.method, x, settings.seed)
        self.history = np.zeros(0, HISTORY)

    def refuse_free_twins(self, weights: Array) -> None:
        """A perfect correlation with no penalty on it, or on its diagonal, has no optimum."""
        free = np.flatnonzero(weights == 0)
        i, j, _ = self.entries(free, self.packed[free])
        twins = (i != j) & (np.abs(self.packed[free]) > 1 - 1e-13)
        if twins.any():
            raise ValueError(
                f"Columns {i[twins][0]} and {j[twins][0]} are perfectly correlated and their entry "
                "is not penalised: the covariance is singular there, so the problem is unbounded."
            )

    def variables(self, upper: Any) -> Array | None:
        """This block of a precision matrix, unless it is in other units altogether."""
        if upper is None:
            return None
        place = np.full(upper.shape[0], -1)
        place[self.members] = np.arange(len(self.members))
        inside = (place[upper.row] >= 0) & (place[upper.col] >= 0)
        i, j = place[upper.row[inside]], place[upper.col[inside]]
        x = np.zeros(len(self.packed))
        x[self.row_starts[i] + j - i] = upper.data[inside] / self.scale[i] / self.scale[j]
        diagonal = x[self.row_starts]
        return x if diagonal.min() > 0.05 and diagonal.max() < 1e4 else None

    def entries(self, support: Array, values: Array) -> tuple[Array, Array, Array]:
        i = np.searchsorted(self.row_starts, support, side="right") - 1
        j = i + support - self.row_starts[i]
        return self.members[i], self.members[j], values * self.scale[i] * self.scale[j]

    def solve(self, alpha: float, tol: float, max_iter: int) -> Solution:
        """Solve, or go on solving. The objective is in the units of the problem's S."""
        work = partial(self.solver.path, [alpha or 1.0], tol, max_iter - len(self.history))
        is_slow = len(self.members) > SLOW_ORDER
        (solution,) = interruptibly(work, self.control) if is_slow else work()
        if np.abs(solution.values).max() > (1e12 if solution.status == "converged" else 1e9):
            raise ValueError(
                "The precision matrix grows without bound: the covariance matrix is singular "
                "where the penalty is zero or too small, so the problem is unbounded."
            )
        shift = -2 * np.log(self.scale).sum()
        solution.history["objective"] += shift
        self.history = np.concatenate([self.history, solution.history])
        return solution._replace(objective=solution.objective + shift, history=self.history)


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
