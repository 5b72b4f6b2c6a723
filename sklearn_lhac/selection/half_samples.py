"""Complementary halves of the rows, and the first variables that enter the path of each."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from sklearn_lhac._core.runtime.control import Control
from sklearn_lhac._data.dataset import Array, Dataset, Rows
from sklearn_lhac._paths.grids import make_grid
from sklearn_lhac._paths.parallel import Stretch
from sklearn_lhac._problems.fits import Outcome, Watcher

from .candidates import Candidates

POINTS, EPS = 60, 1e-3  # of each half's own grid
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


@dataclass
class HalfSampleTask:
    """Paths 2 k and 2 k + 1 are the halves of pair k. They share X, and differ in their weights."""

    model: Any
    data: Dataset
    classes: list[Array]
    candidates: Candidates
    most: int
    seed: int

    def rows(self, number: int) -> Array:
        pair, half = divmod(number, 2)
        generator = np.random.default_rng([self.seed, pair])
        shuffled = np.concatenate([generator.permutation(own) for own in self.classes])
        if len(shuffled) % 2:
            shuffled = np.delete(shuffled, generator.integers(len(shuffled)))
        return shuffled[half::2]

    def __call__(
        self, stretch: Stretch, control: Control, watcher: Watcher
    ) -> tuple[Array, list[Outcome]]:
        """All that enter before there would be more than `most`, and the outcomes of those fits."""
        half, model = self.data.select(self.rows(stretch.path)), self.model
        problem = model._problem(half, control, fold=True)
        values = model._translate(make_grid(POINTS, EPS, model, problem, half, "grid"))
        selected, outcomes, start, last = self.candidates.free, [], None, values[0]
        limit, is_fine = self.most + len(selected), False
        while len(values):
            batch, values = values[:BATCH], values[BATCH:]
            fits, kept = problem.solve(batch, control, start), 0
            for value, own in zip(batch, fits.outcomes):
                grown = np.union1d(selected, self.candidates.active(fits, kept))
                if len(grown) > limit or own[0].status == "unbounded":
                    is_final = is_fine or len(selected) == limit
                    values = np.geomspace(last, value, 2 if is_final else FINER_POINTS + 2)[1:-1]
                    is_fine = True
                    break
                selected, last, kept = grown, value, kept + 1
                outcomes += own
            start = fits.start(kept - 1) if kept else start
        if watcher.on_point:
            watcher.on_point()
        return selected, outcomes
