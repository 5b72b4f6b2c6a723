"""Fitting on many subsets of the rows: the one way in which folds, halves and resamples are run."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar

from sklearn_lhac._core.runtime import Control
from sklearn_lhac._problems.fits import Watcher

from .parallel import Stretch, Workers, plan

S = TypeVar("S")
T = TypeVar("T")


def _run(
    prepare: Callable[[int, Control], S],
    job: Callable[[S, Stretch, Control, Watcher], T],
    is_one_step: bool,
    stretch: Stretch,
    control: Control,
    watcher: Watcher,
) -> T:
    result = job(prepare(stretch.path, control), stretch, control, watcher)
    watcher.report_points(is_one_step)
    return result


def fit_subsets(
    prepare: Callable[[int, Control], S],
    job: Callable[[S, Stretch, Control, Watcher], T],
    stretches: list[Stretch] | int,
    workers: Workers,
    on_stretch: Callable[[Stretch], Any] | None = None,
) -> list[T]:
    """Run the `job` for each stretch, on the subset that `prepare` makes for its path.

    A subset is made in the worker and lives as long as its job, so the memory holds one for each
    worker. Given a number of subsets in place of stretches, each is one step of the progress bar.
    """
    task = partial(_run, prepare, job, isinstance(stretches, int))
    listed = plan(stretches, 1, 1) if isinstance(stretches, int) else stretches
    return workers.run(task, listed, on_stretch)
