"""Least squares from the Gram matrix of X, for one target or for many that share it."""

from __future__ import annotations

from typing import Any

import numpy as np

from sklearn_lhac._core.linear import gram_smooth
from sklearn_lhac._core.runtime import Control, is_switched_on
from sklearn_lhac._core.solution import Solution
from sklearn_lhac._core.solver import Solver
from sklearn_lhac._data.dataset import Array
from sklearn_lhac._runtime.crew import map_in_threads

from .kernel import (
    LEAST_RIDGE_SHARE,
    MOST_COUPLING,
    SMALL,
    has_modest_means,
    is_plain,
    solve_shifted,
)
from .scaled import ScaledModel

# A Gram matrix squares the condition, so it cannot serve a tighter tol.
LEAST_TOL = 1e-10
NEAR_PERFECT = 1e-6  # of a target's own objective; a smaller one is rounded away
# It costs as much as the passes of a fit at this many columns, or entries of a sparse row, and so
# many more for each solution that it serves.
COLUMNS, COLUMNS_PER_SOLUTION = 50, 20
# A penalty under this share of the noise keeps most columns; a solution then costs so many.
NOISE_SHARE, KEPT_COLUMNS = 0.4, 350
SPARSE_ENTRIES, SPARSE_ENTRIES_PER_SOLUTION = 6, 3
TARGETS_PER_SOLVER = 32  # fewer share less of the seed, and more leave threads idle


def _keeps_most_columns(model: ScaledModel, strength: float) -> bool:
    """Whether the L1 penalty is well below the slope that a column of noise has by chance."""
    design, shape, p = model.design, model.settings.penalty, model.data.n_features
    if shape.groups:
        return False
    chance = np.sqrt(2 * design.typical / model.data.n_rows * design.metric[:p])
    kept = shape.l1_ratio * shape.factor < NOISE_SHARE * chance / max(strength, 1e-100)
    return bool(2 * np.count_nonzero(kept) > p)


def pays(model: ScaledModel, strengths: Array, targets: int = 1) -> bool:
    """Whether forming X'X costs less than the passes over X that it replaces."""
    design, settings = model.design, model.settings
    if not design.is_quadratic or design.outputs > 1 or settings.method.hessian != "seeded":
        return False
    if settings.tol < LEAST_TOL or design.coupling > MOST_COUPLING:
        return False
    rows, p, solutions = model.data.n_rows, design.size, len(strengths) * targets
    is_small = p < SMALL or 8 * p * p < rows * targets  # else it must be an eighth of X at most
    if design.is_sparse:
        entries = design.density.sum()
        return bool(
            entries < SPARSE_ENTRIES + SPARSE_ENTRIES_PER_SOLUTION * solutions
            and (rows * entries > 4 * p * p or is_small)
            and has_modest_means(model)
        )
    is_cheap = p < COLUMNS + COLUMNS_PER_SOLUTION * solutions or (
        p < KEPT_COLUMNS * solutions and _keeps_most_columns(model, strengths.min())
    )
    return is_cheap and rows >= ((1 if targets > 1 else 2) if is_small else 8) * p


class GramMatrix:
    """The Hessian of `model`, with the value and the slope of its own target at zero."""

    def __init__(self, model: ScaledModel, control: Control) -> None:
        self.model, self.control, design = model, control, model.design
        self.smooth = model.data.smooth(design, control, model.settings.seed, packs=False)
        self.origin, _, self.slope = self.smooth.at(np.arange(design.size), np.zeros(design.size))
        self.matrix = self.smooth.last_hessian()[0]

    def solver(self, start: Array) -> Any:
        model, settings = self.model, self.model.settings
        smooth = gram_smooth(self.matrix, self.origin, self.slope, model.design, self.control)
        return Solver(smooth, model.penalty(), settings.method, start, settings.seed)

    def agrees_with_X(self, solutions: list[Solution], strength: float) -> bool:
        """Check a path at its weakest penalty, where rounding tells most.

        The last solution takes the objective and any larger gap that X gives.
        """
        model, last, settings = self.model, solutions[-1], self.model.settings
        if last.objective < NEAR_PERFECT * model.design.typical:
            return False
        checker = Solver(
            self.smooth, model.penalty(), settings.method, last.dense(model.design.size)
        )
        (exact,) = checker.path([strength], settings.tol, 0)
        if exact.gap > last.gap:
            last = last._replace(gap=exact.gap, optimality=exact.optimality)
        solutions[-1] = last._replace(objective=exact.objective)
        return abs(exact.objective - last.objective) <= 1e-9 * exact.objective and (
            exact.status == "converged" or last.status != "converged"
        )

    def solve_targets(
        self, origins: Array, slopes: Array, starts: Array, strengths: Array
    ) -> list[Solution]:
        """Each target's path in turn."""
        if is_plain(
            self.model, strengths, LEAST_RIDGE_SHARE * self.model.design.metric.max()
        ) and is_switched_on("gram ridge"):
            points = [
                self.sweep_targets(origins, slopes, self.ridge(slopes, own[0]), own)
                for own in strengths[:, None]
            ]
            return [solution for path in zip(*points) for solution in path]
        return self.sweep_targets(origins, slopes, starts, strengths)

    def ridge(self, slopes: Array, strength: float) -> Array:
        """Each target's solution but for rounding, from one factorisation."""
        factor, x = self.model.settings.penalty.factor, np.zeros_like(slopes)
        p, root = len(factor), np.sqrt(factor)
        scaled = self.matrix[:p, :p] / root / root[:, None]
        x[:, :p] = solve_shifted(scaled, strength, (slopes[:, :p] / -root).T).T / root
        return x

    def sweep_targets(
        self, origins: Array, slopes: Array, starts: Array, strengths: Array
    ) -> list[Solution]:
        settings = self.model.settings

        def solve(first: int) -> list[Solution]:
            own = slice(first, first + TARGETS_PER_SOLVER)
            targets = origins[own], slopes[own], starts[own]
            return list(
                self.solver(starts[first]).paths(
                    *targets, strengths, settings.tol, settings.max_iter
                )
            )

        parts = map_in_threads(solve, range(0, len(origins), TARGETS_PER_SOLVER), self.control)
        return [solution for part in parts for solution in part]
