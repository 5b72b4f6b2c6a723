"""The adaptive lasso, MCP and SCAD for linear models."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from sklearn_lhac._core.runtime import Control
from sklearn_lhac._core.solution import Solution
from sklearn_lhac._data.dataset import Array
from sklearn_lhac._problems.fits import LinearFits, Watcher, chained
from sklearn_lhac._problems.penalty import FORBIDDING
from sklearn_lhac._problems.refinements import Reweighting

from . import candidates
from .narrowing import Narrowing
from .problem import LinearProblem
from .relaxed import Refits
from .request import Path, Request
from .scaled import ScaledModel
from .unscaling import user_fits

# A concave penalty falls by at most this factor at a time. In a longer stride many variables enter
# at once, and the false ones among them can grow out of the penalty's reach.
STRIDE = 0.8
# Of the strongest penalty. The support has settled by then, so one stride follows.
LEAST_SHARE = 1e-4


class AdaptiveProblem(LinearProblem):
    """Solves again at each value, with each block's weight divided by a power of its size."""

    def path(self, request: Request, values: Array) -> Path:
        if not request.strengths[0]:
            return super().path(request, values)
        firsts = super().path(replace(request, watcher=Watcher(request.watcher.on_step)), values)
        if not candidates.suits(request):
            return self.reweighted(request, firsts)
        # No other column can enter, so a large X need not be read again.
        narrowing = Narrowing.to_supports(request.model, firsts, request.control)
        on_step, on_point = request.watcher
        watcher = Watcher(on_step and request.watcher.report_record, on_point)
        free = request.free[narrowing.features]
        narrow = replace(request, model=narrowing.model, free=free, watcher=watcher)
        starts = [narrowing.narrowed(own) for own in firsts]
        return [narrowing.widened(own) for own in self.reweighted(narrow, starts)]

    def reweighted(self, request: Request, firsts: Path) -> Path:
        assert isinstance(self.settings.refinement, Reweighting)
        penalty, walk, design = request.model.penalty(), request.walker(), request.model.design
        full, starts = penalty.weights, penalty.block_starts()
        is_intercept, solutions = starts[:-1] >= design.positions * design.outputs, []
        for first, strength in zip(firsts, request.strengths):
            blocks, norms, _ = first.block_norms(starts)
            factors = np.full(len(full), FORBIDDING)
            with np.errstate(over="ignore", divide="ignore"):
                factors[blocks] = np.minimum(norms**-self.settings.refinement.gamma, FORBIDDING)
            penalty.weights = np.where(is_intercept, 1, factors) * full
            solver = request.watched(request.solver(first.dense(design.size), penalty))
            (second,) = walk(solver, np.array([strength]))
            solutions.append(chained(first, second)._replace(route=first.route))
        return solutions


class ConcaveProblem(LinearProblem):
    """The solver itself reweighs. Which stationary point it finds depends on the way there."""

    def path(self, request: Request, values: Array) -> Path:
        if not request.strengths[0]:
            return super().path(request, values)
        top = self.strongest() if request.warm_starts is None else values[0]
        rungs, is_asked = map(np.array, zip(*self.ladder(top, values)))
        watcher = request.watcher.on_points_where(is_asked)
        strengths = request.model.strengths(rungs)
        solutions = super().path(replace(request, strengths=strengths, watcher=watcher), rungs)
        return [solution for solution, own in zip(solutions, is_asked) if own]

    def ladder(self, top: float, values: Array) -> Iterator[tuple[float, bool]]:
        """The values, and those that lead to each in strides."""
        sign = -1 if self.settings.summed else 1
        last = first = sign * np.log(top)
        for value in values:
            goal = sign * np.log(value)
            end = max(goal, first + np.log(LEAST_SHARE))
            strides = int(np.ceil((end - last) / np.log(STRIDE)))
            for rung in np.linspace(last, end, max(strides, 0) + 1)[1 : None if end > goal else -1]:
                yield np.exp(sign * rung), False
            yield value, True
            last = min(last, goal)

    def finish(
        self, model: ScaledModel, solutions: list[Solution], values: Array, control: Control
    ) -> LinearFits:
        """Coefficients beyond the penalty's reach may separate the data."""
        fits, shape = user_fits(model, solutions, values), self.settings.penalty
        is_bounded = shape.l1_ratio == 1 or (shape.groups and shape.l1_ratio == 0)
        if not (self.settings.family.can_separate and is_bounded and model.strengths(values)[0]):
            return fits
        freed = np.array(list(self.freed(model, solutions, values, fits.features)))
        if not freed.any():
            return fits
        refits = Refits(self, fits, control)
        if refits.separation(freed.max(axis=0), len(values) - 1):
            for point, own in enumerate(freed):
                if own.any() and (refit := refits.separation(own, point)):
                    (outcome,) = fits.outcomes[point]
                    outcome = outcome._replace(status="separated", separating=refit.separating)
                    fits.outcomes[point] = [outcome]
        return fits

    def freed(
        self, model: ScaledModel, solutions: list[Solution], values: Array, features: Array
    ) -> Iterator[Array]:
        """For each solution, on which of the features the penalty has no slope."""
        penalty, design, concave = model.penalty(), model.design, self.settings.concave
        assert concave
        reach, starts = concave.gamma * penalty.weights, penalty.block_starts()
        for solution, strength in zip(solutions, model.strengths(values)):
            blocks, norms, places = solution.block_norms(starts)
            own = solution.support[(norms >= strength * reach[blocks])[places]] // design.outputs
            own = own[own < design.positions]
            yield np.isin(features, own if design.order is None else design.order[own])
