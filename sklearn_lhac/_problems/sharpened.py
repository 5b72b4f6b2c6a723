"""Solving more accurately than `tol` asks, where the number of non-zeros decides something."""

from __future__ import annotations

from typing import Any

from sklearn_lhac._core.solution import tightening_limit
from sklearn_lhac._data.dataset import Array

from .fits import UNWATCHED, Outcome, Problem, Watcher

# Of `tol`. A coefficient that has just entered hardly changes the objective, and yet a criterion
# charges it in full. In trials at the default `tol`, this share gave the choices of exact fits.
SHARP_SHARE = 1e-3


def sharp_tol(tol: float) -> float:
    return tol * max(SHARP_SHARE, tightening_limit(tol))


class Sharpened(Problem):
    """Around a problem that aims at `sharp_tol(tol)`. A fit that meets `tol` has converged."""

    def __init__(self, problem: Problem, tol: float) -> None:
        self.problem, self.tol, self.columns = problem, tol, problem.columns

    def strongest(self) -> float:
        return self.problem.strongest()

    def solve(
        self, values: Array, control: Any, start: Any = None, watcher: Watcher = UNWATCHED
    ) -> Any:
        self.problem.resumes = self.resumes
        fits = self.problem.solve(values, control, start, watcher)
        if any(own.status != "converged" for point in fits.outcomes for own in point):
            fits.outcomes = [list(map(self.judged, point)) for point in fits.outcomes]
        return fits

    def judged(self, outcome: Outcome) -> Outcome:
        is_short = outcome.status in ("max_iter", "stalled", "collinear")
        is_enough = is_short and outcome.optimality <= self.tol
        return outcome._replace(status="converged") if is_enough else outcome
