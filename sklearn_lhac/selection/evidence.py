"""Solving and scoring one fold's path, and the results of all folds."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from sklearn_lhac._core.runtime import Control
from sklearn_lhac._data.dataset import Array, Dataset
from sklearn_lhac._paths.parallel import Stretch
from sklearn_lhac._problems.fits import LinearFits, Outcome, Watcher

from .folds import Scoring
from .held_out import total_weight
from .scores import ScoreTable


class Scored(NamedTuple):
    """A stretch of one fold's path. `default` holds the built-in scores, whatever was asked."""

    outcomes: list[list[Outcome]]
    fits: Any
    scores: Array
    default: Array
    sizes: Array


@dataclass
class FoldTask:
    """Path number `ratio * len(folds) + fold`. Folds are subsets of the rows of one X."""

    default_scores: Any
    models: list[Any]
    grids: Array
    data: Dataset
    held_out: Dataset  # the same rows, with the weights of the default score
    folds: list[tuple[Array, Array]]
    scoring: Scoring | None

    def __call__(self, stretch: Stretch, control: Control, watcher: Watcher) -> Scored:
        ratio, fold = divmod(stretch.path, len(self.folds))
        model, (train, test) = self.models[ratio], self.folds[fold]
        training = self.data.select(train)
        if not total_weight(training):
            raise ValueError(f"Fold {fold} of cv has no training row of positive sample_weight.")
        problem = model._problem(training, control, fold=True)
        values = self.grids[ratio, stretch.points]
        fits = problem.solve(model._translate(values), control, None, watcher)
        default = self.default_scores(model, training, self.held_out.select(test), fits, control)
        scores = default
        if self.scoring:
            scores = self.scoring(model, values, fits, training, test, control)
        scores = np.where([own[0].status == "unbounded" for own in fits.outcomes], -np.inf, scores)
        # Only linear models' paths are kept; precision matrices would fill the memory.
        kept = fits if isinstance(fits, LinearFits) else None
        return Scored(fits.outcomes, kept, scores, default, fits.sizes())


@dataclass
class Evidence:
    """All that the folds gave: `paths[ratio][fold]` lists that path's stretches in order."""

    table: ScoreTable
    paths: list[list[list[Scored]]]

    def gather(self, part: Any) -> Array:
        """Join `part(stretch)` into an array of shape (ratios, folds, points, ...)."""
        joined = np.concatenate([part(s) for own in self.paths for path in own for s in path])
        return joined.reshape(len(self.paths), len(self.paths[0]), -1, *joined.shape[1:])

    def outcomes(self) -> list[Any]:
        stretches = (stretch for own in self.paths for path in own for stretch in path)
        return [each for stretch in stretches for point in stretch.outcomes for each in point]
