"""Solving and scoring one fold's path, and the results of all folds."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from sklearn_lhac._core.linear import path_bytes
from sklearn_lhac._core.runtime import Control
from sklearn_lhac._data.dataset import Array, Dataset, LocalData, local_rows, total_weight
from sklearn_lhac._data.imputation import fill_of, training_rows, with_fill
from sklearn_lhac._paths.parallel import Stretch
from sklearn_lhac._paths.stopping import resume
from sklearn_lhac._problems.fits import LinearFits, Outcome, Watcher
from sklearn_lhac._runtime.memory import machine_memory

from .criteria import Criterion
from .folds import Scoring, Splits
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
    """Path number `ratio * len(folds) + fold`. Folds are subsets of the rows of one X."""

    default_scores: Any
    models: list[Any]
    grids: Array
    data: Dataset
    held_out: Dataset  # the same rows, with the weights of the default score
    folds: Splits
    scoring: Scoring | None
    # Any other data and folds that give the same fits and default scores at less cost.
    condensed: tuple[Dataset, Splits] | None = None
    # Set for paths that are solved in rounds. It keeps each linear problem for its next round.
    problems: dict[int, Any] | None = None

    def __getstate__(self) -> dict[str, Any]:
        """A worker in another process builds its problems anew."""
        return vars(self) | {"problems": None if self.problems is None else {}}

    def __call__(self, stretch: Stretch, control: Control, watcher: Watcher) -> Scored:
        ratio, fold = divmod(stretch.path, len(self.folds))
        data, folds = self.condensed or (self.data, self.folds)
        model, (train, test) = self.models[ratio], folds[fold]
        training = training_rows(data, train, control)
        held_out = (data if self.condensed else self.held_out).select(test)
        if (fill := fill_of(training)) is not None:
            held_out = held_out.map(with_fill, fill)
        if not total_weight(training):
            raise ValueError(f"Fold {fold} of cv has no training row of positive sample_weight.")
        build = (
            model._sharp_problem if isinstance(self.default_scores, Criterion) else model._problem
        )
        problem = (self.problems or {}).get(stretch.path) or build(training, control, True)
        problem.resumes = self.has_room_to_resume()
        grid, values = model._translate(self.grids[ratio]), self.grids[ratio, stretch.points]
        fits = resume(problem, grid, stretch.points, stretch.start, control, watcher)
        if self.condensed and any(
            own.status == "stalled" for point in fits.outcomes for own in point
        ):
            # The covariances may have lost digits that the rows themselves hold.
            return replace(self, condensed=None, problems=self.problems and {})(
                stretch, control, Watcher()
            )
        default = self.default_scores(model, training, held_out, fits, control)
        scores = default
        if self.scoring:
            # Least squares takes only its dtype from the rows that it was fitted on.
            fitted_on = self.data if self.condensed else training
            scores = self.scoring(model, values, fits, fitted_on, self.folds[fold][1], control)
        scores = np.where([own[0].status == "unbounded" for own in fits.outcomes], -np.inf, scores)
        # Only linear models' paths are kept; precision matrices would fill the memory.
        kept = fits if isinstance(fits, LinearFits) else None
        if self.problems is not None and kept:
            self.problems[stretch.path] = problem
        scored = Scored(fits.outcomes, kept, scores, default, fits.sizes())
        if self.problems is None:
            return scored
        return scored._replace(last=fits.start(-1), by_block=self.by_block(model, fits, control))

    def has_room_to_resume(self) -> bool:
        """Whether all paths can keep their solvers between rounds, each at about the size of X."""
        if self.problems is None or not isinstance(self.data, LocalData):
            return False
        each = self.data.rows.X.nbytes + path_bytes()
        return len(self.models) * len(self.folds) * each < KEPT_SHARE * machine_memory()

    def by_block(self, model: Any, fits: Any, control: Control) -> Array | None:
        """Leave-one-out has one fold, so blocks of its rows must show how far its scores vary."""
        if not getattr(fits, "left_out", None):
            return None
        weight, blocks = local_rows(self.held_out).weight, np.arange(self.data.n_rows) % ROW_BLOCKS
        parts = (self.held_out.with_weights(weight * (blocks == own)) for own in range(ROW_BLOCKS))
        return np.array(
            [self.default_scores(model, self.data, own, fits, control) for own in parts]
        )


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

    def outcomes(self) -> list[Any]:
        stretches = (stretch for own in self.paths for path in own for stretch in path)
        return [each for stretch in stretches for point in stretch.outcomes for each in point]

    def failures(self) -> int:
        return sum(each.status != "converged" for each in self.outcomes())
