"""Penalised linear models as problems for the solver."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import optimize

from sklearn_lhac._core.penalty import emptying_strength
from sklearn_lhac._core.runtime import Control
from sklearn_lhac._core.solution import Solution
from sklearn_lhac._data.dataset import Array, Dataset
from sklearn_lhac._data.moments import Moments, describe_columns
from sklearn_lhac._problems.fits import UNWATCHED, LinearFits, Problem, Watcher
from sklearn_lhac._problems.penalty import FORBIDDING, PenaltyShape
from sklearn_lhac.methods import Method

from . import candidates
from .collinearity import change_basis, find_basis
from .narrowing import empty_model
from .request import Path, Request
from .routes import follow, plan
from .scaled import EMPTYING, ScaledModel
from .settings import LinearSettings
from .unscaling import user_fits

LEAST_RESUMED_ENTRIES = 5e4  # of X; a solver of fewer costs next to nothing to start anew
LEAST_COLUMN_SHARE = 1e-12  # of the intercept's strength; a column's slope below it is rounding


class LinearProblem(Problem):
    def __init__(
        self, data: Dataset, columns: Moments, settings: LinearSettings, control: Control
    ) -> None:
        self.given, self.settings, self.control = (data, columns), settings, control
        self.columns, self.model = columns, ScaledModel(data, columns, settings, control)
        self.conditioned: dict[bool, ScaledModel] = {}
        self.solvers: dict[Any, Any] = {}
        # The least strength that empties the model, and that model, once `strongest` has run.
        self.emptied: tuple[float, Solution] | None = None

    def free(self, is_penalized: bool) -> Array:
        live = self.model.design.scale > 0
        return live & self.settings.penalty.free() if is_penalized else live

    def conditioned_model(self, is_penalized: bool, control: Control) -> ScaledModel:
        """The model, with any nearly collinear free columns in a better basis."""
        if is_penalized and not self.settings.penalty.free().any():
            return self.model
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
        if candidates.suits_model(model):  # that route starts from the same pass over X
            empty, gradient = empty_model(model, self.control)
        else:
            tuned, start = model.with_settings(method=Method.preset("auto")), model.variables(None)
            uncertified = np.zeros(model.data.n_features, bool)
            request = Request(tuned, np.ones(1), self.control, UNWATCHED, 1, uncertified, start)
            solver = request.solver(start, penalty)
            (empty,) = solver.path([EMPTYING], 1e-10, 200)
            gradient = solver.whole_gradient()
        # Slopes below that accuracy are rounding, as on a copy of a free column.
        rounding = (1e-10 / design.coupling) ** 2 * design.metric * design.typical
        gradient = np.where(gradient**2 < rounding, 0, gradient)
        # The margin covers the rounding in which this gradient and a fit's differ.
        strength = (1 + 1e-9) * emptying_strength(penalty, gradient)
        model.refuse_underflow(strength)
        strength = strength or 1.0
        self.emptied = strength / (1 + 1e-10), empty
        if self.settings.fit_intercept and not self.settings.free_intercept:
            strength = self.first_column_strength(model, shape, strength)
        return float(1 / (strength * model.total_weight) if self.settings.summed else strength)

    def first_column_strength(self, model: ScaledModel, shape: PenaltyShape, top: float) -> float:
        """A penalised intercept may enter at the strength `top`, and long before any column.

        The slopes of the columns then change with the strength, as the intercept grows.
        """
        outputs, own = self.settings.outputs, 1 / (self.settings.intercept_scaling or 1)
        columns = shape.build(outputs, 0.0, model.design.scale)
        alone = shape.build(outputs, own / FORBIDDING, model.design.scale)
        solver = model.tuned_solver(alone, self.control)

        def excess(strength: float) -> float:
            solver.path([strength * FORBIDDING], 1e-10, 200)
            return float(emptying_strength(columns, solver.whole_gradient()) / strength - 1)

        high = low = top
        while (last := excess(low)) < -1e-6 and low > top * LEAST_COLUMN_SHARE:
            high, low = low, low * min(0.5, max(1 + last, LEAST_COLUMN_SHARE))
        if low == top or last < -1e-6:
            return top
        root = low if last <= 0 else optimize.brentq(excess, low, high, xtol=1e-5 * low)
        return float(root * (1 + 1e-3))  # so that a fit within `tol` is empty too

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
        request = self.request(model, values, control, start, watcher)
        return self.finish(model, self.path(request, values), values, control)

    def finish(
        self, model: ScaledModel, solutions: list[Solution], values: Array, control: Control
    ) -> LinearFits:
        return user_fits(model, solutions, values)

    def request(
        self, model: ScaledModel, values: Array, control: Control, start: Any, watcher: Watcher
    ) -> Request:
        """At values that are all penalised, or all unpenalised."""
        strengths, cold_start = model.strengths(values), model.variables(None)
        if self.emptied and strengths[0] >= self.emptied[0]:
            # Steps towards the empty model could leave tiny coefficients.
            cold_start = self.emptied[1].dense(len(cold_start))
        warm_starts = None if start is None else model.variables(start)[None]
        unit, free = model.units(values)[0], self.free(strengths[0] > 0)
        request = Request(model, strengths, control, watcher, unit, free, cold_start, warm_starts)
        is_large = model.data.n_rows * model.design.density.sum() > LEAST_RESUMED_ENTRIES
        # A refinement's result may depend on its start, which a solver that is kept ignores.
        if self.resumes and is_large and not self.settings.refinement:
            return replace(request, solvers=self.solvers)
        return request

    def path(self, request: Request, values: Array) -> Path:
        """A refinement may do more here than solve the request."""
        return follow(plan(request), request)[0]
