"""Solving with unpenalised features: a gap that is a real bound, and a verdict on separation.

The solver's own test takes each free variable alone, so it cannot see how far correlated ones
could move together. Each solution is therefore certified by a projected dual point, and solved
further if that fails. The same projection tells separation: a dual point inside the domain
exists only if an optimum does, and otherwise Newton's step keeps moving the separated rows by
about 1, however little loss they have left.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from sklearn_lhac._core.runtime import Control
from sklearn_lhac._core.solution import LEAST_TOL, Solution
from sklearn_lhac._data.dataset import Array

from .projection import Projection, Projector
from .scaled import EMPTYING, ScaledModel
from .unscaling import rounding_error

TIGHTENING = 1e-2  # of the solver's tolerance, after a certificate has failed
MOST_BOUND_ROUNDS = 10  # in which the bounds that hold may change
# The judge of separation solves for the free variables alone, to these tolerances in turn. At each,
# drifting rows count as separated if they hold less than the given share of the usual curvature.
JUDGE_STAGES = (1e-4, 1e-8), (1e-6, 1e-7), (1e-8, 1e-4)
JUDGE_STEPS = 100  # of the fit that looks for separation, which shows early
# A Newton step that is shorter than this, beside the objective, is rounding. Separated rows may
# then have lost all their slope, so the step says nothing about them.
BLIND_DISTANCE = 1e-24
NAMED_SHARE = 0.1  # of the largest move of a separating column; one that moves less is not named


class FreeFeatures:
    """Certifies solutions of `model`, where nothing but bounds acts on the `free` features.

    `correction` is the step of the Projection that certified the last solution, or else zero.
    """

    def __init__(self, model: ScaledModel, free: Array, control: Control) -> None:
        self.model, self.control, settings, design = model, control, model.settings, model.design
        self.center = design.storage.origin(design.mean) * settings.ignores_means
        self.projector = Projector(model.data, settings.family, free, self.center, control)
        self.free = np.tile(np.append(free, settings.free_intercept), (design.outputs, 1))
        bounds = settings.penalty.bounds or (
            np.full(len(free), -np.inf),
            np.full(len(free), np.inf),
        )
        self.lower, self.upper = np.append(bounds[0], -np.inf), np.append(bounds[1], np.inf)
        self.separated: bool | None = None if settings.family.can_separate else False
        self.separating: tuple[int, ...] = ()

    def path(self, solver: Any, strengths: Array) -> list[Solution]:
        """Free features separate at every strength or at none, so one verdict serves all."""
        on_point, solver.on_point, solutions = solver.on_point, None, []
        for strength in strengths:
            solutions.append(self.solve(solver, strength, self.model.settings.max_iter))
            if on_point:
                on_point()
        return solutions

    def solve(self, solver: Any, strength: float, steps: int) -> Solution:
        tol = own_tol = max(self.model.settings.tol, LEAST_TOL)
        history, self.correction = [], np.zeros(self.free.shape)
        while True:
            (solution,) = solver.path([strength], own_tol, steps)
            history.append(solution.history)
            steps -= len(solution.history)
            solution = solution._replace(history=np.concatenate(history))
            is_perfect = solution.status == "converged" and self.is_perfect(solution)
            gap, is_clear, is_blind = solution.objective, False, False
            if not (self.separated or is_perfect):
                gap, is_clear, is_blind = self.certify(solver, solution)
            if not is_clear and solution.status != "stopped" and len(solution.history):
                self.judge_separation(None if strength or is_blind else solution, strength)
            status = solution.status
            if self.separated:
                status, solution = "separated", solution._replace(separating=self.separating)
            elif is_perfect:
                return solution._replace(gap=gap)
            elif gap <= tol * solution.objective:
                status = "converged"
            elif status == "converged" and own_tol > LEAST_TOL:
                own_tol = max(own_tol * TIGHTENING, LEAST_TOL)
                continue
            elif status == "converged" or (status == "stalled" and own_tol < tol):
                status = "collinear"
            optimality = gap / solution.objective if gap else 0.0
            solution.history["optimality"][-1:] = optimality
            return solution._replace(gap=gap, optimality=optimality, status=status)

    def is_perfect(self, solution: Solution) -> bool:
        """Whether the solver found the objective nil, which needs no other bound."""
        design = self.model.design
        return solution.optimality == 0 and (
            solution.objective <= 1e-20 * design.typical + design.rounding
        )

    def move_to(self, solution: Solution) -> tuple[Array, Array]:
        """Set the projector's point; return which variables are at their lower and upper bound."""
        coefs = self.model.coefficients(solution, self.center)
        self.projector.move_to(coefs)
        near = 1 - 1e-14  # scaling the columns rounds a coefficient off its bound
        return coefs <= near * self.lower, coefs >= near * self.upper

    def certify(self, solver: Any, solution: Solution) -> tuple[float, bool, bool]:
        """A bound on the error; whether it shows that an optimum exists; whether it is blind."""
        objective, (at_lower, at_upper) = solution.objective, self.move_to(solution)
        movable = self.free & ~at_lower & ~at_upper
        for _ in range(MOST_BOUND_ROUNDS):
            dual = self.projector.project(movable, objective)
            # A bound balances only a slope that presses against it.
            pulled = self.free & ~movable & np.where(dual.gradient < 0, ~at_upper, ~at_lower)
            if not pulled.any():
                break
            movable |= pulled
        is_inside = self.model.design.is_quadratic or dual.unsafe_slope <= 1e-13 * objective
        if pulled.any() or not (dual.is_orthogonal and is_inside):
            return objective, False, False
        self.correction = dual.step
        gradient = self.model.to_variables(np.where(movable, 0, dual.gradient))
        gap = solver.gap_to(gradient, dual.distance) + rounding_error(self.model, solution)
        is_blind = dual.distance <= BLIND_DISTANCE * objective
        return min(gap, objective), not (dual.drifting_rows or is_blind), is_blind

    def judge_separation(self, reached: Solution | None, strength: float) -> None:
        """Solve for the free variables alone, from the point `reached` or else from the start."""
        if self.separated is not None:
            return
        model, design = self.model, self.model.design
        start = reached.dense(design.size) if reached else None
        judge = model.tuned_solver(model.penalty(), self.control, start)
        usual = model.null.curvature.sum()
        for tol, vanished in JUDGE_STAGES:
            (solution,) = judge.path([EMPTYING if strength else 0], tol, JUDGE_STEPS)
            if (
                not model.settings.family.can_fit_perfectly
                and solution.objective < 1e-12 * design.typical
            ):
                self.note_separation(model.coefficients(solution, self.center))
                return
            dual = self.project_unbounded(solution)
            self.separated = False
            if dual.drifting_rows and dual.drifting_curvature < vanished * usual:
                self.note_separation(dual.step)
            if self.separated or not dual.drifting_rows:
                return

    def note_separation(self, direction: Array) -> None:
        """Keep the columns that do most to move the predictions in that direction."""
        features, coefs = np.arange(self.model.data.n_features), direction[:, :-1]
        if self.model.basis:
            _, coefs, _ = self.model.basis.to_old(features, coefs, direction[:, -1])
        moves = np.abs(coefs).max(axis=0) * np.sqrt(self.model.given_columns.variance)
        order = np.argsort(-moves, kind="stable")
        self.separating = tuple(order[moves[order] > NAMED_SHARE * moves.max()].tolist())
        self.separated = True

    def project_unbounded(self, solution: Solution) -> Projection:
        """Newton's step in the variables that no bound would ever stop."""
        at_lower, at_upper = self.move_to(solution)
        movable = self.free & ~at_lower & ~at_upper
        for _ in range(MOST_BOUND_ROUNDS):
            dual = self.projector.project(movable, solution.objective)
            stopped = movable & np.isfinite(np.where(dual.step > 0, self.lower, self.upper))
            if not (dual.drifting_rows and stopped.any()):
                break
            movable &= ~stopped
        return dual
