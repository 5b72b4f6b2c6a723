"""Spreading whole paths, and stretches of them, over joblib workers."""

from __future__ import annotations

from collections.abc import Callable
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from joblib import effective_n_jobs
from joblib.parallel import get_active_backend
from sklearn.utils.parallel import Parallel, delayed

from sklearn_lhac._core.runtime import Control
from sklearn_lhac._problems.fits import Watcher
from sklearn_lhac._runtime.crew import Crew
from sklearn_lhac._runtime.threads import cores

from .progress import ProgressBar

SHORTEST_STRETCH = 8  # points; fewer do not repay their cold start


class Stretch(NamedTuple):
    path: int
    points: slice


def plan(paths: int, points: int, workers: int) -> list[Stretch]:
    """Cut only the paths that would leave workers idle, as each stretch starts cold."""
    spare = paths % workers
    pieces = max(1, min(workers // max(spare, 1), points // SHORTEST_STRETCH))
    # Weak penalties cost the most, so their stretches are shorter.
    ends = np.unique(np.rint(points * np.linspace(0, 1, pieces + 1) ** 0.45).astype(int)).tolist()
    return [Stretch(path, slice(0, points)) for path in range(paths - spare)] + [
        Stretch(path, slice(first, last))
        for path in range(paths - spare, paths)
        for first, last in pairwise(ends)
    ]


def _work(crew: Crew, task: Callable[..., Any], stretch: Stretch, watcher: Watcher) -> Any:
    return crew.run(task, stretch, crew.control, watcher, busy=True)


def run_stretches(
    task: Callable[[Stretch, Control, Watcher], Any],
    paths: int,
    points: int,
    n_jobs: int | None,
    control: Control,
    label: str | None,
    may_cut: bool = True,
    on_path: Callable[[], Any] | None = None,
) -> list[tuple[Stretch, Any]]:
    """Return each stretch with its result, in order. A `label` asks for a progress bar.

    `on_path` is called in this thread whenever a whole path is done.
    """
    backend, configured = get_active_backend(prefer="threads")
    workers = effective_n_jobs(configured if n_jobs is None else n_jobs)
    shares_memory = getattr(backend, "supports_sharedmem", False) or workers == 1
    if shares_memory:
        workers = min(workers, cores())
    stretches, done = plan(paths, points, workers if may_cut else 1), []
    bar = ProgressBar(label, paths * points) if label else None
    watcher = Watcher(on_point=bar.advance if bar and shares_memory else None)
    with Crew(control) as crew:
        if workers == 1:
            results = (_work(crew, task, stretch, watcher) for stretch in stretches)
        else:
            streams = getattr(backend, "supports_return_generator", False)
            pool = Parallel(workers, prefer="threads", return_as="generator" if streams else "list")
            results = pool(delayed(_work)(crew, task, stretch, watcher) for stretch in stretches)
        for result, stretch in zip(results, stretches):
            done.append((stretch, result))
            if bar and not shares_memory:
                bar.advance(stretch.points.stop - stretch.points.start)
            if on_path and stretch.points.stop == points:
                on_path()
    return done
