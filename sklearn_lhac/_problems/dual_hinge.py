"""The ridge-penalised squared hinge through its dual (Lee 2019, chapter 5).

It minimises ||X'(y a)||^2 / 2 + sum a^2 / (4 C w) - sum a over a >= 0. The dual variables
and their L-BFGS history stay with their blocks of rows; the driver sees primal vectors and
inner products only.

A free intercept would add the constraint sum y a = 0. It is met by the proximal point
method: the intercept is a penalised column around a `center`, which follows it.
"""

from __future__ import annotations

import time
from typing import Any

import numpy as np
from scipy import sparse

from .._core.control import Control
from .._core.solution import HISTORY, Solution
from . import dual_blocks as blocks
from .data import Array, Dataset, Rows
from .fits import UNWATCHED, LinearFits, Watcher
from .linear import LinearProblem, LinearSettings

# On badly scaled data the dual crawls; the primal solver takes over from here.
MOST_STEPS = 2000
MOST_TRIALS = 50


def _scale_columns(rows: Rows, scale: Array) -> Rows:
    dense = isinstance(rows.X, np.ndarray)
    return rows._replace(X=rows.X * scale if dense else (rows.X @ sparse.diags(scale)).tocsr())


class DualSolver:
    """Solves at one strength after another, keeping the dual point."""

    def __init__(self, data: Dataset, settings: LinearSettings, coupling: float) -> None:
        self.data, self.settings, self.coupling = data, settings, coupling
        self.memory = 0 if settings.method.hessian == "exact" else settings.method.memory
        self.states, (self.mean_square,) = data.advance(blocks.begin, None)
        self.coef, self.balance, self.center = np.zeros(data.n_features), 0.0, 0.0
        self.free = settings.fit_intercept and settings.intercept_scaling is None
        self.bias_squared = (settings.intercept_scaling or 0.0) ** 2 * settings.fit_intercept
        self.products = np.zeros((0, 0, 3))  # [newer, older]: s.s, s.t and t.t

    def run(self, function: Any, *args: Any, rows: bool = True) -> Any:
        self.states, report = self.data.advance(function, self.states, *args, rows=rows)
        return report

    def solve(self, strength: float, on_step: Any) -> tuple[Array, float, Solution]:
        """Return the best primal point seen. Objectives are those of the mean loss."""
        self.run(blocks.set_strength, strength, rows=False)
        if self.free:
            self.bias_squared = self.mean_square + strength
        tol, started = max(self.settings.tol, 1e-13), time.perf_counter()
        best, bound, length, records = (np.inf, self.coef, 0.0), 0.0, 0.0, []
        for step in range(min(self.settings.max_iter, MOST_STEPS) + 1):
            primal, dual, intercept = self.move(length, strength)
            best, bound = (
                min(best, (primal, self.coef, intercept), key=lambda b: b[0]),
                max(bound, dual),
            )
            gap = max(best[0] - bound, 0.0)
            status = "converged" if gap <= tol * best[0] else "max_iter"
            if step:
                seconds = time.perf_counter() - started
                records.append(
                    (best[0], gap / best[0], np.nan, seconds, self.data.n_rows, self.trials, 0)
                )
                if on_step and on_step(np.array(records[-1:], HISTORY)[0], best[1], best[2]):
                    status = "stopped"
            if status != "max_iter" or step == min(self.settings.max_iter, MOST_STEPS):
                break
            length = self.search(step)
        history = np.array(records, HISTORY)
        empty = np.zeros(0, np.intp)
        return (
            best[1],
            best[2],
            Solution(empty, np.zeros(0), best[0], gap, gap / best[0], status, history),
        )

    def move(self, length: float, strength: float) -> tuple[float, float, float]:
        """Return the primal objective, a lower bound on it, and the intercept."""
        bias = self.bias_squared * self.balance
        loss, separable, products = self.run(
            blocks.move, length, self.coef, bias, self.center, self.memory
        )
        if length and self.memory:
            self.remember(products)
        intercept = self.center + bias
        ridge = strength * (self.coef @ self.coef + (0 if self.free else bias * self.balance)) / 2
        primal, dual = loss + ridge, strength * separable - ridge
        if self.free:
            # As for any free variable, charge its slope over the distance that it might move.
            dual -= strength * intercept * self.balance
            charge = strength * abs(self.balance) * np.sqrt(primal) * self.coupling
            if charge > primal - dual and length:
                self.center = intercept
                self.run(blocks.move, 0.0, self.coef, bias, self.center, self.memory)
            dual -= charge
        return primal, dual, intercept

    def remember(self, products: Array) -> None:
        count = len(products)
        kept = self.products[len(self.products) - count + 1 :, len(self.products) - count + 1 :]
        self.products = np.zeros((count, count, 3))
        self.products[:-1, :-1], self.products[-1] = kept, products

    def search(self, step: int) -> float:
        """Find a direction and its exact length, and move the primal point along it."""
        self.trials = 1
        if step < self.memory or not self.memory or not self.products[-1, -1, 1] > 0:
            report = self.run(blocks.coordinate_pass, self.bias_squared, self.settings.seed + step)
        else:
            report = self.run(blocks.measure_step, self.sparsa())
        change, balance, slope, separable, longest = report
        curvature = change @ change + self.bias_squared * balance**2 + separable
        length = min(-slope / curvature, float(longest)) if slope < 0 else 0.0
        self.coef, self.balance = self.coef + length * change, self.balance + length * balance
        return length

    def sparsa(self) -> bool:
        """Minimise the L-BFGS model; return whether the last proposal was accepted."""
        steps, mixed = self.products[:, :, 0], self.products[:, :, 1]
        gamma, lower = self.products[-1, -1, 2] / mixed[-1, -1], np.tril(mixed, -1)
        middle = np.block(
            [[gamma * (steps + np.tril(steps, -1).T), lower], [lower.T, -np.diag(np.diag(mixed))]]
        )
        # Bringing every pair to unit size keeps old, long steps from hiding new ones.
        unit = np.tile(1 / np.sqrt(np.maximum(np.diag(mixed), 1e-300)), 2)
        outer = unit * np.repeat([gamma, 1.0], len(steps))
        middle = np.outer(outer, outer) * np.linalg.pinv(middle * np.outer(unit, unit), 1e-12, True)
        mixture, curvature, first, accepted = np.zeros(len(middle)), gamma, 0.0, False
        for self.trials in range(1, MOST_TRIALS + 1):
            squares, products = self.run(
                blocks.propose, accepted, gamma, mixture, curvature, rows=False
            )
            if not squares > 0:
                return False
            met = gamma - products @ middle @ products / squares
            accepted = met <= 1.99 * curvature
            if accepted:
                mixture, first = mixture + middle @ products, first or squares
                if squares <= 1e-4 * first:
                    break
            curvature = max(met, 1e-6 * gamma) if accepted else max(2 * curvature, met / 2)
        return bool(accepted)


class DualHingeProblem(LinearProblem):
    @staticmethod
    def suits(settings: LinearSettings) -> bool:
        """The dual is for a ridge on every feature, with no bounds."""
        shape = settings.penalty
        return shape.l1_ratio == 0 and not (shape.groups or shape.bounds or shape.free().any())

    def solve(
        self, values: Array, control: Control, start: Any = None, watcher: Watcher = UNWATCHED
    ) -> LinearFits:
        strengths, design = self.strengths(values), self.design
        if not 0 < strengths.min() <= strengths.max() < 1e100:
            return super().solve(values, control, start, watcher)
        scale = design.scale / np.sqrt(self.settings.penalty.factor)
        plain = (scale[design.scale > 0] == 1).all() and not design.mean[design.scale == 0].any()
        data = (
            self.given_data
            if plain and not self.settings.penalty.excluded.any()
            else self.given_data.map(_scale_columns, scale)
        )
        varying = design.spread > 0
        coupling = 1 + np.abs(self.mean[varying] / design.spread[varying]).max(initial=0)
        dual = DualSolver(data, self.settings, coupling)

        def locate(coef: Array, intercept: float, solution: Solution) -> Solution:
            x = self.variables(((coef * scale)[None], np.array([intercept])))
            return solution._replace(support=np.flatnonzero(x), values=x[x != 0])

        def on_step(record: Any, coef: Array, intercept: float) -> bool:
            record["objective"] *= self.units(values)[0]
            blank = Solution(np.zeros(0, np.intp), np.zeros(0))
            return bool(
                watcher.on_step
                and watcher.on_step(record, lambda: self.fits([locate(coef, intercept, blank)]))
            )

        solutions = []
        for strength in strengths:
            solution = locate(*dual.solve(strength, watcher.on_step and on_step))
            if solution.status == "max_iter" and self.settings.max_iter > MOST_STEPS:
                solution = self.finish_in_the_primal(solution, strength, control)
            solutions.append(solution)
            if watcher.on_point:
                watcher.on_point()
        return self.fits(solutions, values)

    def finish_in_the_primal(
        self, solution: Solution, strength: float, control: Control
    ) -> Solution:
        solver = self.solver(solution.dense(self.design.size), control, gram=False)
        rest: Solution = solver.path(
            [strength], self.settings.tol, self.settings.max_iter - MOST_STEPS
        )[0]
        return rest._replace(history=np.concatenate([solution.history, rest.history]))
