"""Noticing that a likelihood has no maximum along the unpenalised directions.

Under separation the loss decays like exp(-margin), so every tighter tolerance buys another
stretch of margin. Where an optimum exists, predictions have stopped moving by then.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from .._core.control import Control
from .._core.solution import Solution
from .data import Array, Rows
from .fits import LinearFits

if TYPE_CHECKING:
    from .linear import LinearProblem

LOOSE, TIGHT = 1e-5, 1e-8
EXTRA_STEPS = 100
DRIFT = 2.0  # separation gives about log(LOOSE / TIGHT), or half that


def _drift(rows: Rows, fits: LinearFits) -> float:
    change = np.zeros((rows.X.shape[1], fits.coefs.shape[1]), rows.X.dtype)
    change[fits.features] = (fits.coefs[1] - fits.coefs[0]).T
    moved = (rows.X @ change + fits.intercepts[1] - fits.intercepts[0])[rows.weight > 0]
    if moved.shape[1] > 1:
        moved = moved - moved.min(axis=1, keepdims=True)
    return float(np.abs(moved).max(initial=0))


def _solve_in_stages(
    problem: LinearProblem, solver: Any, strength: float, tol: float, steps: int
) -> tuple[Solution, bool]:
    """Solve to `tol`, by way of the two tolerances that tell whether the data is separated."""
    on_step, on_point, solver.on_point = solver.on_step, solver.on_point, None
    stages, history = {}, []
    for stage in sorted({tol, LOOSE, TIGHT}, reverse=True):
        solver.on_step = on_step if stage >= tol else None
        stages[stage] = solver.path([strength], stage, steps if stage >= tol else EXTRA_STEPS)[0]
        if stage >= tol:
            history.append(stages[stage].history)
            steps -= len(history[-1])
            result = stages[stage]._replace(history=np.concatenate(history))
        if stages[stage].status != "converged":
            break
    solver.on_step, solver.on_point = on_step, on_point
    if on_point:
        on_point()
    separated = (
        problem.design.loss != "poisson" and result.objective < 1e-12 * problem.design.typical
    )
    if TIGHT in stages and not separated:
        fits = problem.fits([stages[LOOSE], stages[TIGHT]])
        separated = problem.given_data.reduce(_drift, max, fits) > DRIFT
    return result, separated


def _probe(problem: LinearProblem, solver: Any, strength: float, control: Control) -> Solution:
    tol, steps = problem.settings.tol, problem.settings.max_iter
    if problem.settings.method.hessian == "seeded":
        result, separated = _solve_in_stages(problem, solver, strength, tol, steps)
    else:  # other methods can be too slow for the tight tolerance, so the tuned one judges
        (result,) = solver.path([strength], tol, steps)
        judge = problem.tuned_solver(problem.penalty(), control)
        separated = (
            result.status != "stopped"
            and _solve_in_stages(problem, judge, strength, LOOSE, 2 * EXTRA_STEPS)[1]
        )
    return result._replace(status="separated") if separated and len(result.history) else result


def solve_watching_for_separation(
    problem: LinearProblem, solver: Any, strengths: Array, has_free: bool, control: Control
) -> list[Solution]:
    """Free features separate at every strength or at none, so one probe serves a path."""
    solutions: list[Solution] = []
    for strength in strengths:
        if strength == 0 or (has_free and not solutions):
            solutions.append(_probe(problem, solver, strength, control))
            continue
        solutions += solver.path([strength], problem.settings.tol, problem.settings.max_iter)
        if solutions[0].status == "separated":
            solutions[-1] = solutions[-1]._replace(status="separated")
    return solutions
