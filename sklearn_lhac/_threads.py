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
from typing import Any, TypeVar

from joblib import cpu_count
from threadpoolctl import ThreadpoolController

from ._core.control import Control, before_fork, openmp_threads, running_fits

T = TypeVar("T")


@cache
def _libraries() -> list[Any]:
    return list(ThreadpoolController().select(user_api="blas").lib_controllers)


@cache
def _cores() -> int:
    return int(cpu_count())


class _BlasHold:
    """Limits BLAS from the first entry to the last exit, whichever threads those are in."""

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.holders = 0
        self.counts: list[int] = []

    def enter(self) -> int:
        """Return the thread count that the user allows BLAS."""
        with self.lock:
            if self.holders == 0:
                self.counts = [library.get_num_threads() or 1 for library in _libraries()]
                for library in _libraries():
                    library.set_num_threads(1)
            self.holders += 1
            return max(self.counts, default=_cores())

    def exit(self) -> None:
        with self.lock:
            self.holders -= 1
            if self.holders == 0:
                self.restore()

    def restore(self) -> None:
        for library, count in zip(_libraries(), self.counts):
            library.set_num_threads(count)

    def after_fork(self) -> None:
        """The threads that were fitting do not exist in the child."""
        if self.holders:
            self.restore()
        self.lock, self.holders = threading.Lock(), 0
        running_fits(-running_fits())


_HOLD = _BlasHold()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=before_fork, after_in_child=_HOLD.after_fork)


@contextmanager
def thread_budget(control: Control | None = None, busy: bool = True) -> Iterator[Control]:
    """Run under the budget. A caller that only waits for workers is not `busy`.

    OpenMP's limit belongs to a thread, so a `control` that already has one keeps it.
    """
    control = control or Control()
    allowed = _HOLD.enter()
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
