"""Spreading whole paths, and stretches of them, over joblib workers."""

from __future__ import annotations

from collections.abc import Callable
from contextvars import Context, copy_context
from itertools import pairwise
from typing import Any, NamedTuple

import joblib
import numpy as np
from joblib.parallel import get_active_backend
from sklearn import config_context, get_config
from sklearn.utils import parallel

from sklearn_lhac._core.runtime import Control
from sklearn_lhac._problems.fits import Watcher
from sklearn_lhac._runtime.crew import Crew
from sklearn_lhac._runtime.threads import cores

from .progress import ProgressBar

SHORTEST_STRETCH = 8  # points; fewer do not repay their cold start


class Stretch(NamedTuple):
    path: int
    points: slice
    start: Any = None  # the model at the point before them, if that has been solved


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


def _work_under(config: dict[str, Any], context: Context, *arguments: Any) -> Any:
    with config_context(**config):
        return context.run(_work, *arguments)


class Workers:
    """Runs stretches under joblib's active backend, and shows their progress on any `bar`."""

    def __init__(
        self,
        n_jobs: int | None,
        control: Control,
        bar: ProgressBar | None,
        pre_dispatch: Any = "2*n_jobs",
    ) -> None:
        self.backend, configured = get_active_backend(prefer="threads")
        self.count = joblib.effective_n_jobs(configured if n_jobs is None else n_jobs)
        self.shares_memory = getattr(self.backend, "supports_sharedmem", False) or self.count == 1
        if self.shares_memory:
            self.count = min(self.count, cores())
        self.control, self.bar, self.pre_dispatch = control, bar, pre_dispatch

    def run(
        self,
        task: Callable[[Stretch, Control, Watcher], Any],
        stretches: list[Stretch],
        on_stretch: Callable[[Stretch], Any] | None = None,
    ) -> list[Any]:
        """The results in order. `on_stretch` is called in this thread as each arrives."""
        bar, done = self.bar, []
        watcher = Watcher(on_point=bar.advance if bar and self.shares_memory else None)
        with Crew(self.control) as crew:
            if self.count == 1:
                results = (_work(crew, task, stretch, watcher) for stretch in stretches)
            else:
                results = self.spread([(crew, task, own, watcher) for own in stretches])
            for result, stretch in zip(results, stretches):
                done.append(result)
                if bar and not self.shares_memory:
                    bar.advance(stretch.points.stop - stretch.points.start)
                if on_stretch:
                    on_stretch(stretch)
        return done

    def spread(self, jobs: list[tuple[Any, ...]]) -> Any:
        """scikit-learn's Parallel sets the warning filters in each job, which threads share."""
        form = "generator" if getattr(self.backend, "supports_return_generator", False) else "list"
        options = {"prefer": "threads", "return_as": form, "pre_dispatch": self.pre_dispatch}
        if not self.shares_memory:
            pool = parallel.Parallel(self.count, **options)
            return pool(parallel.delayed(_work)(*job) for job in jobs)
        calls = [joblib.delayed(_work_under)(get_config(), copy_context(), *job) for job in jobs]
        return joblib.Parallel(self.count, **options)(calls)
