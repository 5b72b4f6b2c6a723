"""The ridge-penalised squared hinge as a problem for the dual solver."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse

from sklearn_lhac._core.runtime import Control
from sklearn_lhac._core.solution import Solution
from sklearn_lhac._data.dataset import Array, Rows
from sklearn_lhac._problems.fits import UNWATCHED, LinearFits, Watcher
from sklearn_lhac._problems.linear.problem import LinearProblem
from sklearn_lhac._problems.linear.scaled import LinearSettings

from .solver import DualSolver

# Beyond this ratio of a row's squared norm to its ridge, the dual is lost in rounding.
WORST_CONDITION = 1e8


def _scale_columns(rows: Rows, scale: Array) -> Rows:
    dense = isinstance(rows.X, np.ndarray)
    return rows._replace(X=rows.X * scale if dense else (rows.X @ sparse.diags(scale)).tocsr())


class DualHingeProblem(LinearProblem):
    @staticmethod
    def suits(settings: LinearSettings) -> bool:
        """The dual is for a ridge on every feature, with no bounds."""
        shape = settings.penalty
        if settings.refinement:
            return False
        return shape.l1_ratio == 0 and not (shape.groups or shape.bounds or shape.free().any())

    def solve(
        self, values: Array, control: Control, start: Any = None, watcher: Watcher = UNWATCHED
    ) -> LinearFits:
        model = self.model
        strengths, design = model.strengths(values), model.design
        scale = design.scale / np.sqrt(self.settings.penalty.factor)
        plain = (scale[design.scale > 0] == 1).all() and not design.mean[design.scale == 0].any()
        plain &= not self.settings.penalty.excluded.any()
        row_square = np.sum(scale**2 * (design.spread**2 + model.mean**2))
        if (
            not 0 < strengths.min() <= strengths.max() < 1e100
            or row_square > WORST_CONDITION * strengths.min() * model.data.n_rows
            or (not plain and model.data.dtype == np.float32)  # scaling would copy it to float64
        ):
            return super().solve(values, control, start, watcher)
        data = model.given_data if plain else model.given_data.map(_scale_columns, scale)
        varying = design.spread > 0
        coupling = 1 + np.abs(model.mean[varying] / design.spread[varying]).max(initial=0)
        dual = DualSolver(data, self.settings, coupling, control)

        def locate(coef: Array, intercept: float, solution: Solution) -> Solution:
            x = model.variables(((coef * scale)[None], intercept + model.level))
            return solution._replace(support=np.flatnonzero(x), values=x[x != 0])

        def on_step(record: Any, coef: Array, intercept: float) -> bool:
            record["objective"] *= model.units(values)[0]
            blank = Solution(np.zeros(0, np.intp), np.zeros(0))
            return bool(
                watcher.on_step
                and watcher.on_step(record, lambda: model.fits([locate(coef, intercept, blank)]))
            )

        solutions = []
        for strength in strengths:
            solution = locate(*dual.solve(strength, watcher.on_step and on_step))
            if solution.status == "stalled":
                solution = self.finish_in_the_primal(solution, strength, control)
            solutions.append(solution)
            if watcher.on_point:
                watcher.on_point()
        return model.fits(solutions, values)

    def finish_in_the_primal(
        self, solution: Solution, strength: float, control: Control
    ) -> Solution:
        solver = self.solver(self.model, solution.dense(self.model.design.size), control)
        rest: Solution = solver.path(
            [strength], self.settings.tol, self.settings.max_iter - len(solution.history)
        )[0]
        return rest._replace(history=np.concatenate([solution.history, rest.history]))
