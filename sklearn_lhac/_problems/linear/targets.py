"""Separate least-squares targets, which share their moments and, where it pays, a Gram matrix."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from sklearn_lhac._core.penalty import emptying_strength
from sklearn_lhac._core.runtime import Control
from sklearn_lhac._data.dataset import Array, Dataset, Rows, local_rows, subtract_level
from sklearn_lhac._data.design import read_only
from sklearn_lhac._data.moments import SMALLEST, Moments
from sklearn_lhac._families.family import describe_target
from sklearn_lhac._problems.fits import UNWATCHED, LinearFits, Problem, Watcher
from sklearn_lhac._runtime.crew import map_in_threads

from .choice import linear_problem
from .per_output import SeparateProblems
from .problem import LinearProblem
from .request import Request
from .routes import WORKING_SETS, follow, plan
from .scaled import ScaledModel
from .settings import LinearSettings
from .unscaling import user_fits

TARGETS_AT_ONCE = 128  # in a product with X; more would need a large weighted copy of them


def _one_target(rows: Rows, output: int) -> Rows:
    return rows._replace(target=rows.target[:, output : output + 1])


def _mixed_target(rows: Rows, mixture: Array) -> Rows:
    return rows._replace(target=rows.target @ mixture[:, None])


def _cross_products(rows: Rows, center: Array, levels: Array, control: Control) -> Array:
    """(y - levels)' diag(weight) (X - center)."""

    def for_some(first: int) -> Array:
        own = slice(first, first + TARGETS_AT_ONCE)
        weighted = np.subtract(rows.target[:, own].T, levels[own, None], order="C")
        weighted *= rows.weight
        return rows.X.transposed_product(weighted, center, control)[:, :-1]

    return np.vstack(map_in_threads(for_some, range(0, len(levels), TARGETS_AT_ONCE), control))


def _one_problem(
    data: Dataset, columns: Moments, settings: LinearSettings, control: Control, output: int
) -> Problem:
    return linear_problem(data.map(_one_target, output), columns, settings, control)


class SeparateTargets(SeparateProblems):
    def __init__(
        self, data: Dataset, columns: Moments, settings: LinearSettings, control: Control
    ) -> None:
        data = data.map(subtract_level) if data.has_offset else data
        self.data, self.control = data, control
        self.settings = replace(settings, outputs=1)
        build = partial(_one_problem, data, columns, self.settings, control)
        super().__init__(settings.outputs, build, False, columns)
        intercept = settings.fit_intercept
        y, squares = describe_target(data, intercept, intercept, control)
        self.levels, self.origins = read_only(y.mean * intercept), read_only(squares / 2)
        # One mixture of all targets stands for them in the model, and in the check against X.
        signs = np.random.default_rng(0).choice([-1, 1], self.count)
        self.mixture = (
            signs / np.sqrt(np.maximum(self.origins, SMALLEST**2)) * (self.origins > SMALLEST**2)
        )
        self.model = ScaledModel(
            data.map(_mixed_target, self.mixture), columns, self.settings, control
        )
        self.slopes: Array | None = None

    def slopes_at_zero(self, control: Control) -> Array:
        """Each target's gradient, in the solver's variables."""
        if self.slopes is None:  # threads may each find it so, and must never see it half made
            center = self.columns.mean * self.settings.fit_intercept
            products = self.data.reduce(_cross_products, np.add, center, self.levels, control)
            slopes = np.zeros((self.count, self.model.design.size))
            slopes[:, : len(center)] = products * (self.model.design.scale / -self.columns.weight)
            self.slopes = read_only(slopes)
        return self.slopes

    def centered(self) -> Array:
        return np.asarray(local_rows(self.data).target - self.levels)

    def request_for(self, target: int, strengths: Array, control: Control) -> Request:
        problem = _one_problem(self.data, self.columns, self.settings, control, target)
        assert isinstance(problem, LinearProblem)
        return problem.request(problem.model, strengths, control, None, UNWATCHED)

    def shares_columns(self) -> bool:
        """Whether the targets differ in their slopes alone, and need no own certificate."""
        is_centered = self.model.design.centered == self.settings.fit_intercept
        return is_centered and not (
            self.settings.penalty.free().any() or self.model.has_tiny_columns
        )

    def strongest(self) -> float:
        if not self.shares_columns():
            return super().strongest()
        penalty = self.model.penalty(replace(self.settings.penalty, l1_ratio=1))
        strengths = [emptying_strength(penalty, own) for own in self.slopes_at_zero(self.control)]
        return self.build(int(np.argmax(strengths))).strongest()

    def solve(
        self, values: Array, control: Control, start: Any = None, watcher: Watcher = UNWATCHED
    ) -> LinearFits:
        """All targets at once, if a route can share work among them, and else each on its own."""
        if not self.shares_columns() or values.min() == 0 or self.settings.refinement:
            return super().solve(values, control, start, watcher)
        model, points, size = self.model, len(values), self.model.design.size
        warm_starts = None
        if start is not None:
            warm_starts = np.zeros((self.count, size))
            for own, coef in zip(warm_starts, start[0]):
                own[: len(coef)] = model.variables((coef[None], model.level))[: len(coef)]
        no_free, zeros = np.zeros(self.data.n_features, bool), np.zeros(size)
        request = Request(model, values, control, watcher, 1.0, no_free, zeros, warm_starts, self)
        if (route := plan(request)) is WORKING_SETS:
            return super().solve(values, control, start, watcher)
        solutions = [solution for path in follow(route, request) for solution in path]
        flat = user_fits(model, solutions, np.tile(values, self.count))
        coefs = flat.coefs.reshape(self.count, points, -1).swapaxes(0, 1)
        intercepts = self.levels - coefs @ (model.mean[flat.features] * self.settings.fit_intercept)
        outcomes = [[own for (own,) in flat.outcomes[point::points]] for point in range(points)]
        watcher.report_points(points)
        return LinearFits(outcomes, flat.n_features, flat.features, coefs, intercepts)
