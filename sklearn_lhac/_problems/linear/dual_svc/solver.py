"""The ridge-penalised squared hinge through its dual (Lee 2019, chapter 5).

It minimises ||X'(y a)||^2 / 2 + sum a^2 / (4 C w) - sum a over a >= 0. The dual variables
and their L-BFGS history stay with their blocks of rows; the driver sees primal vectors and
inner products only.

A free intercept would add the constraint sum y a = 0. It is met by the proximal point
method: the intercept is a penalised column around a `center`, which follows it.
"""

from __future__ import annotations

import time
from itertools import count
from typing import Any

import numpy as np

from sklearn_lhac._core.runtime import Control
from sklearn_lhac._core.solution import HISTORY, LEAST_TOL, Solution
from sklearn_lhac._data.dataset import Array, Dataset
from sklearn_lhac._problems.linear.settings import LinearSettings

from . import blocks

HALVING_STEPS = 100  # steps in which the gap must halve
MOST_TRIALS = 50  # of one step, after which the solver has stalled


class DualSolver:
    """Solves at one strength after another, keeping the dual point."""

    def __init__(
        self, data: Dataset, settings: LinearSettings, coupling: float, control: Control
    ) -> None:
        self.data, self.settings, self.coupling, self.control = data, settings, coupling, control
        self.memory = 0 if settings.method.hessian == "exact" else settings.method.memory
        self.states, (self.mean_square,) = data.advance(blocks.begin, None)
        self.coef, self.balance, self.center = np.zeros(data.n_features), 0.0, 0.0
        self.free = settings.free_intercept
        self.bias_squared = (settings.intercept_scaling or 0.0) ** 2 * settings.fit_intercept
        self.products = np.zeros((0, 0, 3))  # [newer, older]: s.s, s.t and t.t

    def run(self, function: Any, *args: Any, rows: bool = True) -> Any:
        self.control.check()
        self.states, report = self.data.advance(function, self.states, *args, rows=rows)
        return report

    def solve(self, strength: float, on_step: Any) -> tuple[Array, float, Solution]:
        """Return the best primal point seen. Objectives are those of the mean loss.

        On badly scaled data the dual crawls, which ends it as "stalled".
        """
        self.run(blocks.set_strength, strength, rows=False)
        if self.free:
            self.bias_squared = self.mean_square + strength
        tol, started = max(self.settings.tol, LEAST_TOL), time.perf_counter()
        objective, best, bound = np.inf, (self.coef, 0.0), 0.0
        length, halved_gap, halved_at, records = 0.0, np.inf, 0, []
        for step in count():
            primal, dual, intercept = self.move(length, strength)
            if primal < objective:
                objective, best = primal, (self.coef, intercept)
            bound = max(bound, dual)
            gap = max(objective - bound, 0.0)
            if gap <= halved_gap / 2:
                halved_gap, halved_at = gap, step
            status = "running"
            if gap <= tol * objective:
                status = "converged"
            elif step >= self.settings.max_iter:
                status = "max_iter"
            elif step - halved_at >= HALVING_STEPS:
                status = "stalled"
            optimality = gap / objective if gap else 0.0
            if step:
                seconds = time.perf_counter() - started
                records.append(
                    (
                        objective,
                        optimality,
                        np.nan,
                        seconds,
                        self.data.n_rows,
                        self.trials,
                        0,
                        "dual",
                    )
                )
                if on_step and on_step(np.array(records[-1:], HISTORY)[0], *best):
                    status = "stopped"
            if status != "running":
                break
            length = self.search(step)
        history, nothing = np.array(records, HISTORY), (np.zeros(0, np.intp), np.zeros(0))
        return *best, Solution(*nothing, objective, gap, optimality, status, history)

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
        pairs = len(products)
        first = len(self.products) - pairs + 1
        kept, self.products = self.products[first:, first:], np.zeros((pairs, pairs, 3))
        self.products[:-1, :-1], self.products[-1] = kept, products

    def search(self, step: int) -> float:
        """Find a direction and its exact length, and move the primal point along it."""
        self.trials = 1
        if step < self.memory or not self.memory or not self.products[-1, -1, 1] > 0:
            report = self.run(
                blocks.coordinate_pass, self.bias_squared, self.settings.random_seed + step
            )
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
