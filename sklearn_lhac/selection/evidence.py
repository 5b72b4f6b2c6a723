"""Solving and scoring one fold's path, and the results of all folds."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from sklearn_lhac._core.linear import path_bytes
from sklearn_lhac._core.runtime import Control
from sklearn_lhac._data.dataset import Array, Dataset, LocalData, local_rows
from sklearn_lhac._paths.parallel import Stretch, Workers
from sklearn_lhac._paths.stopping import resume
from sklearn_lhac._paths.subsets import fit_subsets
from sklearn_lhac._problems.fits import LinearFits, Outcome, Problem, Watcher
from sklearn_lhac._recipes.recipe import Recipe
from sklearn_lhac._runtime.memory import machine_memory
from sklearn_lhac.estimators.blueprint import Blueprint

from .criteria import Criterion
from .folds import Fold, RowFolds
from .scores import ScoreTable

ROW_BLOCKS = 20  # enough to estimate a standard error within about 15%
KEPT_SHARE = 0.15  # of the machine's memory, that folds may hold between their rounds


class Scored(NamedTuple):
    """A stretch of one fold's path. `default` holds the built-in scores, whatever was asked."""

    outcomes: list[list[Outcome]]
    fits: Any
    scores: Array
    default: Array
    sizes: Array
    # For a path that is solved in rounds:
    last: Any = None  # the model from which it may go on
    by_block: Array | None = None  # under leave-one-out, the `default` on each block of the rows

    def take(self, points: slice) -> Scored:
        arrays = self.scores[points], self.default[points], self.sizes[points]
        return Scored(self.outcomes[points], self.fits and self.fits.take(points), *arrays)


@dataclass
class FoldTask:
    """Path number `setting * len(folds) + fold` is that of one blueprint on one fold."""

    blueprints: list[Blueprint]
    grids: Array
    folds: RowFolds
    criterion: Criterion | None  # which stands in for the held-out score
    # Set for paths that are solved in rounds. It keeps each linear problem for its next round.
    problems: dict[int, Problem] | None = None

    def __getstate__(self) -> dict[str, Any]:
        """A worker in another process builds its problems anew."""
        return vars(self) | {"problems": None if self.problems is None else {}}

    def run(
        self,
        workers: Workers,
        stretches: list[Stretch],
        on_stretch: Callable[..., Any] | None = None,
    ) -> list[Scored]:
        return fit_subsets(self.folds.prepare, self.score, stretches, workers, on_stretch)

    def score(self, fold: Fold, stretch: Stretch, control: Control, watcher: Watcher) -> Scored:
        setting = stretch.path // len(self.folds)
        recipe, grid = self.blueprints[setting].recipe, self.grids[setting]
        pose = recipe.sharp_problem if self.criterion else recipe.problem
        problem = (self.problems or {}).get(stretch.path) or pose(fold.training, control, True)
        problem.resumes = self.has_room_to_resume(fold.training.data)
        fits = resume(problem, recipe.translate(grid), *stretch[1:], control, watcher)
        if self.folds.condensed and any(
            own.status == "stalled" for point in fits.outcomes for own in point
        ):
            # The covariances may have lost digits that the rows themselves hold.
            folds = replace(self.folds, condensed=None)
            again = replace(self, folds=folds, problems=self.problems and {})
            return again.score(folds.prepare(stretch.path, control), stretch, control, Watcher())
        if self.criterion:
            scores = default = self.criterion.scores(recipe, fold.training, fits, control)
        else:
            scores = default = recipe.held_out_scores(fold.training, fold.held_out, fits, control)
        if fold.scores:
            scores = fold.scores(self.blueprints[setting], grid[stretch.points], fits, control)
        scores = np.where([own[0].status == "unbounded" for own in fits.outcomes], -np.inf, scores)
        # Only linear models' paths are kept; precision matrices would fill the memory.
        kept = fits if isinstance(fits, LinearFits) else None
        scored = Scored(fits.outcomes, kept, scores, default, fits.sizes())
        if self.problems is None:
            return scored
        if kept:
            self.problems[stretch.path] = problem
        by_block = _by_block(recipe, fold, kept, control) if kept and kept.left_out else None
        return scored._replace(last=fits.start(-1), by_block=by_block)

    def has_room_to_resume(self, data: Dataset) -> bool:
        """Whether all paths can keep their solvers between rounds, each at about the size of X."""
        if self.problems is None or not isinstance(data, LocalData):
            return False
        each = data.rows.X.nbytes + path_bytes()
        return len(self.blueprints) * len(self.folds) * each < KEPT_SHARE * machine_memory()


def _by_block(recipe: Recipe, fold: Fold, fits: LinearFits, control: Control) -> Array:
    """Leave-one-out has one fold, so blocks of its rows must show how far its scores vary."""
    weight = local_rows(fold.held_out).weight
    blocks = np.arange(len(weight)) % ROW_BLOCKS
    parts = (fold.held_out.with_weights(weight * (blocks == own)) for own in range(ROW_BLOCKS))
    return np.array([recipe.held_out_scores(fold.training, own, fits, control) for own in parts])


@dataclass
class Evidence:
    """All that the folds gave: `paths[ratio][fold]` lists that path's stretches in order."""

    table: ScoreTable
    paths: list[list[list[Scored]]]
    stopped_by: str | None
    # Under max_features, the fits on all rows that were counted, by (ratio, value).
    counted: dict[tuple[int, float], Any]

    def gather(self, part: Any) -> Array:
        """Join `part(stretch)` into an array of shape (ratios, folds, points, ...).

        Points that were not tried are NaN, or 0 in an array of integers.
        """
        paths = [path for own in self.paths for path in own]
        parts = {at: np.concatenate(list(map(part, path))) for at, path in enumerate(paths) if path}
        some, points = next(iter(parts.values())), self.table.grids.shape[1]
        blank = np.nan if some.dtype.kind == "f" else 0
        joined = np.full((len(paths), points, *some.shape[1:]), blank, some.dtype)
        for at in list(parts):
            own = parts.pop(at)
            joined[at, : len(own)] = own
        return joined.reshape(len(self.paths), -1, *joined.shape[1:])

    def add(self, more: Evidence) -> None:
        """Take up another grid of the one setting, whose paths then count as a further one's."""
        table, other = self.table, more.table
        order = np.argsort(-np.append(table.grids, other.grids), kind="stable")
        for name in "grids", "scores", "sizes", "is_tried":
            joined = np.concatenate([getattr(table, name), getattr(other, name)], axis=-1)
            setattr(table, name, joined[..., order])
        self.paths += more.paths
        self.counted |= more.counted

    def outcomes(self) -> list[Any]:
        stretches = (stretch for own in self.paths for path in own for stretch in path)
        return [each for stretch in stretches for point in stretch.outcomes for each in point]

    def leverages(self) -> Array:
        """The largest at each point, under leave-one-out."""
        return np.asarray(self.gather(lambda stretch: stretch.fits.left_out.leverages)[0, 0])

    def failures(self) -> int:
        return sum(each.status != "converged" for each in self.outcomes())
