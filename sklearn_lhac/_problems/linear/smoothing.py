"""Quantile regression, and Huber's with a tiny delta, by smoothing the loss less and less.

The pinball loss of a residual r is the largest u r over the slopes u from -quantile to 1 -
quantile, and Huber's is the largest u r - u^2 / 2 over those from -delta to delta. A stage
subtracts width (u - c)^2 / 2 from either, which makes it smoother. Its centre c is the slope that
the row had in the stage before. That is the method of multipliers, which reaches the optimum at a
width above zero. The centre only shifts the residual, so it goes into the offset.

A stage's loss lies below the true loss everywhere. Its objective minus its gap is therefore a
lower bound on the true optimum, and the gap that is reported is measured from the best such bound.
"""

from __future__ import annotations

from typing import Any, cast

import numpy as np

from sklearn_lhac._core.solution import Solution, tightening_limit
from sklearn_lhac._data.dataset import Array, Dataset, Rows, add_each
from sklearn_lhac._families.residuals import ResidualFamily

from .stages import Predictor, StagedSolver

# Widths are shares of the residuals' scale. A wider first stage is too far from the true loss to
# help, and a narrower one starts with too few rows in its parabola to have a useful Hessian.
FIRST_WIDTH = 0.1
# A slope's rounding error is inverse to the width, so below this it narrows only if it must.
LEAST_WIDTH = 1e-4
NARROWING = 0.2  # of the width, from one stage to the next
STAGE_SHARE = 0.1  # of the true gap so far, that a stage's own gap is held to
# A narrower stage gains more and costs more. So the width stays while stages take more than so many
# steps, and still cut the gap to this share.
QUICK_STEPS, PROGRESS_SHARE = 8, 0.5
# A stage that stalls in rounding is followed by a wider one. So many may make no such progress.
MOST_STALLS = 4
# Huber's own loss gets so many steps after stages have reached each of these shares of `tol`.
ENDING_STEPS, ENDING_SHARES = 10, (1, 1e-2, 1e-4)
ROUNDING = 1e-15  # of the null model's loss; a smaller gap counts as none
# The usual loss of a row is this many times the fourth power of the losses' mean fourth root, which
# outliers hardly move. For errors with ordinary tails that is above the mean loss, which then
# stands.
USUAL_LOSSES = 16
LEAST_USUAL_SHARE = 1e-3  # of the objective; where most rows fit exactly, the usual loss is nil


def _losses(rows: Rows, predictor: Predictor, family: ResidualFamily) -> tuple[Any, ...]:
    """For a stage's rows: the true loss, the kernel's, and the sum of the true fourth roots."""
    prediction, offset = predictor(rows), 0 if rows.offset is None else rows.offset.T
    true = family.losses(prediction[0] - rows.target[:, 0])
    smoothed = family.evaluate(prediction + offset, rows.target, rows.weight)[0]
    return rows.weight @ true, smoothed, rows.weight @ np.sqrt(np.sqrt(true))


def _recentered(rows: Rows, predictor: Predictor, family: ResidualFamily, width: float) -> Rows:
    """From the rows of the stage of that `family` to those of the next, which has the `width`."""
    lower, upper, former = family.parameters
    residuals = predictor(rows).T - rows.target + (0 if rows.offset is None else rows.offset)
    return rows._replace(offset=width * np.clip(residuals / former, lower, upper))


def _offset_squares(rows: Rows) -> float:
    return 0.0 if rows.offset is None else float(rows.weight @ rows.offset[:, 0] ** 2)


def _weights_by_sign(rows: Rows) -> Array:
    return np.bincount(np.sign(rows.target[:, 0]).astype(np.intp) + 1, rows.weight, 3)


def _with_slopes(rows: Rows, offsets: Array) -> Rows:
    return rows._replace(offset=offsets[np.sign(rows.target).astype(np.intp) + 1])


class Smoothing(StagedSolver):
    """`best` has the least true objective so far at this strength, and `bound` the best bound.

    Widths and `tol` go by `usual`, which is that objective without what outliers add to it.
    """

    best: Solution
    bound: float
    usual: float
    least_share: float  # of the objective, that `usual` may be
    # The rows and the loss of the last stage. Its slopes are nearly the right centres for the next
    # point.
    last: tuple[Dataset, ResidualFamily] | None = None

    @property
    def true(self) -> ResidualFamily:
        return cast(ResidualFamily, self.model.settings.family)

    @property
    def unit(self) -> float:
        """For normal errors, a loss times this is a width of a few standard deviations."""
        return -1 / (self.true.parameters[0] * self.true.parameters[1])

    def solve(self, strength: float, tol: float) -> Solution:
        self.best, self.bound = Solution.at(self.x)._replace(objective=np.finfo(float).max), 0.0
        self.usual, self.least_share = self.best.objective, tightening_limit(tol)
        family = self.true.rounded(self.unit * self.model.design.typical or 1)
        data = self.model.data if self.x.any() else self.null_stage(family)
        self.stage(data, family, strength, tol, 0)
        return self.result(self.narrow(strength, tol, FIRST_WIDTH * self.unit * self.usual))

    def narrow(self, strength: float, tol: float, width: float) -> str:
        """Run stages from that width on, and return the status with which they end."""
        stalls = 0
        while (before := self.optimality()) > tol:
            data, family = self.model.data, self.true.rounded(width)
            if self.last:
                data = self.last[0].map(_recentered, self.predictor(), self.last[1], width)
            aim = max(STAGE_SHARE * before, tol / 2) * self.usual / self.best.objective
            found, self.last = self.stage(data, family, strength, aim), (data, family)
            if self.optimality() <= tol:
                break
            if found.status in ("max_iter", "stopped"):
                return found.status
            scale, is_slow = self.unit * self.usual, self.optimality() > PROGRESS_SHARE * before
            is_quick = len(found.history) <= QUICK_STEPS and width > LEAST_WIDTH * scale
            if found.status != "converged" or width < ROUNDING * scale:
                width, stalls = width / NARROWING**2, stalls + is_slow
            elif is_slow or is_quick:
                width = NARROWING * min(width, scale)
            if stalls > MOST_STALLS:
                self.usual = self.best.objective  # which is all that `tol` promises
                if self.optimality() > tol:
                    return "collinear" if found.status == "collinear" else "stalled"
        return "converged"

    def null_stage(self, family: ResidualFamily) -> Dataset:
        """Centred on the slopes of the null model, which certify it at once if it is optimal.

        The rows that it fits exactly take the slope that balances the others.
        """
        (lower, upper, _), data = family.parameters, self.model.data
        slopes, weights = np.array([upper, 0, lower]), data.reduce(_weights_by_sign, np.add)
        if self.model.settings.fit_intercept and weights[1]:
            slopes[1] = np.clip(-(weights @ slopes) / weights[1], lower, upper)
        return data.map(_with_slopes, family.rounding * slopes)

    def stage(
        self,
        data: Dataset,
        family: ResidualFamily,
        strength: float,
        tol: float,
        steps: float = np.inf,
    ) -> Solution:
        """Solve one, and bring `best` and `bound` up to date."""
        constant = data.reduce(_offset_squares, np.add) / (2 * family.rounding or 1)
        found = self.run(self.model.with_loss(family, data), strength, tol, steps)
        loss, smoothed, roots = data.reduce(_losses, add_each, self.predictor(), family)
        objective = found.objective + max(loss - smoothed, -constant)
        if self.model.settings.concave:  # a bound holds only for the penalty's tangent at its point
            self.bound = 0.0
        if self.model.settings.concave or objective < (1 - 10 * ROUNDING) * self.best.objective:
            self.best = found._replace(objective=objective)
            outlying = max(loss - USUAL_LOSSES * roots**4, 0)
            self.usual = max(
                objective - outlying, max(LEAST_USUAL_SHARE, self.least_share) * objective
            )
        self.bound = max(self.bound, found.objective - constant - found.gap)
        self.restate(self.history[-1:])
        return found

    def restate(self, records: Any) -> None:
        """The true objective is known only where a stage ends, so it stands still in between."""
        records["objective"], records["optimality"] = self.best.objective, self.optimality()

    def optimality(self) -> float:
        gap = self.best.objective - self.bound
        return min(gap / self.usual, 1) if gap > ROUNDING * self.model.design.typical else 0.0

    def result(self, status: str) -> Solution:
        gap = max(self.best.objective - self.bound, 0)
        return self.best._replace(gap=gap, optimality=self.optimality(), status=status)


class HuberSmoothing(Smoothing):
    """Huber's loss has a parabola of its own, so near the optimum a few steps on it end the fit.

    The coefficients are then as accurate as those of any smooth loss, and their slopes certify
    them. That is left out where the parabola is so narrow that it changes the objective by less
    than `tol`.
    """

    def solve(self, strength: float, tol: float) -> Solution:
        status = super().solve(strength, tol).status
        is_median = self.true.step_unit**2 < tol * self.usual
        for share in () if is_median else ENDING_SHARES:
            if status == "converged" and self.last:
                status = self.narrow(
                    strength, tol * max(share, self.least_share), self.last[1].rounding
                )
            if status in ("max_iter", "stopped"):
                break
            x, aim = self.x, tol * self.usual / self.best.objective
            found = self.stage(self.model.data, self.true.rounded(0), strength, aim, ENDING_STEPS)
            if found.status in ("converged", "stopped"):
                self.history["objective"][-1:] = found.objective
                return found
            self.x = x
        return self.result("converged" if self.optimality() <= tol else status)
