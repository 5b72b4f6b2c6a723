"""What `verbose` prints: a table of steps, or a progress bar."""

from __future__ import annotations

import sys
import threading
import time
from typing import Any

QUIET_SECONDS = 5  # quicker work shows no bar unless one is asked for


class StepTable:
    """Prints a row per accepted step."""

    def __init__(self) -> None:
        self.step = 0
        print("  step          objective  optimality  active set  backtracks   seconds  seed")

    def add(self, record: Any) -> None:
        self.step += 1
        print(
            f"{self.step:6d} {record['objective']:18.10g} {record['optimality']:11.2e} "
            f"{record['working_set_size']:11d} {record['backtracks']:11d} "
            f"{record['seconds']:9.4f}  {record['seed']}",
            flush=True,
        )


class ProgressBar:
    """Counts solved grid points on standard error, once `delay` seconds have passed.

    Any thread may advance it.
    """

    def __init__(self, label: str, total: int, delay: float = 0) -> None:
        self.label, self.total, self.delay, self.done = label, total, delay, 0
        self.lock, self.started, self.drawn = threading.Lock(), time.monotonic(), -1

    def advance(self, count: int = 1) -> None:
        with self.lock:
            self.done = min(self.total, self.done + count)
            filled, seconds = 30 * self.done // self.total, time.monotonic() - self.started
            if filled > self.drawn and seconds >= self.delay:
                self.drawn = filled
                print(
                    f"\r{self.label} [{'#' * filled:<30}] {self.done}/{self.total} {seconds:.1f} s",
                    end="\n" if self.done == self.total else "",
                    file=sys.stderr,
                    flush=True,
                )

    def close(self) -> None:
        """End the line of a bar whose work has stopped early."""
        if self.drawn >= 0 and self.done < self.total:
            print(file=sys.stderr, flush=True)


def _is_watched() -> bool:
    """Whether standard error goes to a terminal or a notebook, and not to a log."""
    is_notebook = type(sys.stderr).__module__.startswith("ipykernel")
    return is_notebook or bool(sys.stderr and sys.stderr.isatty())


def progress_bar(verbose: int | None, label: str, total: int) -> ProgressBar | None:
    """For None, one that appears by itself if somebody is kept waiting."""
    if verbose is None:
        return ProgressBar(label, total, QUIET_SECONDS) if _is_watched() else None
    return ProgressBar(label, total) if verbose else None
