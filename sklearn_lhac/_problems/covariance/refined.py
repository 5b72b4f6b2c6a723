"""A path whose points are refitted or reweighted, or whose models may not all exist."""

from __future__ import annotations

from copy import copy
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg.lapack import dpstrf

from sklearn_lhac._core.log_det import UnboundedError
from sklearn_lhac._core.penalty import tangents
from sklearn_lhac._core.runtime import Control
from sklearn_lhac._core.solution import HISTORY
from sklearn_lhac._data.dataset import Array
from sklearn_lhac._problems.fits import UNWATCHED, Outcome, Problem, Watcher, chained
from sklearn_lhac._problems.refinements import Refinement, Relaxation, Reweighting
from sklearn_lhac.exceptions import RepeatedColumnWarning, warn
from sklearn_lhac.methods import Method

from .problem import CovarianceFits, CovarianceProblem, log_det
from .target import as_sparse

# Half of these steps may be sweeps, and each Newton step can double the precision. A refit that
# needs more is all but singular, if it exists.
MOST_REFIT_STEPS = 60
# Rounding can make a singular dual point look definite, and so give a finite gap. The steps then
# stall far from it, while those of a refit that exists stall only at a gap near the rounding.
MOST_STALLED_GAP = 1.0
MOST_DOUBTFUL_ORDER = 50  # with more variables, a refit that may not exist takes minutes to try
RANK_TOLERANCE = 1e-12  # of a variable's variance, that the others leave unexplained
# An edge between columns that are correlated beyond this has no unpenalised refit.
REPEAT_CORRELATION = 1 - 1e-8
# So the refit takes the later column to have this share of its variance again, as noise of its
# own.
REPEAT_NOISE = 0.01


def _edges(upper: Any) -> tuple[Array, Array]:
    is_edge = upper.row != upper.col
    return upper.row[is_edge], upper.col[is_edge]


def _has_core(upper: Any, degree: int) -> bool:
    """Whether some variables each have `degree` neighbours among them.

    If none do, a generic covariance of that rank has a refit (Gross and Sullivant 2018).
    """
    i, j = _edges(upper)
    while len(i):
        counts = np.bincount(np.append(i, j))
        kept = (counts[i] >= degree) & (counts[j] >= degree)
        if kept.all():
            return True
        i, j = i[kept], j[kept]
    return False


def warn_of_repeats(outcomes: list[Outcome]) -> None:
    if pairs := sorted({pair for own in outcomes for pair in own.repeats}):
        others = f", as are {len(pairs) - 1} more pairs" if len(pairs) > 1 else ""
        warn(
            f"Columns {pairs[0][0]} and {pairs[0][1]} are perfectly correlated{others}, so their "
            f"edge has no unpenalised refit. The refit adds {REPEAT_NOISE:.0%} of noise to the "
            "variance of the later column. Drop repeated columns.",
            RepeatedColumnWarning,
        )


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

    def repeats(self, upper: Any) -> tuple[Array, Array]:
        """The ends of those edges of `upper` that join a column to a repeat of it."""
        target, (i, j) = self.problem.target, _edges(upper)
        spread = np.sqrt(target.variances)
        covariances = np.abs(target.entries(i, j, self.problem.control))
        is_repeat = covariances > REPEAT_CORRELATION * spread[i] * spread[j]
        return i[is_repeat], j[is_repeat]

    def refit(self, upper: Any, control: Control) -> CovarianceFits:
        """The greatest likelihood with the zeros of `upper`. A finite gap proves that it exists."""
        order = upper.shape[0]
        missing = UnboundedError(
            f"The graph of {upper.nnz - order} edges has too few rows for an unpenalised refit. "
            "Use stronger penalties, or do not relax."
        )
        if order > MOST_DOUBTFUL_ORDER and _has_core(upper, self.rank):
            raise missing
        target, (earlier, later) = copy(self.problem.target.held(control)), self.repeats(upper)
        if len(later):
            target.S = target.S.copy()
            target.S[later, later] *= 1 + REPEAT_NOISE
            target.variances = np.diag(target.S)
        target.penalty_factor, target.diagonal_factor = (
            np.full(upper.shape, np.inf),
            np.zeros(target.order),
        )
        target.penalty_factor[upper.row, upper.col] = target.penalty_factor[
            upper.col, upper.row
        ] = 0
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
        outcome = fits.outcomes[0][0]
        if outcome.status == "stalled" and outcome.gap > MOST_STALLED_GAP:
            raise missing
        fits.outcomes = [[outcome._replace(repeats=tuple(zip(earlier.tolist(), later.tolist())))]]
        return fits

    def relax(
        self, path: CovarianceFits, refit: CovarianceFits, gamma: float, control: Control
    ) -> CovarianceFits:
        """Blend the path's last point with its refit."""
        if not gamma:
            return refit
        upper = sparse.coo_array(
            gamma * as_sparse(path.precisions[-1]) + (1 - gamma) * as_sparse(refit.precisions[0])
        )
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
            kept = (upper.row != upper.col) & (given.penalty_factor[upper.row, upper.col] > 0)
            i, j = upper.row[kept], upper.col[kept]
            sizes = np.abs(upper.data[kept]) * given.unit[i] * given.unit[j]
            full = given.penalty_factor[i, j]
            if how.is_concave:
                shares, heights = tangents(*how, sizes / (alpha * full))
                target.penalty_factor, height = (
                    given.penalty_factor.copy(),
                    2 * heights @ (alpha * full) ** 2,
                )
            else:
                shares, height = sizes**-how.gamma, 0.0
                target.penalty_factor = np.where(given.penalty_factor > 0, np.inf, 0.0)
            target.penalty_factor[i, j] = target.penalty_factor[j, i] = shares * full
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
            fits.outcomes.append(
                [Outcome(-np.inf, 0.0, 0.0, "unbounded", np.zeros(0, HISTORY), "")]
            )
            fits.precisions.append(sparse.coo_array(sparse.identity(target.order)))
            fits.log_dets.append(-np.inf)
            if watcher.on_point:
                watcher.on_point()
        return fits
