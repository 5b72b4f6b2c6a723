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
from .evidence import Evidence, FoldTask
from .grid_range import (
    MOST_NARROWINGS,
    MOST_SLID_DECADES,
    TOO_FEW_MODELS,
    around_best,
    narrowed,
    slides,
)
from .plan import Plan
from .rounds import Folds, cut_at_patience, run_further, run_patiently, run_whole, small_enough
from .scores import ScoreTable, fill_undefined


@dataclass
class Walk:
    """The `problems` are those of all rows, and the `blank` table has all but grids and scores."""

    plan: Plan
    problems: list[Problem]
    blank: ScoreTable
    control: Control
    on_fold: Callable[[], Any]

    @property
    def is_whole(self) -> bool:
        """Whether a path's score at one penalty depends on its fits at the others."""
        return bool(self.plan.information) and needs_whole_path(self.plan.recipe)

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
            raise NothingTried.of(plan.max_features or 0, plan.recipe, task.folds.observed.schema)
        if plan.finds_range and plan.max_features and max(ends) <= TOO_FEW_MODELS:
            for _ in range(MOST_NARROWINGS):
                if (grids := narrowed(task.grids, ends)) is not None:
                    task = replace(task, grids=grids)
                    ends = self.ends(task, counted)
        stopped_by = "max_features" if min(ends) < task.grids.shape[1] else None
        bar = progress_bar(plan.verbose, plan.owner, sum(ends) * len(task.folds))
        workers = Workers(plan.n_jobs, self.control, bar)
        if patience is None or self.is_whole:
            may_cut = plan.recipe.has_one_optimum() and not self.is_whole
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
            return [task.grids.shape[1]] * len(task.grids)
        paths = small_enough(task, self.problems, self.plan.max_features, self.control)
        for ratio, path in enumerate(paths):
            counted |= {(ratio, value): fits for value, fits in zip(task.grids[ratio], path)}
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
                paths = run_whole(task, [task.grids.shape[1]], workers, False, lambda: None)
            else:
                paths = run_further(longer, evidence.paths, added, workers)
            further = self.tabulated(task.grids, paths, evidence.stopped_by, evidence.counted)
            if further.failures() > evidence.failures():  # so weak a penalty is beyond reach
                break
            evidence = further
        return evidence

    def tabulated(
        self, grids: Array, paths: list[Folds], stopped_by: str | None, counted: Any
    ) -> Evidence:
        evidence = Evidence(table := replace(self.blank, grids=grids), paths, stopped_by, counted)
        ends = [sum(len(stretch.scores) for stretch in folds[0]) for folds in paths]
        table.is_tried = np.arange(grids.shape[1]) < np.array(ends)[:, None]
        table.scores = fill_undefined(evidence.gather(lambda stretch: stretch.scores))
        table.sizes = evidence.gather(lambda stretch: stretch.sizes * 1.0).mean(axis=1)
        return evidence
