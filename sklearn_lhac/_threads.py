"""The one place that decides how many threads run.

The core threads its own work with OpenMP and calls BLAS from inside those threads, so BLAS
is held to one thread while any fit runs. Fits that run at the same time split the cores.
"""

from __future__ import annotations

import os
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from contextlib import contextmanager
from functools import cache
from itertools import product
from typing import Any, NamedTuple, TypeVar

from joblib import cpu_count
from threadpoolctl import ThreadpoolController

from ._core.control import Control, after_fork, before_fork, openmp_threads, running_fits

T = TypeVar("T")


class _Blas(NamedTuple):
    get: Callable[[], int]
    set: Callable[[int], None]
    is_shared: bool  # one limit for the process, not one per thread


def _describe(library: Any) -> _Blas:
    layer = getattr(library, "threading_layer", None)
    if library.internal_api == "openblas" and layer == "pthreads":
        # threadpoolctl lets only one thread change this limit, but a hold may begin and end in any.
        for prefix, suffix in product(("", "scipy_"), ("", "64_", "_64")):
            if setter := getattr(library.dynlib, f"{prefix}openblas_set_num_threads{suffix}", None):
                return _Blas(library.get_num_threads, setter, True)
    is_shared = library.internal_api != "mkl" and layer != "openmp"
    return _Blas(library.get_num_threads, library.set_num_threads, is_shared)


@cache
def _libraries(shared: bool) -> list[_Blas]:
    return [each for each in _all_libraries() if each.is_shared == shared]


@cache
def _all_libraries() -> list[_Blas]:
    return list(map(_describe, ThreadpoolController().select(user_api="blas").lib_controllers))


def _limit(shared: bool) -> list[int]:
    """Set these libraries to one thread, and return what they had."""
    counts = [library.get() or 1 for library in _libraries(shared)]
    _restore(shared, [1] * len(counts))
    return counts


def _restore(shared: bool, counts: list[int]) -> None:
    for library, count in zip(_libraries(shared), counts):
        library.set(count)


@cache
def _cores() -> int:
    return int(cpu_count())


class _BlasHold:
    """Limits shared BLAS from the first entry to the last exit, whichever threads those are in."""

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.holders = 0
        self.counts: list[int] = []

    def enter(self) -> list[int]:
        """Return the thread counts that the user allows."""
        with self.lock:
            if self.holders == 0:
                self.counts = _limit(shared=True)
            self.holders += 1
            return self.counts

    def exit(self) -> None:
        with self.lock:
            self.holders -= 1
            if self.holders == 0:
                _restore(True, self.counts)

    def reset_in_child(self) -> None:
        """The threads that were fitting do not exist in the child."""
        if self.holders:
            _restore(True, self.counts)
        self.lock, self.holders = threading.Lock(), 0
        after_fork()


_HOLD = _BlasHold()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=before_fork, after_in_child=_HOLD.reset_in_child)


@contextmanager
def thread_budget(control: Control | None = None, busy: bool = True) -> Iterator[Control]:
    """Run under the budget. A caller that only waits for workers is not `busy`.

    OpenMP's limit belongs to a thread, so a `control` that already has one keeps it.
    """
    control = control or Control()
    own = _limit(shared=False)
    allowed = max(_HOLD.enter() + own, default=_cores())
    running_fits(int(busy))
    try:
        if not control.thread_limit:
            control.thread_limit = min(allowed, openmp_threads() or allowed, _cores())
        yield control
    except BaseException:
        control.cancelled |= not busy
        raise
    finally:
        running_fits(-int(busy))
        _HOLD.exit()
        _restore(False, own)


def interruptibly(work: Callable[[], T], control: Control) -> T:
    """Run `work` in another thread, so that Ctrl-C need not wait for a long LAPACK call."""
    future: Future[T] = Future()

    def run() -> None:
        try:
            future.set_result(work())
        except BaseException as error:
            future.set_exception(error)

    threading.Thread(target=run).start()
    try:
        while not wait([future], timeout=0.05).done:
            pass
    except BaseException:
        control.cancelled = True
        raise
    return future.result()
