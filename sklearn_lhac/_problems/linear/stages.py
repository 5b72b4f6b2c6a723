"""Solving a loss that the core cannot take whole, as a sequence of smooth ones that it can."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from sklearn_lhac._core.runtime import Control
from sklearn_lhac._core.solution import HISTORY, LEAST_TOL, Solution
from sklearn_lhac._data.dataset import Array, Rows

from .projection import linear_predictor
from .scaled import ScaledModel

Predictor = Callable[[Rows], Array]  # a block's linear predictors, without any offset
# From a stage's model and a start to its solver, and to what takes that through some strengths.
Prepare = Callable[[ScaledModel, Array], tuple[Any, Callable[[Any, Array], list[Solution]]]]


class StagedSolver(ABC):
    """It has the core Solver's `path`, `whole_gradient`, `on_step` and `on_point`.

    Each stage starts from `x`, where the one before has ended.
    """

    def __init__(
        self, model: ScaledModel, start: Array, control: Control, prepare: Prepare
    ) -> None:
        self.model, self.x, self.control, self.prepare = model, start, control, prepare
        self.center = model.design.storage.origin(model.design.mean) * model.design.centered
        self.on_step: Any = None
        self.on_point: Any = None
        self.solver: Any = None
        self.history, self.max_steps = np.zeros(0, HISTORY), 0

    @abstractmethod
    def solve(self, strength: float, tol: float) -> Solution:
        """Run the stages of one strength."""

    @abstractmethod
    def restate(self, records: Any) -> None:
        """Make one record of the current stage's steps, or an array of them, tell of the whole."""

    def path(self, strengths: Any, tol: float, max_steps: int) -> list[Solution]:
        solutions = []
        for strength in strengths:
            self.history, self.max_steps = self.history[:0], max_steps
            solution = self.solve(strength, max(tol, LEAST_TOL))
            solutions.append(solution._replace(history=self.history))
            if self.on_point:
                self.on_point()
        return solutions

    def whole_gradient(self) -> Array:
        return np.asarray(self.solver.whole_gradient())

    def predictor(self) -> Predictor:
        """That of `x`."""
        coefs = self.model.coefficients(Solution.at(self.x), self.center)
        return partial(linear_predictor, center=self.center, coefs=coefs, control=self.control)

    def run(
        self, stage: ScaledModel, strength: float, tol: float, steps: float = np.inf
    ) -> Solution:
        """Solve one stage, in at most so many steps."""

        def on_step(record: Any, point: Any) -> Any:
            self.restate(record)
            return self.on_step(record, point, stage.settings.family.theta)

        steps = int(min(steps, self.max_steps - len(self.history)))
        experience = self.solver and self.solver.experience
        self.solver = None  # so that two never take memory together
        self.solver, walk = self.prepare(stage.with_settings(tol=tol, max_iter=steps), self.x)
        self.solver.experience = experience or self.solver.experience
        self.solver.on_step = self.on_step and on_step
        (solution,) = walk(self.solver, np.array([strength]))
        self.restate(solution.history)
        solution.history["seconds"] += self.history["seconds"][-1:].sum()
        self.history = np.append(self.history, solution.history)
        self.x = solution.dense(len(self.x))
        return solution
