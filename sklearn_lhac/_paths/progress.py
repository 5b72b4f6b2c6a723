"""What `verbose` prints: a table of steps, or a progress bar."""

from __future__ import annotations

import sys
import threading
import time
from typing import Any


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
    """Counts solved grid points on standard error. Any thread may advance it."""

    def __init__(self, label: str, total: int) -> None:
        self.label, self.total, self.done = label, total, 0
        self.lock, self.started, self.drawn = threading.Lock(), time.monotonic(), -1

    def advance(self, count: int = 1) -> None:
        with self.lock:
            self.done = min(self.total, self.done + count)
            filled = 30 * self.done // self.total
            if filled > self.drawn:
                self.drawn = filled
                print(
                    f"\r{self.label} [{'#' * filled:<30}] {self.done}/{self.total} "
                    f"{time.monotonic() - self.started:.1f} s",
                    end="\n" if self.done == self.total else "",
                    file=sys.stderr,
                    flush=True,
                )
