"""Huber and quantile regression where a few values of y lie far beyond all others.

Such a row's slope is at an end of its interval, however far out it lies. So pulling its target in
changes only a constant of the objective, as long as no prediction reaches the new target. Left as
it is, that constant would take the objective's digits, and `tol` would be a share of it.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from sklearn_lhac._core.runtime import Control
from sklearn_lhac._data.dataset import Array, Dataset, Rows, add_each, total_weight
from sklearn_lhac._families.residuals import ResidualFamily, quantile_of
from sklearn_lhac._problems.fits import UNWATCHED, LinearFits, Outcome, Problem, Watcher

# A target is wild beyond so many times the median distance from the level. Predictions seldom go
# that far, and the objective loses at most three digits to targets that are pulled in to there.
WILD_DISTANCES = 1000


def _as_distances(rows: Rows, level: float) -> Rows:
    """Rows at the level itself have no weight, as they would often make the median zero."""
    distances = np.abs(rows.target - level)
    return rows._replace(target=distances, weight=rows.weight * (distances[:, 0] > 0))


def _farthest(rows: Rows) -> float:
    return float(rows.target[rows.weight > 0].max(initial=0))


def _weights_within(rows: Rows, distance: float) -> tuple[float, float]:
    return rows.weight @ (rows.target[:, 0] < distance), rows.weight.sum()


def _pulled_in(rows: Rows, level: float, reach: float) -> Rows:
    return rows._replace(target=np.clip(rows.target, level - reach, level + reach))


def _loss_beyond(rows: Rows, level: float, reach: float, family: ResidualFamily) -> float:
    beyond = (_pulled_in(rows, level, reach).target - rows.target)[:, 0]
    return float(rows.weight @ np.maximum(*np.multiply.outer(family.parameters[:2], beyond)))


def _is_reached(rows: Rows, level: float, reach: float, fits: LinearFits, control: Control) -> bool:
    """Whether any prediction goes half of the way to its row's new target."""
    distances = rows.target[:, 0] - level
    (wild,) = np.nonzero((np.abs(distances) > reach) & (rows.weight > 0))
    if not len(wild):
        return False
    coefs, zeros = fits.dense(np.float64)[:, 0], np.zeros(fits.n_features)
    predictions = rows.X.take_rows(wild).product(coefs, zeros, control) + fits.intercepts
    return bool(((predictions - level) * np.sign(distances[wild]) > reach / 2).any())


def with_wild_targets(
    data: Dataset, family: ResidualFamily, has_intercept: bool, build: Callable[[Dataset], Problem]
) -> Problem:
    """The problem that `build` makes of the data, with any wild targets pulled in."""
    plain = family.without_offset(data)
    level = quantile_of(plain, family.quantile) if has_intercept else 0.0
    distances = plain.map(_as_distances, level)
    farthest = distances.reduce(_farthest, max)
    near, whole = distances.reduce(_weights_within, add_each, farthest / WILD_DISTANCES)
    if 2 * near <= whole:  # which is the usual case, and needs no sort
        return build(data)
    reach = WILD_DISTANCES * max(quantile_of(distances, 0.5), family.step_unit)
    return WildTargets(plain, family, level, reach, build)


class Tamed(NamedTuple):
    """The problem whose targets are within `reach` of the level, and what its objective lacks."""

    reach: float
    problem: Problem
    constant: float

    def restated(self, outcome: Outcome) -> Outcome:
        """A shrunken dual point loses the same share of the constant, so the gap grows too."""
        objective = outcome.objective + self.constant
        outcome.history["objective"] += self.constant
        gap = outcome.gap * objective / outcome.objective if outcome.gap else 0.0
        return outcome._replace(objective=objective, gap=gap)

    def watcher(self, watcher: Watcher) -> Watcher:
        def on_step(record: Any, current: Any) -> bool:
            assert watcher.on_step
            record["objective"] += self.constant
            return watcher.on_step(record, current)

        return watcher._replace(on_step=watcher.on_step and on_step)


class WildTargets(Problem):
    """Where the columns predict the wild targets, it solves again with those further out."""

    def __init__(
        self,
        data: Dataset,
        family: ResidualFamily,
        level: float,
        reach: float,
        build: Callable[[Dataset], Problem],
    ) -> None:
        self.data, self.family, self.level, self.build = data, family, level, build
        self.tamed = self.within(reach)
        self.columns = self.tamed.problem.columns

    def within(self, reach: float) -> Tamed:
        beyond = self.data.reduce(_loss_beyond, np.add, self.level, reach, self.family)
        problem = self.build(self.data.map(_pulled_in, self.level, reach))
        return Tamed(reach, problem, beyond / total_weight(self.data))

    def strongest(self) -> float:
        return self.tamed.problem.strongest()

    def solve(
        self, values: Array, control: Any, start: Any = None, watcher: Watcher = UNWATCHED
    ) -> LinearFits:
        tamed = self.tamed
        while True:
            tamed.problem.resumes = self.resumes
            fits: LinearFits = tamed.problem.solve(values, control, start, tamed.watcher(watcher))
            if not self.data.reduce(_is_reached, max, self.level, tamed.reach, fits, control):
                fits.outcomes = [list(map(tamed.restated, point)) for point in fits.outcomes]
                return fits
            tamed, watcher = self.within(WILD_DISTANCES * tamed.reach), Watcher(watcher.on_step)
