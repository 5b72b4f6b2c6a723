"""Complementary halves of the rows, and the first variables that enter the path of each."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sklearn_lhac._core.runtime import Control
from sklearn_lhac._data.dataset import Array, Dataset, Rows
from sklearn_lhac._paths.grids import make_grid
from sklearn_lhac._paths.parallel import Stretch
from sklearn_lhac._problems.fits import Outcome, Watcher
from sklearn_lhac._recipes.recipe import Recipe
from sklearn_lhac._recipes.schema import Observed

from .candidates import Candidates

POINTS = 241  # in each half's own grid, which makes 20 to a decade
# The grid is long, as a column in far larger units, or of far larger effect, enters many decades
# before the rest. Below its end, slopes are mostly rounding.
EPS = 1e-12
LOST_GAP = 1e-4  # a fit that stalls above this relative gap no longer shows which have entered
BATCH = 4  # points at a time: more would overshoot further, and fewer set up more solvers
FINER_POINTS = 7  # within the step in which the limit was passed


def _classes_and_weights(rows: Rows, is_stratified: bool) -> Array:
    return np.column_stack([rows.target if is_stratified else 0 * rows.weight, rows.weight])


def _stack(first: Array, second: Array) -> Array:
    return np.vstack([first, second])


def rows_by_class(data: Dataset, is_stratified: bool) -> list[Array]:
    """Those that have weight."""
    classes, weights = data.reduce(_classes_and_weights, _stack, is_stratified).T
    return [np.flatnonzero((classes == own) & (weights > 0)) for own in np.unique(classes)]


def groups_by_class(classes: list[Array], groups: Array) -> list[Array]:
    """The numbers of the groups that have weight, each under the rarest class that it has."""
    dealt, seen = [], np.zeros(0, np.intp)
    for rows in sorted(classes, key=len):
        dealt.append(np.setdiff1d(groups[rows], seen))
        seen = np.append(seen, dealt[-1])
    return dealt


class Half(NamedTuple):
    selected: Array
    negative: Array  # of the selected edges
    outcomes: list[Outcome]
    shortfall: str | None  # why its path ended before the limit was reached, if it did


@dataclass
class HalfSampleTask:
    """Paths 2 k and 2 k + 1 are the halves of pair k. Neither copies X.

    With the `groups` of the rows, the `classes` list those and not rows.
    """

    recipe: Recipe
    observed: Observed
    classes: list[Array]
    candidates: Candidates
    most: int
    random_seed: int
    groups: Array | None = None

    def rows(self, number: int) -> Array:
        pair, half = divmod(number, 2)
        generator = np.random.default_rng([self.random_seed, pair])
        shuffled = np.concatenate([generator.permutation(own) for own in self.classes])
        if len(shuffled) % 2:
            shuffled = np.delete(shuffled, generator.integers(len(shuffled)))
        own = shuffled[half::2]
        return own if self.groups is None else np.flatnonzero(np.isin(self.groups, own))

    def prepare(self, number: int, control: Control) -> Observed:
        return self.observed.subset(self.rows(number), control)

    def follow(self, half: Observed, _: Stretch, control: Control, watcher: Watcher) -> Half:
        """Select all that enter before there would be more than `most`."""
        problem = self.recipe.problem(half, control, fold=True)
        problem.resumes = True
        values = make_grid(POINTS, EPS, self.recipe, problem, half.data, "grid")
        values = self.recipe.translate(values)
        selected, outcomes, start, last = self.candidates.free, list[Outcome](), None, values[0]
        limit, is_fine, negative = self.most + len(selected), False, selected[:0]
        while len(values) and len(selected) < limit:
            batch, values = values[:BATCH], values[BATCH:]
            fits, kept = problem.solve(batch, control, start), 0
            for value, own in zip(batch, fits.outcomes):
                if own[0].status == "unbounded":
                    return Half(
                        selected, negative, outcomes, "the graph had no refit or no optimum"
                    )
                if any(each.status == "stalled" and each.optimality > LOST_GAP for each in own):
                    return Half(selected, negative, outcomes, "the fit was lost in rounding")
                grown = np.union1d(selected, self.candidates.active(fits, kept))
                if len(grown) > limit:
                    values = np.geomspace(last, value, 2 if is_fine else FINER_POINTS + 2)[1:-1]
                    is_fine = True
                    break
                negative = np.union1d(negative, self.candidates.negative(fits, kept))
                selected, last, kept = grown, value, kept + 1
                outcomes += own
            start = fits.start(kept - 1) if kept else start
        is_short = len(selected) < limit and not is_fine
        return Half(
            selected, negative, outcomes, "no weaker penalty let more enter" if is_short else None
        )
