"""Work on other threads. One owner gives them their budget, cancels them, and keeps their error."""

from __future__ import annotations

import threading
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any, TypeVar

from sklearn_lhac._core.runtime import Cancelled, Control, current, running_fits

from .threads import thread_budget

T = TypeVar("T")
# A caller waits this long for cancelled workers. That is several polls, so nearly all have released
# BLAS by then, and yet Ctrl-C does not wait for a long LAPACK call.
GRACE_SECONDS = 0.2
WAKE_SECONDS = 0.05  # Windows delivers Ctrl-C only between two waits


class Crew:
    """The workers of one caller, who waits for them inside ``with crew``.

    The first error, a worker's or the caller's own, cancels the other workers and is the one that
    the caller gets. Nothing outside the crew is cancelled, so the caller may catch it and go on.
    """

    def __init__(self, control: Control) -> None:
        self.control, self.parent = control, current.crew
        self.errors: list[BaseException] = []
        self.working = 0
        self.changed = threading.Condition()

    def __reduce__(self) -> tuple[Any, ...]:
        """A worker in another process is a crew of its own, which joblib cancels."""
        return Crew, (self.control,)

    def is_cancelled(self) -> bool:
        return bool(self.errors or (self.parent and self.parent.is_cancelled()))

    def run(self, work: Callable[..., T], *args: Any, busy: bool = False) -> T:
        """Call `work` as a member of this crew. A `busy` one counts as a fit of its own."""
        outer = current.crew
        try:
            current.crew = self
            self.count_worker(1)
            if self.is_cancelled():
                raise Cancelled
            with thread_budget(self.control, busy):
                return work(*args)
        except BaseException as error:
            self.errors.append(error)
            raise
        finally:
            current.crew = outer
            self.count_worker(-1)

    def count_worker(self, change: int) -> None:
        with self.changed:
            self.working += change
            self.changed.notify_all()

    def __enter__(self) -> Crew:
        return self

    def __exit__(self, kind: Any, error: BaseException | None, traceback: Any) -> None:
        current.crew = self.parent  # Ctrl-C may have cut `run` short, if it ran in this thread
        if error is not None:
            self.errors.append(error)
        if not self.errors:
            return
        with self.changed:
            self.changed.wait_for(lambda: self.working <= 0, GRACE_SECONDS)
        if self.errors[0] is not error and not isinstance(error, KeyboardInterrupt):
            raise self.errors[0] from self.errors[0].__cause__


def _on_new_threads(
    work: Callable[[Any], T], items: Sequence[Any], count: int, control: Control
) -> list[T]:
    """Share the items among `count` threads, or do them here if no thread can be had."""
    results: list[Any] = [None] * len(items)
    # Each thread ends at a None. An iterator would need the GIL to be shared safely.
    unclaimed = deque([*range(len(items)), *[None] * count])

    def take_items() -> None:
        with suppress(BaseException):  # the crew has kept the error for the caller
            while (index := unclaimed.popleft()) is not None:
                results[index] = crew.run(work, items[index])

    with Crew(control) as crew:
        threads = []
        with suppress(RuntimeError):  # out of threads or memory, or the interpreter is ending
            for _ in range(count):
                thread = threading.Thread(target=take_items)
                thread.start()
                threads.append(thread)
        if not threads:
            take_items()
        for thread in threads:
            while thread.is_alive() and not crew.errors:
                thread.join(WAKE_SECONDS)
    return results


def map_in_threads(work: Callable[[Any], T], items: Sequence[Any], control: Control) -> list[T]:
    """Apply `work`, which should release the GIL, on this fit's share of the threads."""
    count = min(len(items), control.thread_limit // max(1, running_fits()))
    return _on_new_threads(work, items, count, control) if count > 1 else list(map(work, items))


def interruptibly(work: Callable[[], T], control: Control) -> T:
    """Run `work` in another thread, so that Ctrl-C need not wait for a long LAPACK call."""
    return _on_new_threads(lambda _: work(), [None], 1, control)[0]
