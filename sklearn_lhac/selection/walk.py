"""Walking all folds' paths along a grid, and moving or refining it to find the best value."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sklearn_lhac._core.runtime import Control
from sklearn_lhac._data.dataset import Array
from sklearn_lhac._paths.parallel import Workers
from sklearn_lhac._paths.progress import progress_bar
from sklearn_lhac._paths.stopping import NothingTried
from sklearn_lhac._problems.fits import Problem

from .criteria import needs_whole_path
from .evidence import Evidence
from .fold_task import FoldTask
from .grid_range import (
    MOST_NARROWINGS,
    MOST_SLID_DECADES,
    TOO_FEW_MODELS,
    around_best,
    narrowed,
    slides,
)
from .plan import Plan
from .results import all_failed
from .rounds import FoldPaths, cut_at_patience, run_further, run_patiently, run_whole, small_enough
from .scores import ScoreTable, fill_undefined


@dataclass
class Walk:
    """`problem_of` a setting is that of all rows. The `blank` table lacks grids and scores."""

    plan: Plan
    problem_of: Callable[[int], Problem]
    blank: ScoreTable
    control: Control
    on_fold: Callable[[], Any]

    @property
    def is_whole(self) -> bool:
        """Whether a path's score at one penalty depends on its fits at the others."""
        recipes = (own.recipe for own in self.plan.blueprints)
        return bool(self.plan.information) and any(map(needs_whole_path, recipes))

    def along(self, task: FoldTask) -> Evidence:
        evidence = self.once(task, self.plan.patience)
        for _ in range(self.plan.zooms):
            finer = around_best(evidence.table, task.grids.shape[1])
            try:
                evidence.add(self.once(replace(task, grids=finer), None))
            except NothingTried:
                break
        return evidence

    def once(self, task: FoldTask, patience: int | None) -> Evidence:
        plan, counted = self.plan, dict[tuple[int, float], Any]()
        ends = self.ends(task, counted)
        if not any(ends):
            schema = task.folds.whole(0).observed.schema
            raise NothingTried.of(plan.max_features or 0, plan.recipe, schema)
        if plan.finds_range and plan.max_features and max(ends) <= TOO_FEW_MODELS:
            for _ in range(MOST_NARROWINGS):
                if (grids := narrowed(task.grids, ends)) is not None:
                    task = replace(task, grids=grids)
                    ends = self.ends(task, counted)
        stopped_by = "max_features" if ends != task.lengths else None
        bar = progress_bar(plan.verbose, plan.owner, sum(ends) * len(task.folds))
        workers = Workers(plan.n_jobs, self.control, bar, plan.pre_dispatch)
        if patience is None or self.is_whole:
            is_convex = all(own.recipe.has_one_optimum() for own in plan.blueprints)
            may_cut = is_convex and task.folds.are_views and not self.is_whole
            paths = run_whole(task, ends, workers, may_cut, self.on_fold)
        else:
            paths = run_patiently(task, ends, workers, patience, self.on_fold)
        if bar:
            bar.close()
        if patience and [cut_at_patience(own, patience) for own in paths] != ends:
            stopped_by = "patience"
        evidence = self.tabulated(task.grids, paths, stopped_by, counted)
        return self.slid(task, evidence) if plan.finds_range else evidence

    def ends(self, task: FoldTask, counted: dict[tuple[int, float], Any]) -> list[int]:
        """How many values of each grid give small enough models. Those are added to `counted`."""
        if self.plan.max_features is None:
            return [min(own, task.grids.shape[1]) for own in task.lengths]
        paths = small_enough(task, self.problem_of, self.plan.max_features, self.control)
        for setting, path in enumerate(paths):
            counted |= {(setting, value): fits for value, fits in zip(task.grids[setting], path)}
        return list(map(len, paths))

    def slid(self, task: FoldTask, evidence: Evidence) -> Evidence:
        """Move the grids towards weaker penalties for as long as the scores improve."""
        first, workers = task.grids[0, 0], Workers(self.plan.n_jobs, self.control, None)
        while abs(np.log10(task.grids[0, 0] / first)) < MOST_SLID_DECADES:
            more, is_going = slides(evidence.table), evidence.table.is_tried[:, -1]
            ends = np.array(self.ends(replace(task, grids=more), evidence.counted))
            if not (added := int(ends[is_going].min(initial=more.shape[1]))):
                break
            longer = replace(task, grids=np.hstack([task.grids, more[:, :added]]))
            task = replace(task, grids=longer.grids[:, added:])
            if self.is_whole:
                paths = run_whole(task, task.lengths, workers, False, lambda: None)
            else:
                paths = run_further(longer, evidence.paths, added, workers)
            further = self.tabulated(task.grids, paths, evidence.stopped_by, evidence.counted)
            if further.failures() > evidence.failures():  # so weak a penalty is beyond reach
                break
            evidence = further
        return evidence

    def tabulated(
        self, grids: Array, paths: list[FoldPaths], stopped_by: str | None, counted: Any
    ) -> Evidence:
        table = replace(self.blank, grids=grids)
        evidence = Evidence(table, paths, stopped_by, counted, self.plan.refit)
        if not any(stretch.figures for stretch in evidence.stretches()):
            raise all_failed(self.plan, evidence)
        ends = [sum(len(stretch.scores) for stretch in folds[0]) for folds in paths]
        table.is_tried = np.arange(grids.shape[1]) < np.array(ends)[:, None]
        table.scores = evidence.gather(lambda stretch: stretch.scores)
        if not evidence.failures_by_point():
            table.scores = fill_undefined(table.scores)
        table.sizes = evidence.gather(lambda stretch: stretch.sizes * 1.0).mean(axis=1)
        return evidence
