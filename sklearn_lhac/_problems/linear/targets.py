"""Separate least-squares targets, which share their moments and, where it pays, a Gram matrix."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from sklearn_lhac._core.penalty import emptying_strength
from sklearn_lhac._core.runtime import Control, is_switched_on
from sklearn_lhac._data.dataset import Array, Dataset, Rows, local_rows
from sklearn_lhac._data.design import read_only
from sklearn_lhac._data.moments import SMALLEST, Moments
from sklearn_lhac._families.family import describe_target
from sklearn_lhac._problems.fits import UNWATCHED, LinearFits, Watcher
from sklearn_lhac._runtime.crew import map_in_threads

from . import gram, wide_ridge
from .choice import linear_problem
from .per_output import SeparateProblems
from .problem import LinearProblem
from .scaled import LinearSettings, ScaledModel

CHUNK_ENTRIES = 2**17  # of X and y together, so that their centred copies stay in cache
PARTS = 4  # of the rows, for threads; fixed, so that their number changes no result
AGREEMENT = 1e-9  # between slopes from X and from the Gram matrix, in their usual size


def _one_target(rows: Rows, output: int) -> Rows:
    return rows._replace(target=rows.target[:, output : output + 1])


def _without_offset(rows: Rows) -> Rows:
    return rows._replace(target=rows.target - rows.offset, offset=None)


def _mixed_target(rows: Rows, mixture: Array) -> Rows:
    return rows._replace(target=rows.target @ mixture[:, None])


def _cross_products(rows: Rows, center: Array, level: Array, control: Control) -> Array:
    """(y - level)' W (X - center). The first factor sums to zero unless the last is uncentred."""
    n, width = len(rows.weight), len(level) + (0 if sparse.issparse(rows.X) else len(center))
    step = max(64, CHUNK_ENTRIES // width)

    def part_sum(part: int) -> Array:
        total = np.zeros((len(level), len(center)))
        for first in range(n * part // PARTS, end := n * (part + 1) // PARTS, step):
            own = slice(first, min(first + step, end))
            weighted = rows.target[own] - level
            weighted *= rows.weight[own, None]
            total += weighted.T @ (rows.X[own] if sparse.issparse(rows.X) else rows.X[own] - center)
            control.check()
        return total

    return sum(map_in_threads(part_sum, range(PARTS), control), np.zeros(1))


def _one_problem(
    data: Dataset, columns: Moments, settings: LinearSettings, control: Control, output: int
) -> LinearProblem:
    return linear_problem(data.map(_one_target, output), columns, settings, control)


class SeparateTargets(SeparateProblems):
    def __init__(
        self, data: Dataset, columns: Moments, settings: LinearSettings, control: Control
    ) -> None:
        data = data.map(_without_offset) if data.has_offset else data
        self.data, self.columns, self.control = data, columns, control
        self.settings = replace(settings, outputs=1)
        build = partial(_one_problem, data, columns, self.settings, control)
        super().__init__(settings.outputs, build, summed=False)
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
        model, points = self.model, len(values)
        is_plain = self.shares_columns() and values.min() > 0 and watcher.on_step is None
        is_plain &= self.settings.refinement is None
        strengths = model.strengths(values)
        if (
            is_plain
            and wide_ridge.suits(model, strengths, self.count)
            and self.mixture.all()
            and is_switched_on("wide ridge")
        ):
            target = local_rows(self.data).target - self.levels
            if found := wide_ridge.solve(model, target, self.levels, strengths, control):
                return watcher.report_points(found)
        if not (
            is_plain and gram.pays(model, strengths, self.count) and is_switched_on("shared gram")
        ):
            return super().solve(values, control, start, watcher)
        matrix, slopes = gram.GramMatrix(model, control), self.slopes_at_zero(control)
        starts = np.zeros_like(slopes)
        for own, coef in zip(starts, start[0] if start else ()):
            own[: len(coef)] = model.variables((coef[None], model.level))[: len(coef)]
        solutions = matrix.solve_targets(self.origins, slopes, starts, strengths)
        size, lasts = model.design.size, solutions[points - 1 :: points]
        x = self.mixture @ np.array([each.dense(size) for each in lasts])
        error = matrix.smooth.at(np.arange(size), x)[2] - matrix.matrix @ x - self.mixture @ slopes
        if not (error**2 <= AGREEMENT**2 * self.count * model.design.metric).all():
            return super().solve(values, control, start, watcher)
        flat = model.fits(solutions, np.tile(values, self.count))
        coefs = flat.coefs.reshape(self.count, points, -1).swapaxes(0, 1)
        intercepts = self.levels - coefs @ (model.mean[flat.features] * self.settings.fit_intercept)
        outcomes = [[own for (own,) in flat.outcomes[point::points]] for point in range(points)]
        fits = LinearFits(outcomes, flat.n_features, flat.features, coefs, intercepts)
        for k, (last, origin) in enumerate(zip(lasts, self.origins)):
            is_stalled = any(point[k].status == "stalled" for point in outcomes)
            if is_stalled or last.objective < gram.NEAR_PERFECT * origin or not self.mixture[k]:
                fits = fits.with_output(k, self.build(k).solve(values, control))
        return watcher.report_points(fits)
