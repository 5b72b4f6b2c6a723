"""The route that solves least squares from X's Gram matrix, for one target or for many."""

from __future__ import annotations

from typing import Any

import numpy as np

from sklearn_lhac._core.linear import GramLoss, gram_smooth
from sklearn_lhac._core.runtime import is_switched_on
from sklearn_lhac._core.solver import Solver
from sklearn_lhac._data.dataset import Array
from sklearn_lhac._runtime.crew import map_in_threads

from .request import Path, Request
from .ridge import MOST_COUPLING, SMALL_SQUARE, allows_square, is_ridge, solve_ridge

LEAST_GRAM_TOL = 1e-10  # a Gram matrix squares the condition, so it cannot serve a tighter tol
NEAR_PERFECT = 1e-6  # of a target's loss at zero; a smaller objective is rounded away
AGREEMENT = 1e-9  # between what X and the Gram matrix give, as a share of its usual size
TARGETS_PER_SOLVER = 32  # fewer share less of the Hessian's factor, and more leave threads idle


def suits(request: Request) -> bool:
    model, design = request.model, request.model.design
    return (
        design.outputs == 1
        and design.size <= model.data.n_rows
        and model.settings.tol >= LEAST_GRAM_TOL
        and design.coupling <= MOST_COUPLING
        and allows_square(model, design.size, request.count)
    )


def cost(request: Request) -> float:
    design = request.model.design
    return design.storage.gram_cost(request.model.data.n_rows, design.density)


def solve(request: Request) -> list[Path]:
    gram = GramMatrix(request)
    firsts = range(0, request.count, TARGETS_PER_SOLVER)
    # A watcher is called in this thread, and in the order of the targets.
    if request.watcher.on_step:
        parts = list(map(gram.solve_some, firsts))
    else:
        parts = map_in_threads(gram.solve_some, firsts, request.control)
    paths = [path for part in parts for path in part]
    agrees = gram.slopes_agree(paths) if request.targets else gram.certify(paths[0])
    for path, origin in zip(paths, gram.origins):
        is_sound = agrees and path[-1].objective >= NEAR_PERFECT * origin
        if not is_sound and path[-1].status != "stopped":
            path[-1] = path[-1]._replace(status="stalled")
    return paths


class GramMatrix:
    """The Hessian of the request's model, with each target's loss and slopes at zero."""

    def __init__(self, request: Request) -> None:
        self.request, model, size = request, request.model, request.model.design.size
        self.smooth = model.smooth(request.control, packs=False)
        origin, _, slope = self.smooth.at(np.arange(size), np.zeros(size))
        self.matrix = model.gram if model.gram is not None else self.smooth.last_hessian()[0]
        if size <= SMALL_SQUARE:
            model.gram = self.matrix
        self.origins, self.slopes = np.array([origin]), slope[None]
        if targets := request.targets:
            self.origins, self.slopes = targets.origins, targets.slopes_at_zero(request.control)
        self.ridges = None
        if is_ridge(model, request.strengths) and is_switched_on("ridge starts"):
            self.ridges = list(map(self.ridge, request.strengths))

    def ridge(self, strength: float) -> Array:
        """Each target's solution but for rounding, from one factorisation."""
        penalty_factor, x = (
            self.request.model.settings.penalty.penalty_factor,
            np.zeros_like(self.slopes),
        )
        p, root = len(penalty_factor), np.sqrt(penalty_factor)
        self.request.control.check()
        scaled = self.matrix[:p, :p] / root / root[:, None]
        x[:, :p] = solve_ridge(scaled, strength, (self.slopes[:, :p] / -root).T).T / root
        return x

    def solve_some(self, first: int) -> list[Path]:
        """The paths of the targets from `first` on that share one solver."""
        request, model, settings = self.request, self.request.model, self.request.model.settings
        loss = GramLoss(self.matrix, model.design, request.control)
        smooth, walk, paths = gram_smooth(loss, model.design), request.walker(), []
        solver: Any = request.watched(
            Solver(
                smooth, model.penalty(), settings.method, request.start(first), settings.random_seed
            )
        )
        for target in range(first, min(first + TARGETS_PER_SOLVER, request.count)):
            loss.aim(self.origins[target], self.slopes[target])
            if self.ridges is None:
                solver.restart(request.start(target))
                paths.append(walk(solver, request.strengths))
                continue
            paths.append([])
            for starts, strengths in zip(self.ridges, request.strengths[:, None]):
                solver.restart(starts[target])
                paths[-1] += walk(solver, strengths)
        return paths

    def certify(self, path: Path) -> bool:
        """Check a lone target against X, at its weakest penalty, where rounding tells most.

        The last solution takes the objective and any larger gap that X gives.
        """
        model, last, settings = self.request.model, path[-1], self.request.model.settings
        checker = Solver(
            self.smooth, model.penalty(), settings.method, last.dense(model.design.size)
        )
        (exact,) = checker.path(self.request.strengths[-1:], settings.tol, 0)
        if exact.gap > last.gap:
            last = last._replace(gap=exact.gap, optimality=exact.optimality)
        path[-1] = last._replace(objective=exact.objective)
        return abs(exact.objective - last.objective) <= AGREEMENT * exact.objective and (
            exact.status == "converged" or last.status != "converged"
        )

    def slopes_agree(self, paths: list[Path]) -> bool:
        """Check many targets in one pass over X. Slopes are linear, so their mixture serves."""
        assert self.request.targets
        design, mixture = self.request.model.design, self.request.targets.mixture
        x = mixture @ np.array([path[-1].dense(design.size) for path in paths])
        error = (
            self.smooth.at(np.arange(design.size), x)[2] - self.matrix @ x - mixture @ self.slopes
        )
        return bool((error**2 <= AGREEMENT**2 * len(paths) * design.metric).all())
