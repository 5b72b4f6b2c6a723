"""Telling the user how a fit goes: warnings, the iteration table, progress and callbacks."""

from __future__ import annotations

import sys
import threading
import time
import warnings
from collections.abc import Callable, Iterable
from typing import Any

from sklearn.exceptions import ConvergenceWarning

from .._problems.fits import Outcome

try:
    from sklearn.callback import CallbackSupportMixin, with_callbacks
except ImportError:  # scikit-learn before 1.9

    class CallbackSupportMixin:  # type: ignore[no-redef]
        """This scikit-learn has no callbacks."""

    def with_callbacks(method: Any) -> Any:
        return method


__all__ = ["CallbackSupportMixin", "with_callbacks"]

_REASONS = {
    "separated": (
        "there is separation in the data: the unpenalised coefficients can grow for ever while "
        "the loss falls, so no optimum exists. Add a penalty"
    ),
    "max_iter": "it ran out of steps. Increase max_iter",
    "stalled": "no further step could be told from rounding error. Increase tol or the penalty",
}


def warn_unless_converged(owner: str, outcomes: Iterable[Outcome], tol: float) -> None:
    """One warning for a whole fit, path or search."""
    outcomes = list(outcomes)
    failed = [each for each in outcomes if each.status in _REASONS]
    if not failed:
        return
    worst = max(failed, key=lambda each: (each.status == "separated", each.optimality))
    share = f" in {len(failed)} of {len(outcomes)} fits" if len(outcomes) > 1 else ""
    warnings.warn(
        f"{owner} did not converge{share}: it reached an accuracy of {worst.optimality:.3g} "
        f"beside tol={tol:g}, and {_REASONS[worst.status]}.",
        ConvergenceWarning,
        stacklevel=4,
    )


class StepTable:
    """Prints a row per accepted step."""

    def __init__(self) -> None:
        self.step = 0
        print("  step          objective  optimality  active set  backtracks   seconds")

    def add(self, record: Any) -> None:
        self.step += 1
        print(
            f"{self.step:6d} {record['objective']:18.10g} {record['optimality']:11.2e} "
            f"{record['working_set_size']:11d} {record['backtracks']:11d} {record['seconds']:9.4f}",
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


class Hooks:
    """Calls scikit-learn's callbacks around a fit and its subtasks, if any are set."""

    def __init__(
        self, estimator: Any, X: Any, y: Any, sample_weight: Any, subtasks: int | None
    ) -> None:
        self.context = None
        if getattr(estimator, "_skl_callbacks", None):
            metadata = None if sample_weight is None else {"sample_weight": sample_weight}
            self.arguments = {"estimator": estimator, "X": X, "y": y, "metadata": metadata}
            self.context = estimator._init_callback_context(max_subtasks=subtasks)
            self.context.call_on_fit_task_begin(**self.arguments)

    def subtask(self, name: str, attributes: Callable[[], Any] | None = None) -> bool:
        """Report a finished subtask; True if a callback asks to stop."""
        if self.context is None:
            return False
        context = self.context.subcontext(task_name=name).call_on_fit_task_begin(**self.arguments)
        return bool(
            context.call_on_fit_task_end(**self.arguments, reconstruction_attributes=attributes)
        )

    def finish(self) -> None:
        if self.context is not None:
            self.context.call_on_fit_task_end(**self.arguments, reconstruction_attributes={})
