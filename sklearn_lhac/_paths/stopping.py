"""Ending a path before the end of its grid."""

from __future__ import annotations

from itertools import chain, repeat
from typing import Any

import numpy as np

from sklearn_lhac._core.runtime import Control
from sklearn_lhac._data.dataset import Array
from sklearn_lhac._problems.fits import UNWATCHED, Fits, Problem, Watcher
from sklearn_lhac._recipes.recipe import Recipe
from sklearn_lhac._recipes.schema import Schema

# The points that are solved between two looks at their size. The next ones cost ever more, but
# each round has some fixed costs.
ROUND_POINTS = 5


class NothingTried(ValueError):
    """Even the strongest penalty gives too large a model."""

    @classmethod
    def of(cls, most: int, recipe: Recipe, schema: Schema) -> NothingTried:
        remedy = "Raise max_features, or begin the grid at a stronger penalty."
        if recipe.is_ridge():
            remedy = "A ridge has no zeros, so leave max_features out, or give it an L1 term."
        elif (free := recipe.free_count(schema)) > most:
            remedy = f"Every model has {free} that are unpenalised, so raise max_features to that."
        return cls(
            f"The strongest penalty of the grid already selects more than max_features={most}. "
            + remedy
        )


def resume(
    problem: Problem, values: Array, points: slice, start: Any, control: Control, watcher: Watcher
) -> Fits:
    """Solve those `points` of a path, given any `start`, which is the model just before them.

    The start's own point is solved again, in no steps. A concave penalty then goes the same way
    from there as in one unbroken path.
    """
    repeated = int(start is not None)
    own = values[points.start - repeated : points.stop]
    if repeated:
        watcher = watcher.on_points_where(chain([False], repeat(True)))
    fits: Fits = problem.solve(own, control, start, watcher)
    return fits.take(slice(1, None)) if repeated else fits


def solve_while_small(
    problem: Problem, values: Array, most: int, control: Control, watcher: Watcher = UNWATCHED
) -> list[Fits]:
    """The path in pieces, up to the last point before the first that selects more than `most`."""
    parts: list[Fits] = []
    problem.resumes = True
    for first in range(0, len(values), ROUND_POINTS):
        start = parts[-1].start(-1) if parts else None
        fits = resume(problem, values, slice(first, first + ROUND_POINTS), start, control, watcher)
        if len(too_large := np.flatnonzero(fits.selected_counts() > most)):
            return [*parts, fits.take(slice(too_large[0]))] if too_large[0] else parts
        parts.append(fits)
    return parts


def setbacks(scores: Array) -> Array:
    """At each point, how many in a row have scored clearly worse than the best before them.

    `scores` has a row for each fold. Clearly means by more than the standard error of the folds'
    differences, and by any amount where there is one fold. A fold with no score at all is left out.
    """
    scores = scores[~np.isnan(scores).all(axis=1)]
    runs, best = np.zeros(scores.shape[1], int), None
    if not len(scores):
        return runs
    for point, own in enumerate(scores.T):
        is_defined = np.isfinite(own).all()
        if is_defined and (best is None or own.mean() > best.mean()):
            best = own
        elif best is not None:
            losses = best - own
            if not is_defined or losses.mean() > losses.std() / np.sqrt(max(len(own) - 1, 1)):
                runs[point] = runs[point - 1] + 1
    return runs
