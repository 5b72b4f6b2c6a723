"""Quantile regression, by smoothing the pinball loss less and less.

The loss of a residual r is the largest u r over the slopes u from -quantile to 1 - quantile. A
stage takes the largest u r - width (u - c)^2 / 2 instead, which is smooth. Its centre c is the
slope that the row had in the stage before. That is the method of multipliers, which reaches the
optimum at a width above zero. The centre only shifts the residual, so it goes into the offset.

A stage's loss lies below the pinball loss everywhere. Its objective minus its gap is therefore a
lower bound on the true optimum, and the gap that is reported is measured from the best such bound.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from sklearn_lhac._core.solution import Solution
from sklearn_lhac._data.dataset import Array, Dataset, Rows
from sklearn_lhac._families.pinball import Pinball

from .stages import Predictor, StagedSolver

# Widths are shares of the residuals' scale. A wider first stage is too far from the pinball loss to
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
ROUNDING = 1e-15  # of the null model's loss; a smaller gap counts as none


def _excess(rows: Rows, predictor: Predictor, family: Pinball) -> float:
    """The pinball loss minus the kernel's loss for these rows of a stage."""
    prediction, offset = predictor(rows), 0 if rows.offset is None else rows.offset.T
    true = rows.weight @ family.losses(prediction[0] - rows.target[:, 0])
    return float(true - family.evaluate(prediction + offset, rows.target, rows.weight)[0])


def _recentered(rows: Rows, predictor: Predictor, family: Pinball, width: float) -> Rows:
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
    """`best` has the least true objective so far at this strength, and `bound` the best bound."""

    best: Solution
    bound: float

    def solve(self, strength: float, tol: float) -> Solution:
        assert isinstance(self.model.settings.family, Pinball)
        quantile, data, stalls = self.model.settings.family.quantile, self.model.data, 0
        # For normal errors, a loss times this is a few of their standard deviations.
        unit = 1 / (quantile * (1 - quantile))
        self.best, self.bound = Solution.at(self.x)._replace(objective=np.finfo(float).max), 0.0
        family = Pinball(quantile, unit * self.model.design.typical or 1)
        self.stage(data if self.x.any() else self.null_stage(family), family, strength, tol, 0)
        family = Pinball(quantile, FIRST_WIDTH * unit * self.best.objective)
        while (before := self.optimality()) > tol:
            found = self.stage(data, family, strength, max(STAGE_SHARE * before, tol / 2))
            if self.optimality() <= tol:
                break
            if found.status in ("max_iter", "stopped"):
                return self.result(found.status)
            width, scale = family.step_unit, unit * self.best.objective
            is_slow = self.optimality() > PROGRESS_SHARE * before
            is_quick = len(found.history) <= QUICK_STEPS and width > LEAST_WIDTH * scale
            if found.status != "converged" or width < ROUNDING * scale:
                width, stalls = width / NARROWING**2, stalls + is_slow
            elif is_slow or is_quick:
                width = NARROWING * min(width, scale)
            if stalls > MOST_STALLS:
                return self.result("collinear" if found.status == "collinear" else "stalled")
            data = data.map(_recentered, self.predictor(), family, width)
            family = Pinball(quantile, width)
        return self.result("converged")

    def null_stage(self, family: Pinball) -> Dataset:
        """Centred on the slopes of the null model, which certify it at once if it is optimal.

        The rows that it fits exactly take the slope that balances the others.
        """
        (lower, upper, width), data = family.parameters, self.model.data
        slopes, weights = np.array([upper, 0, lower]), data.reduce(_weights_by_sign, np.add)
        if self.model.settings.fit_intercept and weights[1]:
            slopes[1] = np.clip(-(weights @ slopes) / weights[1], lower, upper)
        return data.map(_with_slopes, width * slopes)

    def stage(
        self, data: Dataset, family: Pinball, strength: float, tol: float, steps: float = np.inf
    ) -> Solution:
        """Solve one, and bring `best` and `bound` up to date."""
        constant = data.reduce(_offset_squares, np.add) / (2 * family.step_unit)
        found = self.run(self.model.with_loss(family, data), strength, tol, steps)
        excess = max(data.reduce(_excess, np.add, self.predictor(), family), -constant)
        true = found._replace(objective=found.objective + excess)
        if self.model.settings.concave:  # a bound holds only for the penalty's tangent at its point
            self.best, self.bound = true, 0.0
        if true.objective < (1 - 10 * ROUNDING) * self.best.objective:
            self.best = true
        self.bound = max(self.bound, found.objective - constant - found.gap)
        self.restate(self.history[-1:])
        return found

    def restate(self, records: Any) -> None:
        """The true objective is known only where a stage ends, so it stands still in between."""
        records["objective"], records["optimality"] = self.best.objective, self.optimality()

    def optimality(self) -> float:
        gap = self.best.objective - self.bound
        return (
            min(gap / self.best.objective, 1) if gap > ROUNDING * self.model.design.typical else 0.0
        )

    def result(self, status: str) -> Solution:
        gap = max(self.best.objective - self.bound, 0)
        return self.best._replace(gap=gap, optimality=self.optimality(), status=status)
