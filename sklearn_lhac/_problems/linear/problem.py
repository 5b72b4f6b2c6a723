"""Penalised linear models as problems for the solver."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from sklearn_lhac._core.penalty import emptying_strength
from sklearn_lhac._core.runtime import Control, is_switched_on
from sklearn_lhac._core.solution import Solution
from sklearn_lhac._core.solver import Solver
from sklearn_lhac._data.dataset import Array, Dataset, local_rows
from sklearn_lhac._data.moments import Moments, describe_columns
from sklearn_lhac._problems.fits import UNWATCHED, LinearFits, Problem, Watcher

from . import gram, row_space, wide_ridge
from .blocks import block_solver
from .collinearity import change_basis, find_basis
from .free_features import FreeFeatures
from .scaled import EMPTYING, LinearSettings, ScaledModel


class LinearProblem(Problem):
    def __init__(
        self, data: Dataset, columns: Moments, settings: LinearSettings, control: Control
    ) -> None:
        self.given, self.settings, self.control = (data, columns), settings, control
        self.model = ScaledModel(data, columns, settings, control)
        self.conditioned: dict[bool, ScaledModel] = {}
        # The least strength that empties the model, and that model, once `strongest` has run.
        self.emptied: tuple[float, Solution] | None = None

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
            if basis := find_basis(data, columns, free, settings.ignores_means, control):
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
        (empty,) = solver.path([EMPTYING], 1e-10, 200)
        # Slopes below that accuracy are rounding, as on a copy of a free column.
        gradient = solver.whole_gradient()
        gradient[gradient**2 < (1e-10 / design.coupling) ** 2 * design.metric * design.typical] = 0
        # The margin covers the rounding in which this gradient and a fit's differ.
        strength = (1 + 1e-9) * emptying_strength(penalty, gradient)
        model.refuse_underflow(strength)
        strength = strength or 1.0
        self.emptied = strength / (1 + 1e-10), empty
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
        model = self.conditioned_model(penalized > 0, control)
        if (
            not (watcher.on_step or self.settings.refinement)
            and wide_ridge.suits(model, strengths)
            and is_switched_on("wide ridge")
        ):
            target = local_rows(model.data).target
            if fits := wide_ridge.solve(model, target, model.level, strengths, control):
                return watcher.report_points(fits)
        return self.finish(
            model, self.path(model, values, control, start, watcher), values, control
        )

    def finish(
        self, model: ScaledModel, solutions: list[Solution], values: Array, control: Control
    ) -> LinearFits:
        return model.fits(solutions, values)

    def path(
        self, model: ScaledModel, values: Array, control: Control, start: Any, watcher: Watcher
    ) -> list[Solution]:
        """At values that are all penalised, or all unpenalised."""
        strengths, is_unwatched = model.strengths(values), watcher.on_step is None
        uses_gram = is_unwatched and gram.pays(model, strengths) and is_switched_on("gram")
        uses_rows = (
            is_unwatched
            and not self.settings.concave
            and row_space.suits(model, strengths)
            and is_switched_on("row space")
        )

        def attempt(start: Any, uses_shortcuts: bool) -> list[Solution] | None:
            """None if the Gram matrix has lost what X holds."""
            matrix = gram.GramMatrix(model, control) if uses_shortcuts and uses_gram else None
            x = model.variables(start)
            if start is None and self.emptied and strengths[0] >= self.emptied[0]:
                x = self.emptied[1].dense(len(x))  # steps towards it could leave tiny coefficients
            solver = matrix.solver(x) if matrix else self.solver(model, x, control)
            self.attach(model, solver, watcher, model.units(values)[0])
            if uses_shortcuts and uses_rows:
                solutions = row_space.path(model, solver, strengths, control)
            else:
                solutions = self.walker(model, strengths[0] > 0, control)(solver, strengths)
            return (
                solutions if not matrix or matrix.agrees_with_X(solutions, strengths[-1]) else None
            )

        solutions = attempt(start, True)
        # A stale start can overflow, and a shortcut can lose digits.
        is_plain = start is None and not (uses_gram or uses_rows)
        if solutions is None or (
            not is_plain and any(each.status == "stalled" for each in solutions)
        ):
            solutions = attempt(None, False)
        assert solutions is not None
        return solutions

    def walker(
        self, model: ScaledModel, is_penalized: bool, control: Control
    ) -> Callable[[Any, Array], list[Solution]]:
        """What takes a solver through some strengths. Free features need a certificate too."""
        if (free := self.free(is_penalized)).any():
            return FreeFeatures(model, free, control).path
        tol, max_iter = self.settings.tol, self.settings.max_iter
        return lambda solver, strengths: solver.path(strengths, tol, max_iter)

    def solver(self, model: ScaledModel, x: Array, control: Control, penalty: Any = None) -> Any:
        method, seed, penalty = self.settings.method, self.settings.seed, penalty or model.penalty()
        smooth = model.data.smooth(model.design, control, seed)
        if method.blocks:
            return block_solver(
                model.data, model.design, self.settings.family, smooth, penalty, method, x, seed
            )
        return Solver(smooth, penalty, method, x, seed)

    def attach(self, model: ScaledModel, solver: Any, watcher: Watcher, unit: float) -> None:
        def on_step(record: Any, solver: Any) -> bool:
            def current() -> LinearFits:
                variables, values = solver.current_point()
                return model.fits([Solution(variables[values != 0], values[values != 0])])

            record["objective"] = record["objective"] * unit + model.left_out
            return bool(watcher.on_step and watcher.on_step(record, current))

        solver.on_step = on_step if watcher.on_step else None
        solver.on_point = watcher.on_point
