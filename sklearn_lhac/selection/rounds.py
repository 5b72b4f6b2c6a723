"""How far the folds' paths are solved: to their ends, or until a limit stops them."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from sklearn_lhac._core.runtime import Control
from sklearn_lhac._paths.parallel import Stretch, Workers, plan
from sklearn_lhac._paths.stopping import setbacks, solve_while_small
from sklearn_lhac._problems.fits import Problem
from sklearn_lhac._runtime.threads import thread_budget

from .evidence import Scored
from .fold_task import FoldTask

FoldPaths = list[list[Scored]]  # for one setting, each fold's stretches in order
LEAST_ROUND_POINTS = 8  # fewer do not repay a round's scoring, and its waiting for the last fold
LEAST_ROUND_ENTRIES = 1e7  # of X, times those points; less work is outweighed by the round's Python
MOST_ROUND_POINTS = 25  # that are asked for on that account, as weak penalties are slow on any data


def small_enough(
    task: FoldTask, problem_of: Callable[[int], Problem], most: int, control: Control
) -> list[list[Any]]:
    """For each setting, the fit on all rows at each point before one selects more than `most`."""
    paths = []
    with thread_budget(control):
        for setting, (blueprint, grid) in enumerate(zip(task.blueprints, task.grids)):
            values = blueprint.recipe.translate(grid[: task.lengths[setting]])
            parts = solve_while_small(problem_of(setting), values, most, control)
            points = ((fits, point) for fits in parts for point in range(len(fits.outcomes)))
            paths.append([fits.take(slice(point, point + 1)) for fits, point in points])
    return paths


def run_whole(
    task: FoldTask, ends: list[int], workers: Workers, may_cut: bool, on_fold: Callable[[], Any]
) -> list[FoldPaths]:
    """Each setting's paths up to its end."""
    count = len(task.folds)
    paths: list[FoldPaths] = [[[] for _ in range(count)] for _ in ends]
    stretches = [
        Stretch(path, slice(points.start, stop))
        for path, points, _ in plan(len(ends) * count, max(ends), workers.count if may_cut else 1)
        if points.start < (stop := min(points.stop, ends[path // count]))
    ]

    def on_stretch(stretch: Stretch) -> None:
        if stretch.points.stop == ends[stretch.path // count]:
            on_fold()

    for stretch, scored in zip(stretches, task.run(workers, stretches, on_stretch)):
        paths[stretch.path // count][stretch.path % count].append(scored)
    return paths


def run_patiently(
    task: FoldTask, ends: list[int], workers: Workers, patience: int, on_fold: Callable[[], Any]
) -> list[FoldPaths]:
    """Each setting's paths until `patience` is used up, and perhaps a few points more.

    The rounds depend on the scores and the shape alone, so the number of workers changes nothing.
    """
    task, count = replace(task, problems={}), len(task.folds)
    least = int(LEAST_ROUND_ENTRIES / task.folds.entries())
    least = min(max(least, LEAST_ROUND_POINTS), MOST_ROUND_POINTS)
    paths: list[FoldPaths] = [[[] for _ in range(count)] for _ in ends]
    while stretches := [
        Stretch(setting * count + fold, points, path[-1].last if path else None)
        for setting, (folds, end) in enumerate(zip(paths, ends))
        if (points := _next_round(folds, end, patience, least))
        for fold, path in enumerate(folds)
    ]:
        for stretch, scored in zip(stretches, task.run(workers, stretches)):
            paths[stretch.path // count][stretch.path % count].append(scored)
    for _ in range(count * np.count_nonzero(ends)):
        on_fold()
    return paths


def run_further(
    task: FoldTask, paths: list[FoldPaths], added: int, workers: Workers
) -> list[FoldPaths]:
    """Solve the last points, which were `added` to the grids, and drop as many of the first.

    Paths that had stopped before the former end do not go on.
    """
    count, points = len(task.folds), task.grids.shape[1]
    stretches = [
        Stretch(setting * count + fold, slice(points - added, points), fits and fits.start(-1))
        for setting, folds in enumerate(paths)
        for fold, path in enumerate(folds)
        if sum(len(own.scores) for own in path) == points - added
        for fits in [path[-1].fits]
    ]
    paths = [[list(path) for path in folds] for folds in paths]
    for stretch, scored in zip(stretches, task.run(workers, stretches)):
        paths[stretch.path // count][stretch.path % count].append(scored)
    return [[_within(path, added, points) for path in folds] for folds in paths]


def _within(path: list[Scored], first: int, end: int) -> list[Scored]:
    """Those points of a path alone."""
    starts = np.cumsum([0, *(len(own.scores) for own in path)]).tolist()
    return [
        own.take(slice(max(first - start, 0), end - start))
        for own, start, stop in zip(path, starts, starts[1:])
        if start < end and first < stop
    ]


def _setbacks(folds: FoldPaths) -> np.ndarray:
    if folds[0] and folds[0][0].by_block is not None:
        return setbacks(np.hstack([np.asarray(own.by_block) for own in folds[0]]))
    scores = [np.concatenate([np.zeros(0), *(own.scores for own in path)]) for path in folds]
    return setbacks(np.array(scores))


def _next_round(folds: FoldPaths, end: int, patience: int, least: int) -> slice | None:
    runs = _setbacks(folds)
    if len(runs) == end or (runs >= patience).any():
        return None
    needed = patience - int(runs[-1:].sum())  # the search cannot stop sooner
    return slice(len(runs), min(end, len(runs) + max(needed, least)))


def cut_at_patience(folds: FoldPaths, patience: int) -> int:
    """Drop the points after the one that used up `patience`, and return how many are left."""
    runs = _setbacks(folds)
    end = int(np.argmax(runs >= patience)) + 1 if (runs >= patience).any() else len(runs)
    folds[:] = [_within(path, 0, end) for path in folds]
    return end
