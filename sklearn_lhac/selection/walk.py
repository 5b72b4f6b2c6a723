"""Walking all folds' paths along a grid, and narrowing or sliding it to find its range."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sklearn_lhac._core.runtime import Control
from sklearn_lhac._data.dataset import Array
from sklearn_lhac._paths.parallel import Workers
from sklearn_lhac._paths.progress import ProgressBar

from .evidence import Evidence, FoldTask
from .grid_range import MOST_NARROWINGS, MOST_SLID_DECADES, TOO_FEW_MODELS, narrowed, slides
from .rounds import Folds, cut_at_patience, run_further, run_patiently, run_whole, small_enough
from .scores import ScoreTable, fill_undefined


@dataclass
class Walk:
    """The `problems` are those of all rows, and the `blank` table has all but grids and scores.

    A path `is_whole` if its score at one penalty depends on its fits at the others.
    """

    problems: list[Any]
    blank: ScoreTable
    patience: int | None
    max_features: int | None
    finds_range: bool
    is_whole: bool
    n_jobs: int | None
    control: Control
    new_bar: Callable[[int], ProgressBar | None]
    on_fold: Callable[[], Any]

    def along(self, task: FoldTask) -> Evidence:
        counted: dict[tuple[int, float], Any] = {}
        ends = self.ends(task, counted)
        if not any(ends):
            raise task.models[0]._too_large(self.max_features)
        if self.finds_range and self.max_features and max(ends) <= TOO_FEW_MODELS:
            for _ in range(MOST_NARROWINGS):
                if (grids := narrowed(task.grids, ends)) is not None:
                    task = replace(task, grids=grids)
                    ends = self.ends(task, counted)
        stopped_by = "max_features" if min(ends) < task.grids.shape[1] else None
        workers = Workers(self.n_jobs, self.control, self.new_bar(sum(ends) * len(task.folds)))
        if self.patience is None or self.is_whole:
            may_cut = task.models[0]._has_one_optimum() and not self.is_whole
            paths = run_whole(task, ends, workers, may_cut, self.on_fold)
        else:
            paths = run_patiently(task, ends, workers, self.patience, self.on_fold)
        if workers.bar:
            workers.bar.close()
        if (
            self.patience
            and (kept := [cut_at_patience(own, self.patience) for own in paths]) != ends
        ):
            ends, stopped_by = kept, "patience"
        evidence = self.tabulated(task.grids, paths, stopped_by, counted)
        return self.slid(task, evidence) if self.finds_range else evidence

    def ends(self, task: FoldTask, counted: dict[tuple[int, float], Any]) -> list[int]:
        """How many values of each grid give small enough models. Those are added to `counted`."""
        if self.max_features is None:
            return [task.grids.shape[1]] * len(task.grids)
        paths = small_enough(task, self.problems, self.max_features, self.control)
        for ratio, path in enumerate(paths):
            counted |= {(ratio, value): fits for value, fits in zip(task.grids[ratio], path)}
        return list(map(len, paths))

    def slid(self, task: FoldTask, evidence: Evidence) -> Evidence:
        """Move the grids towards weaker penalties for as long as the scores improve."""
        first, workers = task.grids[0, 0], Workers(self.n_jobs, self.control, None)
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
