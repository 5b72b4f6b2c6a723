"""Penalised linear models as problems for the solver."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from sklearn_lhac._core.losses.linear.gram_loss import gram_smooth
from sklearn_lhac._core.penalty.certificate import emptying_strength
from sklearn_lhac._core.runtime.control import Control
from sklearn_lhac._core.solver.solution import Solution
from sklearn_lhac._core.solver.solver import Solver
from sklearn_lhac._data.dataset import Array, Dataset
from sklearn_lhac._data.moments import Moments, describe_columns
from sklearn_lhac._problems.fits import UNWATCHED, LinearFits, Problem, Watcher

from .blocks import block_solver
from .collinearity import change_basis, find_basis
from .free_features import FreeFeatures
from .scaled import EMPTYING, LinearSettings, ScaledModel

# A Gram matrix squares the condition, so it cannot serve a tighter tol, or larger means than this.
LEAST_GRAM_TOL, MOST_GRAM_COUPLING = 1e-10, 30
# It costs as much as the passes of a fit at this many columns, or entries of a sparse row, and so
# many more for each point of a path.
GRAM_SIZE, GRAM_SIZE_PER_POINT = 50, 20
SPARSE_GRAM_ENTRIES, SPARSE_GRAM_ENTRIES_PER_POINT = 6, 3
SMALL_GRAM = 500  # columns; a larger one must be an eighth of X at most, for the sake of memory


class LinearProblem(Problem):
    def __init__(
        self, data: Dataset, columns: Moments, settings: LinearSettings, control: Control
    ) -> None:
        self.given, self.settings, self.control = (data, columns), settings, control
        self.model = ScaledModel(data, columns, settings, control)
        self.conditioned: dict[bool, ScaledModel] = {}

    def free(self, is_penalized: bool) -> Array:
        live = self.model.design.scale > 0
        return live & self.settings.penalty.free() if is_penalized else live

    def conditioned_model(self, is_penalized: bool, control: Control) -> ScaledModel:
        """The model, with any nearly collinear free columns in a better basis."""
        if is_penalized not in self.conditioned:
            (data, columns), settings, free = self.given, self.settings, self.free(is_penalized)
            if settings.penalty.bounds:  # a bound holds only in the user's basis
                free = free & np.isinf(settings.penalty.bounds).all(axis=0)
            model = self.model
            if basis := find_basis(data, columns, free, settings.free_intercept, control):
                data = change_basis(data, basis, control)
                own = describe_columns(data, control)
                model = ScaledModel(data, own, settings, control, basis, columns)
            self.conditioned[is_penalized] = model
        return self.conditioned[is_penalized]

    def strongest(self) -> float:
        shape = self.settings.penalty
        if not shape.groups and shape.l1_ratio == 0:  # a ridge never empties; go nearly as far
            shape = replace(shape, l1_ratio=1e-3)
        model = self.conditioned_model(True, self.control)
        penalty, design = model.penalty(shape), model.design
        solver = model.tuned_solver(penalty, self.control)
        solver.path([EMPTYING], 1e-10, 200)
        # Slopes below that accuracy are rounding, as on a copy of a free column.
        gradient = solver.whole_gradient()
        gradient[gradient**2 < (1e-10 / design.coupling) ** 2 * design.metric * design.typical] = 0
        # The margin covers the rounding in which this gradient and a fit's differ.
        strength = (1 + 1e-9) * emptying_strength(penalty, gradient)
        model.refuse_underflow(strength)
        strength = strength or 1.0
        return float(1 / (strength * model.total_weight) if self.settings.summed else strength)

    def solve(
        self, values: Array, control: Control, start: Any = None, watcher: Watcher = UNWATCHED
    ) -> LinearFits:
        strengths = self.model.strengths(values)
        self.model.refuse_underflow(strengths.min())
        penalized = int(np.count_nonzero(strengths))
        if 0 < penalized < len(values):  # without a penalty every feature is free
            parts = np.split(values, [penalized])
            return LinearFits.in_turn([self.solve(own, control, start, watcher) for own in parts])
        model, free = self.conditioned_model(penalized > 0, control), self.free(penalized > 0)

        def attempt(start: Any, gram: bool) -> list[Solution] | None:
            """None if the Gram matrix has lost what X holds."""
            solver = self.solver(model, model.variables(start), control, gram)
            self.attach(model, solver, watcher, model.units(values)[0])
            if free.any():
                solutions = FreeFeatures(model, free, control).path(solver, strengths)
            else:
                solutions = solver.path(strengths, self.settings.tol, self.settings.max_iter)
            if gram and not self.agrees_with_X(model, solutions, strengths[-1], control):
                return None
            return solutions

        gram = self.prefers_gram(model, len(values)) and watcher.on_step is None
        solutions = attempt(start, gram)
        # A stale start can overflow.
        if solutions is None or (
            (gram or start is not None) and any(each.status == "stalled" for each in solutions)
        ):
            solutions = attempt(None, False)
        assert solutions is not None
        return model.fits(solutions, values)

    def agrees_with_X(
        self, model: ScaledModel, solutions: list[Solution], strength: float, control: Control
    ) -> bool:
        """Check a Gram matrix's solutions at the weakest penalty, where its rounding tells most.

        The last solution takes the objective and any larger gap that X gives.
        """
        last, settings = solutions[-1], self.settings
        if last.objective < 1e-6 * model.design.typical:  # a near-perfect fit is rounded away
            return False
        smooth = model.data.smooth(model.design, control, settings.seed, packs=False)
        checker = Solver(smooth, model.penalty(), settings.method, last.dense(model.design.size))
        (exact,) = checker.path([strength], settings.tol, 0)
        if exact.gap > last.gap:
            last = last._replace(gap=exact.gap, optimality=exact.optimality)
        solutions[-1] = last._replace(objective=exact.objective)
        return abs(exact.objective - last.objective) <= 1e-9 * exact.objective and (
            exact.status == "converged" or last.status != "converged"
        )

    def prefers_gram(self, model: ScaledModel, points: int) -> bool:
        """Whether forming X'X costs less than the passes over X that it replaces."""
        design, settings = model.design, self.settings
        if not design.is_quadratic or design.outputs > 1 or settings.method.hessian != "seeded":
            return False
        if settings.tol < LEAST_GRAM_TOL or design.coupling > MOST_GRAM_COUPLING:
            return False
        rows, p = model.data.n_rows, design.size
        if design.is_sparse:
            entries = design.density.sum()
            return bool(
                entries < SPARSE_GRAM_ENTRIES + SPARSE_GRAM_ENTRIES_PER_POINT * points
                and rows * entries > 4 * p * p
                and (np.abs(design.mean) <= MOST_GRAM_COUPLING * design.spread)[
                    design.scale > 0
                ].all()
            )
        return (
            p < GRAM_SIZE + GRAM_SIZE_PER_POINT * points
            and rows >= (2 if p < SMALL_GRAM else 8) * p
        )

    def solver(self, model: ScaledModel, x: Array, control: Control, gram: bool) -> Any:
        method, seed, penalty = self.settings.method, self.settings.seed, model.penalty()
        smooth = model.data.smooth(model.design, control, seed, packs=not gram)
        if method.blocks:
            return block_solver(
                model.data, model.design, self.settings.family, smooth, penalty, method, x, seed
            )
        return Solver(
            gram_smooth(smooth, model.design) if gram else smooth, penalty, method, x, seed
        )

    def attach(self, model: ScaledModel, solver: Any, watcher: Watcher, unit: float) -> None:
        def on_step(record: Any, solver: Any) -> bool:
            def current() -> LinearFits:
                return model.fits([Solution(*solver.current_point())])

            record["objective"] *= unit
            return bool(watcher.on_step and watcher.on_step(record, current))

        solver.on_step = on_step if watcher.on_step else None
        solver.on_point = watcher.on_point
