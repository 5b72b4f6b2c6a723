"""The route that reads all of X only a few times for a whole path (Qian and others 2020).

The columns that are likeliest to enter are copied, and several points are solved on those
candidates alone. One product of X with all their dual points then shows at which of them no other
column could enter. Those are solutions of the whole problem, with the same duality gap. The rest
are solved again on better candidates.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from sklearn_lhac._core.penalty import entering_strengths
from sklearn_lhac._core.solution import Solution
from sklearn_lhac._data.dataset import Array, LocalData, local_rows
from sklearn_lhac._data.dense import DenseStorage
from sklearn_lhac._data.pieces import is_large
from sklearn_lhac._problems.fits import UNWATCHED

from .free_features import FreeFeatures
from .narrowing import Narrowing, empty_model
from .request import FIRST_PASSES, Path, Request
from .scaled import ScaledModel

# Floats that stay in memory are checked faster on their sketch. Small integers and genotypes have
# no room for one, and take this route from so many entries on.
LEAST_NARROW_ENTRIES = 3e7
FIRST_SHARE = 1 / 16  # of the columns; checks on so few cost about as much as the passes over all
LEAST_CANDIDATES = 100  # with room for fewer, a path would take about as many rounds as points
GROWTH = 3  # candidates for each column in use; also their growth after a round that gained nothing
COPY_SHARE = 0.5  # of a fit's memory, that the copy of the candidates may take
DUAL_SHARE = 0.25  # the same for the dual points of one round, and their products with X
# Slopes drift as the model grows, so a round stops this far above the largest that it left outside.
DRIFT = 1.2
ROUND_POINTS = 10  # a round that solves fewer does not repay its pass and its new Hessian
PASSES_PER_POINT = 0.3  # the cost of a point's part of the product, and of its steps


def _most_candidates(model: ScaledModel) -> int:
    X = local_rows(model.data).X
    assert isinstance(model.data, LocalData) and isinstance(X, DenseStorage)
    return int(COPY_SHARE * model.data.work_memory() / X.column_bytes())


def suits_model(model: ScaledModel) -> bool:
    data, settings = model.data, model.settings
    if not (isinstance(data, LocalData) and isinstance(X := data.rows.X, DenseStorage)):
        return False
    return bool(
        (is_large(X.nbytes) or (X.is_narrow and np.prod(X.shape) >= LEAST_NARROW_ENTRIES))
        and min(FIRST_SHARE * data.n_features, _most_candidates(model)) >= LEAST_CANDIDATES
        and (settings.penalty.l1_ratio > 0 or settings.penalty.groups)
        and not settings.family.is_staged
    )


def suits(request: Request) -> bool:
    method = request.model.settings.method
    is_plain = method.working_sets and not method.blocks and request.targets is None
    return bool(is_plain and request.strengths[0] > 0 and suits_model(request.model))


def cost(request: Request) -> float:
    model, passes = request.model, FIRST_PASSES + PASSES_PER_POINT * len(request.strengths)
    return passes * model.design.storage.pass_cost(model.data.n_rows, model.design.density)


def solve(request: Request) -> list[Path]:
    kept = {} if request.solvers is None else request.solvers
    if (request.model, "candidates") not in kept:
        kept[request.model, "candidates"] = Rounds(request)
    rounds, path = kept[request.model, "candidates"], list[Solution]()
    while len(path) < len(request.strengths):
        accepted = rounds.run(request, request.strengths[len(path) :])
        request.watcher.report_points(len(accepted))
        path += accepted
    return [path]


class Rounds:
    """Goes on from the `last` solution. `entering` has a strength for each position of the layout.

    That is the largest at which the position entered at a point of the last round, or would have.
    The current candidates leave out none above `cut`. `attempt` is the solution at the next
    strength, if that has failed its check.
    """

    def __init__(self, request: Request) -> None:
        self.model, self.penalty = request.model, request.model.penalty()
        if request.warm_starts is None:
            self.last, gradient = empty_model(self.model, request.control)
        else:
            self.last = Solution.at(request.start())
            (gradient,) = Narrowing.whole(self.model).gradients([self.last], request.control)
        self.entering = self.entering_at(self.last, gradient)
        self.count = min(int(FIRST_SHARE * len(self.entering)), _most_candidates(self.model))
        self.attempt: Solution | None = None
        self.narrowing: Narrowing | None = None
        self.solver: Any = None
        self.cut = np.inf

    def entering_at(self, solution: Solution, gradient: Array) -> Array:
        design = self.model.design
        own = entering_strengths(self.penalty, solution.dense(design.size), gradient)
        return np.asarray(
            own[: design.positions * design.outputs].reshape(design.positions, -1).max(axis=1)
        )

    def choose(self, request: Request, aim: float) -> None:
        """Copy enough candidates to reach the strength `aim`; or take X if too few would fit."""
        self.solver = self.narrowing = None  # so that two copies never take memory together
        used, most = int(np.isinf(self.entering).sum()), _most_candidates(self.model)
        wanted = min(int(np.sum(DRIFT * self.entering > aim)), GROWTH * self.count)
        self.count = max(self.count, min(max(GROWTH * used, wanted), most))
        if self.count >= len(self.entering) or self.count > most or used + LEAST_CANDIDATES > most:
            self.narrowing, self.cut = Narrowing.whole(self.model), 0.0
        else:
            self.cut = np.partition(self.entering, -self.count - 1)[-self.count - 1]
            positions = np.flatnonzero(self.entering > self.cut)
            self.narrowing = Narrowing.to(self.model, positions, request.control)
        narrow = replace(request, model=self.narrowing.model, watcher=UNWATCHED)
        self.solver = narrow.solver(
            self.narrowing.narrowed(self.last).dense(narrow.model.design.size)
        )

    def run(self, request: Request, strengths: Array) -> Path:
        """Solve the first few strengths, and return those solutions that hold."""
        aim = strengths[:ROUND_POINTS][-1]
        if self.solver is None or aim < DRIFT * self.cut:
            self.choose(request, aim)
        design, narrowing = self.model.design, self.narrowing
        assert narrowing and isinstance(self.model.data, LocalData)
        each = 16 * (design.size + design.outputs * self.model.data.n_rows)
        most = int(DUAL_SHARE * self.model.data.work_memory() / each)
        strengths = strengths[: max(1, min(most, np.count_nonzero(strengths >= DRIFT * self.cut)))]
        solutions, corrections = self.solve_on_candidates(request, narrowing, strengths)
        path = [narrowing.widened(own) for own in solutions]
        if self.attempt:
            path[0] = path[0]._replace(history=np.append(self.attempt.history, path[0].history))
        if narrowing.model is self.model:
            self.attempt = None
            return path
        gradients = narrowing.gradients(solutions, request.control, corrections)
        return self.accept(path, gradients, strengths, narrowing.positions)

    def solve_on_candidates(
        self, request: Request, narrowing: Narrowing, strengths: Array
    ) -> tuple[Path, list[Array]]:
        """The solutions, and the steps in the free features that lead to their dual points."""
        model, free = narrowing.model, request.free[narrowing.features]
        tol, budgets = model.settings.tol, np.full(len(strengths), model.settings.max_iter)
        budgets[0] -= len(self.attempt.history) if self.attempt else 0

        def on_step(record: Any, point: Any) -> bool:
            whole = self.model.design.size
            return request.report_step(
                record, lambda: narrowing.widened(Solution.at(point())).dense(whole)
            )

        self.solver.on_step = on_step if request.watcher.on_step else None
        if not free.any():
            first = self.solver.path(strengths[:1], tol, budgets[0])
            return first + self.solver.path(strengths[1:], tol, budgets[-1]), []
        judge, solutions, corrections = FreeFeatures(model, free, request.control), [], []
        for strength, steps in zip(strengths, budgets):
            solutions.append(judge.solve(self.solver, strength, steps))
            corrections.append(judge.correction)
        return solutions, corrections

    def accept(self, path: Path, gradients: Any, strengths: Array, candidates: Array) -> Path:
        """The solutions before the first at which another position would enter."""
        accepted, failed = list[Solution](), None
        for solution, gradient, strength in zip(path, gradients, strengths):
            own = self.entering_at(solution, gradient)
            holds = np.delete(own, candidates).max() <= strength
            if failed is not None:  # what violates a later point will soon be needed as well
                later = np.where(own > strength, own * (failed / strength), 0)
                self.entering = np.maximum(self.entering, later)
                continue
            self.last, self.entering = solution, own
            if holds:
                accepted.append(solution)
            elif solution.status != "converged":  # it has no steps left, and now no bound either
                accepted.append(solution._replace(gap=solution.objective, optimality=1.0))
            else:
                failed, self.solver = strength, None
        if not accepted and self.attempt:
            self.count *= GROWTH
        self.attempt = None if failed is None else path[len(accepted)]
        return accepted
