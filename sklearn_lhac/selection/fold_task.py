"""Solving and scoring stretches of the folds' paths."""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from sklearn_lhac._core.linear import path_bytes
from sklearn_lhac._core.runtime import Control
from sklearn_lhac._data.dataset import Array, Dataset, LocalData, local_rows
from sklearn_lhac._paths.parallel import Stretch, Workers
from sklearn_lhac._paths.stopping import resume
from sklearn_lhac._paths.subsets import fit_subsets
from sklearn_lhac._problems.fits import UNWATCHED, LinearFits, Problem, Watcher
from sklearn_lhac._recipes.held_out import path_predictors
from sklearn_lhac._recipes.recipe import Recipe
from sklearn_lhac._recipes.schema import Observed
from sklearn_lhac._runtime.memory import machine_memory
from sklearn_lhac.estimators.blueprint import Blueprint

from .evidence import Scored, deciding_metric
from .folds import ROW_BLOCKS, Fold, Folds, RowFolds
from .plan import Plan

KEPT_SHARE = 0.15  # of the machine's memory, that folds may hold between their rounds
# Of a path on all rows, which is kept to spare the refit. Larger graphs would fill the memory.
MOST_KEPT_EDGES = 1e6
Prepare = Callable[[int, Control], Fold]


@dataclass
class FoldTask:
    """It has the `blueprints` as the folds fit them. Only `lengths` values of the grids count."""

    plan: Plan
    blueprints: list[Blueprint]
    grids: Array
    lengths: list[int]
    folds: Folds
    # Set for paths that are solved in rounds. It keeps each linear problem for its next round.
    problems: dict[int, Problem] | None = None

    def __getstate__(self) -> dict[str, Any]:
        """A worker in another process builds its problems anew."""
        return vars(self) | {"problems": None if self.problems is None else {}}

    def run(
        self,
        workers: Workers,
        stretches: list[Stretch],
        on_stretch: Callable[[Stretch], Any] = lambda _: None,
    ) -> list[Scored]:
        batches = self.folds.batches(stretches)
        sizes = (sum(own.points.stop - own.points.start for own in batch) for batch in batches)
        jobs = [Stretch(number, slice(0, size)) for number, size in enumerate(sizes)]
        results = fit_subsets(
            self.open,
            partial(self.score_batch, batches),
            jobs,
            workers,
            lambda job: list(map(on_stretch, batches[job.path])),
        )
        scored = {id(own): one for pair in zip(batches, results) for own, one in zip(*pair)}
        return [scored[id(own)] for own in stretches]

    def open(self, number: int, control: Control) -> Prepare:
        return self.folds.opened()

    def score_batch(
        self,
        batches: list[list[Stretch]],
        prepare: Prepare,
        job: Stretch,
        control: Control,
        watcher: Watcher,
    ) -> list[Scored]:
        return [self.attempt(prepare, own, control, watcher) for own in batches[job.path]]

    def attempt(
        self, prepare: Prepare, stretch: Stretch, control: Control, watcher: Watcher
    ) -> Scored:
        """If a stretch fails, and the plan tolerates that, each of its points gets its own try."""
        started, fold = time.perf_counter(), None
        try:
            fold = prepare(stretch.path, control)
            return self.score(fold, stretch, control, watcher, started)
        except Exception as error:
            if not self.plan.tolerates(error):
                raise
            message = f"{type(error).__name__}: {error}"
        points = range(stretch.points.stop)[stretch.points]
        watcher.report_points(len(points))
        if fold is None or len(points) == 1:
            return Scored.failed(len(points), self.plan.error_score, message)
        singles = (Stretch(stretch.path, slice(point, point + 1)) for point in points)
        alone = [self.attempt(lambda *_: fold, own, control, UNWATCHED) for own in singles]
        return Scored.in_turn(alone, self.plan.error_score)

    def score(
        self, fold: Fold, stretch: Stretch, control: Control, watcher: Watcher, started: float
    ) -> Scored:
        setting, folds = stretch.path // len(self.folds), self.folds
        recipe, grid = self.blueprints[setting].recipe, self.grids[setting]
        pose = recipe.sharp_problem if self.plan.information else recipe.problem
        problem = (self.problems or {}).get(stretch.path) or pose(fold.training, control, True)
        problem.resumes = self.has_room_to_resume(fold.training.data)
        # Transformed rows may have other columns than they had in the last round.
        start = stretch.start if folds.are_views else None
        fits = resume(problem, recipe.translate(grid), stretch.points, start, control, watcher)
        if (
            isinstance(folds, RowFolds)
            and folds.condensed
            and any(own.status == "stalled" for point in fits.outcomes for own in point)
        ):
            # The covariances may have lost digits that the rows themselves hold.
            again = replace(
                self, folds=replace(folds, condensed=None), problems=self.problems and {}
            )
            return again.attempt(again.folds.opened(), stretch, control, UNWATCHED)
        solved, count = time.perf_counter(), len(fits.outcomes)
        figures = self.figures(fold, self.blueprints[setting], grid[stretch.points], fits, control)
        figures["fit_time"] = np.full(count, (solved - started) / count)
        figures["score_time"] = np.full(count, (time.perf_counter() - solved) / count)
        scores = figures[f"test_{deciding_metric(figures, self.plan.refit)}"]
        scores = np.where([own[0].status == "unbounded" for own in fits.outcomes], -np.inf, scores)
        linear, sizes = fits if isinstance(fits, LinearFits) else None, fits.sizes()
        is_small = self.plan.information and sizes.sum() <= MOST_KEPT_EDGES
        kept = fits if folds.are_views and (linear or is_small) else None
        scored = Scored(fits.outcomes, kept, scores, sizes, figures, [None] * count)
        if self.problems is None:
            return scored
        if kept and linear:
            self.problems[stretch.path] = problem
        by_block = _by_block(recipe, fold, linear, control) if linear and linear.left_out else None
        return scored._replace(last=fits.start(-1), by_block=by_block)

    def figures(
        self, fold: Fold, blueprint: Blueprint, values: Array, fits: Any, control: Control
    ) -> dict[str, Array]:
        """All that is kept for each point, by its name in `cv_results_` where it has one."""
        plan, recipe, figures = self.plan, blueprint.recipe, {}
        if criterion := plan.information:
            return {"test_score": criterion.scores(recipe, fold.training, fits, control)}
        for side, part in fold.parts.items():
            scores: dict[str, Array] = {}
            for name, along in part.scorings.items():
                found = along(blueprint, values, fits, control)
                scores |= found if isinstance(found, dict) else {name: found}
            if side == "train" and not scores:
                own = Observed(part.data(), fold.training.schema)
                scores["score"] = recipe.training_scores(own, fits, control)
            elif not scores or (plan.keeps_losses and side == "test"):
                figures["default"] = recipe.held_out_scores(
                    fold.training, part.data(), fits, control
                )
                scores = scores or {"score": figures["default"]}
            figures |= {f"{side}_{name}": own for name, own in scores.items()}
        if isinstance(fits, LinearFits) and fits.left_out:
            figures["leverage"] = fits.left_out.leverages
        if plan.keep and isinstance(fits, LinearFits):
            figures["predictions"] = path_predictors(fold.parts["test"].data(), fits)
        return figures

    def has_room_to_resume(self, data: Dataset) -> bool:
        """Whether all paths can keep their solvers between rounds, each at about the size of X."""
        if self.problems is None or not (isinstance(data, LocalData) and self.folds.are_views):
            return False
        each = data.rows.X.nbytes + path_bytes()
        return len(self.blueprints) * len(self.folds) * each < KEPT_SHARE * machine_memory()


def _by_block(recipe: Recipe, fold: Fold, fits: LinearFits, control: Control) -> Array:
    """Leave-one-out has one fold, so blocks of its rows must show how far its scores vary."""
    held_out = fold.parts["test"].data()
    weight = local_rows(held_out).weight
    blocks = np.arange(len(weight)) % ROW_BLOCKS
    parts = (held_out.with_weights(weight * (blocks == own)) for own in range(ROW_BLOCKS))
    return np.array([recipe.held_out_scores(fold.training, own, fits, control) for own in parts])
