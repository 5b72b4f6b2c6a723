"""Negative binomial regression with an unknown theta, by fitting it and the coefficients in turn.

The two are orthogonal in the Fisher information, so a few turns are enough.
"""

from __future__ import annotations

import math
from functools import cache, cached_property
from typing import Any

import numpy as np
from scipy import optimize

from sklearn_lhac._core.solution import Solution
from sklearn_lhac._data.dataset import Array, Rows
from sklearn_lhac._families.negative_binomial import (
    NegativeBinomial,
    digamma_error,
    least_loss,
    tally,
)
from sklearn_lhac._families.tweedie import LARGEST_EXPONENT

from .stages import Predictor, StagedSolver

# A theta that adds less than this share to every variance cannot be told from Poisson's model.
LEAST_EXCESS_VARIANCE = 1e-8
FIRST_STRIDE = 0.1  # in the logarithm of theta, which moves little from one turn to the next
LONGEST_STRIDE = 2  # a longer one could pass over a maximum
LONGEST_LEAP = 0.5  # the same for a stride that anticipates how the coefficients will follow


def _tallies(rows: Rows) -> list[tuple[Array, Array]]:
    return [tally(rows.target, rows.weight)]


def _means(rows: Rows, _: None, predictor: Predictor) -> tuple[Array, tuple[Array]]:
    """The rows' means, and the weighted sums of their squares and of the variance beyond them."""
    prediction = predictor(rows)[0] + (0 if rows.offset is None else rows.offset[:, 0])
    mean = np.exp(np.clip(prediction, -LARGEST_EXPONENT, LARGEST_EXPONENT))
    excess = (rows.target - mean) ** 2 - rows.target
    return mean, (np.array([rows.weight @ mean**2, rows.weight @ excess]),)


def _slope_by_rows(rows: Rows, mean: Array, theta: float) -> tuple[Array, tuple[float]]:
    """The part of the log-likelihood's slope in theta that depends on the means."""
    change = (rows.target - mean) / (mean + theta)
    logs = np.log1p(change, where=change > -0.5, out=np.log((rows.target + theta) / (mean + theta)))
    return mean, (rows.weight @ (logs - change),)


def _half_deviance(rows: Rows, mean: Array, theta: float) -> tuple[Array, tuple[float]]:
    return mean, (
        NegativeBinomial(theta).evaluate(np.log(mean)[None], rows.target, rows.weight)[0],
    )


def _stride(turns: list[tuple[float, float]]) -> float:
    """How far to move log theta, given its value at each turn and the move that the turn asked for.

    Where the model nearly interpolates, each turn goes only a small part of the way. The secant
    then aims at the theta that would ask for no move.
    """
    here, move = turns[-1]
    if len(turns) < 2:
        return move
    there, former_move = turns[-2]
    multiple = (here - there) / (former_move - move) if move != former_move else 0
    # Moves that grow show no such theta ahead, and the stride then doubles.
    stride = multiple * move if multiple > 0 else 2 * (here - there)
    return math.copysign(min(abs(stride), max(abs(move), LONGEST_LEAP)), move)


class ThetaSearch(StagedSolver):
    """It ends once theta and the coefficients are each within `tol` of the best for the other."""

    least: float  # what the kernel's loss lacks at the current theta

    @cached_property
    def tally(self) -> tuple[Array, Array]:
        parts = self.model.data.reduce(_tallies, list.__add__)
        return tally(*map(np.concatenate, zip(*parts)))

    def best_theta(self, guess: float) -> float:
        """The maximum of the likelihood at `x`; infinite if the counts are not overdispersed."""
        data, (counts, weights) = self.model.data, self.tally
        means, ((squares, excess),) = data.advance(_means, None, self.predictor())
        if not weights @ counts:
            return np.inf

        @cache
        def slope(log_theta: float) -> float:
            self.control.check()
            theta = np.exp(log_theta)
            by_counts = weights @ (digamma_error(counts + theta) - digamma_error(theta))
            return float(theta * (by_counts + data.advance(_slope_by_rows, means, theta)[1][0]))

        # Stride from the guess, or from where the variances match, until the slope turns.
        largest = np.log(counts[weights > 0].max() / LEAST_EXCESS_VARIANCE)
        near = min(
            np.log(guess if guess < np.inf else squares / excess if excess > 0 else 1), largest
        )
        stride = FIRST_STRIDE if slope(near) > 0 else -FIRST_STRIDE
        while slope(near + stride) * stride > 0:
            near, stride = near + stride, np.clip(3 * stride, -LONGEST_STRIDE, LONGEST_STRIDE)
            if near > largest and stride > 0:
                return np.inf
        theta = float(np.exp(optimize.brentq(slope, near, near + stride, xtol=1e-12)))
        if excess > 0:
            return theta
        # One large count that is fitted well is enough to make Poisson's model a local maximum too.
        return min(
            np.inf,
            theta,
            key=lambda own: (
                least_loss(counts, weights, own) + data.advance(_half_deviance, means, own)[1][0]
            ),
        )

    def solve(self, strength: float, tol: float) -> Solution:
        theta, turns = self.best_theta(np.inf), list[tuple[float, float]]()
        while True:
            family, former = NegativeBinomial(theta), theta
            stage = self.model.with_loss(family, null=family.spread_out(self.model.null))
            self.least = least_loss(*self.tally, theta)
            found = self.run(stage, strength, tol)
            if found.status in ("converged", "separated") and len(found.history):
                theta = self.best_theta(former)
            if math.isclose(theta, former, rel_tol=tol):
                return found._replace(objective=found.objective + self.least, theta=former)
            if max(theta, former) < np.inf:
                turns.append((math.log(former), math.log(theta / former)))
                theta = former * math.exp(_stride(turns))

    def restate(self, records: Any) -> None:
        records["objective"] += self.least
