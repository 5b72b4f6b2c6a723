"""Running many refits, and accounting for those that fail."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

from sklearn.exceptions import ConvergenceWarning, FitFailedWarning

from sklearn_lhac._core.runtime import Cancelled, Control
from sklearn_lhac._data.dataset import Array
from sklearn_lhac._inputs.parameters import LEVEL, check_value
from sklearn_lhac._inputs.row_groups import read_row_groups
from sklearn_lhac._paths.parallel import Stretch, Workers
from sklearn_lhac._paths.progress import progress_bar
from sklearn_lhac._paths.subsets import fit_subsets
from sklearn_lhac._problems.fits import Watcher
from sklearn_lhac._recipes.given import Given, in_memory, rows_in_all, together
from sklearn_lhac.exceptions import quietly, warn

from .procedure import Fitted

MOST_ERRORS = 3  # that a message quotes


class Refit(NamedTuple):
    """What is kept of one: its `summary`, or else its `error`."""

    summary: Any
    converged: bool = True
    error: str | None = None


def read_arguments(caller: str, options: dict[str, Any]) -> tuple[Given, int, Array | None]:
    """Check those of both functions. Returns the data, its length, and any groups' numbers."""
    for name, rule in {
        "level": LEVEL,
        "n_jobs": None,
        "random_state": None,
        "verbose": None,
    }.items():
        check_value(name, options[name], caller, rule)
    X, *others = together(*map(options.get, (*Given._fields, "groups")), reread=True)
    *others, groups = in_memory(*others)
    n_rows = rows_in_all(given := Given(X, *others))
    return given, n_rows, None if groups is None else read_row_groups(groups, n_rows, "groups")


def _number(number: int, control: Control) -> int:
    return number


def _attempt(
    fit: Callable[[int], Fitted],
    summarize: Callable[[int, Fitted], Any],
    number: int,
    stretch: Stretch,
    control: Control,
    watcher: Watcher,
) -> Refit:
    try:
        with quietly():
            fitted = fit(number)
            return Refit(summarize(number, fitted), fitted.model.converged_)
    except (Cancelled, MemoryError):
        raise
    except Exception as error:
        return Refit(None, error=f"{type(error).__name__}: {error}")


def run_refits(
    fit: Callable[[int], Fitted],
    summarize: Callable[[int, Fitted], Any],
    count: int,
    noun: str,
    options: dict[str, Any],
) -> tuple[list[Any], dict[str, int]]:
    """The summary of each, which is None if it failed, and how often each error came.

    Each fit has one thread, as the order of a sum, and so its last digit, depends on their number.
    """
    bar = progress_bar(options["verbose"], noun, count)
    workers = Workers(options["n_jobs"], Control(1), bar)
    refits = fit_subsets(_number, partial(_attempt, fit, summarize), count, workers)
    if bar:
        bar.close()
    errors = Counter(own.error for own in refits if own.error)
    causes = " ".join(f"{times} with {error}" for error, times in errors.most_common(MOST_ERRORS))
    if errors.total() == count:
        raise ValueError(f"All {count} {noun} failed: {causes}")
    if errors:
        warn(
            f"{errors.total()} of {count} {noun} could not be fitted, so the results rest on the "
            f"others. They failed as follows: {causes}",
            FitFailedWarning,
        )
    if unfinished := sum(not own.converged for own in refits):
        warn(
            f"The fits of {unfinished} of {count} {noun} stopped before they met tol, and are "
            "counted as they are. A stronger penalty, or a higher max_iter, may mend that.",
            ConvergenceWarning,
        )
    return [own.summary for own in refits], dict(errors)
