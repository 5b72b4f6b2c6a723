"""The one place that decides how many threads run.

The core has threads of its own and calls BLAS from inside them, so BLAS
is held to one thread while any fit runs. Fits that run at the same time split the cores.
"""

from __future__ import annotations

import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from functools import cache
from typing import Any, TypeVar

from joblib import cpu_count

from sklearn_lhac._core.runtime.control import Control, after_fork, running_fits

from .blas import Blas, Buffers, blas_libraries, limit, openmp_libraries, restore

T = TypeVar("T")
MOST_THREADS = 16  # the core cuts no job into more parts


@cache
def _cores() -> int:
    return int(cpu_count())


class _BlasHold:
    """Limits shared BLAS from the first entry to the last exit, whichever threads those are in."""

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.holders = 0
        self.held: list[tuple[Blas, int]] = []

    def enter(self) -> list[int]:
        """Return the thread counts that the user allows."""
        with self.lock:
            if self.holders == 0:
                self.held = limit(shared=True)
            self.holders += 1
            return [before for _, before in self.held]

    def exit(self) -> None:
        with self.lock:
            self.holders -= 1
            if self.holders == 0:
                restore(self.held)

    def reset_in_child(self) -> None:
        """The threads that were fitting do not exist in the child."""
        if self.holders:
            restore(self.held)
        self.lock, self.holders = threading.Lock(), 0
        _BUFFERS.lock = threading.Lock()
        after_fork()


_HOLD, _BUFFERS = _BlasHold(), Buffers()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_HOLD.reset_in_child)


@contextmanager
def thread_budget(control: Control | None = None, busy: bool = True) -> Iterator[Control]:
    """Run under the budget. A caller that only waits for workers is not `busy`.

    Some limits belong to a thread, so a `control` that already has one keeps it.
    """
    control = control or Control()
    shared = _HOLD.enter()
    if not control.thread_limit:  # before our own limits, which may be OpenMP's too
        blas = shared + [each.get() for each in blas_libraries() if not each.is_shared]
        openmp = [each.get_num_threads() for each in openmp_libraries()]
        control.thread_limit = min(_cores(), max(blas, default=_cores()), *openmp)
    own = limit(shared=False)
    fits = running_fits(int(busy))
    try:
        wanted = max(min(control.thread_limit, MOST_THREADS), fits)
        if (buffers := _BUFFERS.claim(wanted)) < wanted:
            control.thread_limit = buffers
        yield control
    except BaseException:
        control.cancelled |= not busy
        raise
    finally:
        running_fits(-int(busy))
        _HOLD.exit()
        restore(own)


def map_in_threads(work: Callable[[Any], T], items: Sequence[Any], control: Control) -> list[T]:
    """Apply `work`, which should release the GIL, on this fit's share of the threads."""
    threads = min(len(items), control.thread_limit // max(1, running_fits()))
    if threads < 2:
        return list(map(work, items))

    def run(item: Any) -> T:
        with thread_budget(control, busy=False):
            return work(item)

    with ThreadPoolExecutor(threads) as pool:
        try:
            return list(pool.map(run, items))
        except BaseException:
            control.cancelled = True
            raise


def interruptibly(work: Callable[[], T], control: Control) -> T:
    """Run `work` in another thread, so that Ctrl-C need not wait for a long LAPACK call."""
    future: Future[T] = Future()

    def run() -> None:
        try:
            with thread_budget(control, busy=False):
                result = work()
            future.set_result(result)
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
