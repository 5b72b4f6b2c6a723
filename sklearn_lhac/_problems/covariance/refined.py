"""A path whose points are refitted or reweighted, or whose models may not all exist."""

from __future__ import annotations

from copy import copy
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg.lapack import dpstrf

from sklearn_lhac._core.losses.log_det.gap import UnboundedError
from sklearn_lhac._core.penalty.concave import tangents
from sklearn_lhac._core.runtime.control import Control
from sklearn_lhac._core.solver.solution import HISTORY
from sklearn_lhac._data.dataset import Array
from sklearn_lhac._problems.fits import UNWATCHED, Outcome, Problem, Watcher, chained
from sklearn_lhac._problems.refinements import Refinement, Relaxation, Reweighting
from sklearn_lhac.methods import Method

from .problem import CovarianceFits, CovarianceProblem, log_det

# Half of these steps may be sweeps, and each Newton step can double the precision. A refit that
# needs more is all but singular, if it exists.
MOST_REFIT_STEPS = 60
MOST_DOUBTFUL_ORDER = 50  # with more variables, a refit that may not exist takes minutes to try
RANK_TOLERANCE = 1e-12  # of a variable's variance, that the others leave unexplained


def _has_core(upper: Any, degree: int) -> bool:
    """Whether some variables each have `degree` neighbours among them.

    If none do, a generic covariance of that rank has a refit (Gross and Sullivant 2018).
    """
    i, j = (own[upper.row != upper.col] for own in (upper.row, upper.col))
    while len(i):
        counts = np.bincount(np.append(i, j))
        kept = (counts[i] >= degree) & (counts[j] >= degree)
        if kept.all():
            return True
        i, j = i[kept], j[kept]
    return False


class RefinedProblem(Problem):
    """If it `skips`, points from the first missing model on have the status "unbounded".

    A weaker penalty is unbounded too, and a support that holds the failed one has no refit either.
    """

    def __init__(self, problem: CovarianceProblem, refinement: Refinement, skips: bool) -> None:
        self.problem, self.refinement, self.skips = problem, refinement, skips

    def strongest(self) -> float:
        return self.problem.strongest()

    @cached_property
    def rank(self) -> int:
        S = self.problem.target.held(self.problem.control).S
        spread = np.sqrt(np.where(np.diag(S) > 0, np.diag(S), 1))
        return int(dpstrf(S / spread / spread[:, None], tol=RANK_TOLERANCE)[2])

    def refit(self, upper: Any, control: Control) -> CovarianceFits:
        """The greatest likelihood with the zeros of `upper`. A finite gap proves that it exists."""
        order = upper.shape[0]
        missing = UnboundedError(
            f"The graph of {upper.nnz - order} edges has too few rows for an unpenalised refit. "
            "Use stronger penalties, or do not relax."
        )
        if order > MOST_DOUBTFUL_ORDER and _has_core(upper, self.rank):
            raise missing
        target = copy(self.problem.target)
        target.factor, target.diagonal_factor = np.full(upper.shape, np.inf), np.zeros(target.order)
        target.factor[upper.row, upper.col] = target.factor[upper.col, upper.row] = 0
        settings = replace(target.settings, method=Method.preset("auto"))
        target.settings = replace(settings, max_iter=MOST_REFIT_STEPS)
        fits = CovarianceProblem(target, control).solve(np.zeros(1), control, upper)
        if not np.isfinite(fits.outcomes[0][0].gap):
            raise missing
        if fits.outcomes[0][0].status == "max_iter":
            target.settings = settings
            fits = CovarianceProblem(target, control).solve(
                np.zeros(1), control, fits.precisions[0]
            )
        return fits

    def relax(
        self, path: CovarianceFits, refit: CovarianceFits, gamma: float, control: Control
    ) -> CovarianceFits:
        """Blend the path's last point with its refit."""
        if not gamma:
            return refit
        upper = sparse.coo_array(gamma * path.precisions[-1] + (1 - gamma) * refit.precisions[0])
        return CovarianceFits(
            refit.outcomes, [upper], [log_det(upper, control)], path.location, None
        )

    def reweigh(
        self, upper: Any, alpha: float, how: Reweighting, control: Control
    ) -> CovarianceFits:
        """Weighted fits from `upper` on, until one takes no step; the adaptive lasso needs one."""
        given, histories = self.problem.target, list[Array]()
        target, steps = copy(given), given.settings.max_iter
        while True:
            kept = (upper.row != upper.col) & (given.factor[upper.row, upper.col] > 0)
            i, j = upper.row[kept], upper.col[kept]
            sizes = np.abs(upper.data[kept]) * given.unit[i] * given.unit[j]
            full = given.factor[i, j]
            if how.is_concave:
                shares, heights = tangents(*how, sizes / (alpha * full))
                target.factor, height = given.factor.copy(), 2 * heights @ (alpha * full) ** 2
            else:
                shares, height = sizes**-how.gamma, 0.0
                target.factor = np.where(given.factor > 0, np.inf, 0.0)
            target.factor[i, j] = target.factor[j, i] = shares * full
            target.settings = replace(given.settings, max_iter=steps)
            fits = CovarianceProblem(target, control).solve(np.array([alpha]), control, upper)
            (outcome,), upper = fits.outcomes[0], fits.precisions[0]
            outcome.history["objective"] += height
            histories.append(outcome.history)
            steps -= len(outcome.history)
            if not (how.is_concave and len(outcome.history) and outcome.status == "converged"):
                history = np.concatenate(histories)
                fits.outcomes = [
                    [outcome._replace(objective=outcome.objective + height, history=history)]
                ]
                return fits

    def solve(
        self, values: Array, control: Control, start: Any = None, watcher: Watcher = UNWATCHED
    ) -> CovarianceFits:
        target, support, last, how = self.problem.target, None, None, self.refinement
        path, fits = (CovarianceFits([], [], [], target.location, None) for _ in range(2))
        try:
            for point, _ in enumerate(self.problem.walk(path, values, control, start, watcher)):
                upper, last = path.precisions[-1], None
                if isinstance(how, Relaxation):
                    own = np.sort(upper.row.astype(np.int64) * target.order + upper.col).tobytes()
                    if own != support:
                        support, refit = own, self.refit(upper, control)
                    last = self.relax(path, refit, how.gamma, control)
                elif isinstance(how, Reweighting) and values[point]:
                    last = self.reweigh(upper, float(values[point]), how, control)
                source = last or path
                fits.outcomes.append([chained(path.outcomes[-1][0], source.outcomes[-1][0])])
                fits.precisions.append(source.precisions[-1])
                fits.log_dets.append(source.log_dets[-1])
                if watcher.on_point:
                    watcher.on_point()
        except UnboundedError:
            if not self.skips:
                raise
        fits.covariance = (last or path).covariance
        for _ in values[len(fits.outcomes) :]:
            fits.outcomes.append([Outcome(-np.inf, 0.0, 0.0, "unbounded", np.zeros(0, HISTORY))])
            fits.precisions.append(sparse.coo_array(sparse.identity(target.order)))
            fits.log_dets.append(-np.inf)
            if watcher.on_point:
                watcher.on_point()
        return fits
