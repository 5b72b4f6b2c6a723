"""The warning for fits that did not converge."""

from __future__ import annotations

from collections.abc import Iterable

from sklearn_lhac._problems.fits import Outcome
from sklearn_lhac.exceptions import (
    CollinearityWarning,
    MaxIterWarning,
    SeparationWarning,
    StalledWarning,
    warn,
)

_REASONS: dict[str, tuple[type[Warning], str]] = {
    "separated": (
        SeparationWarning,
        "there is separation in the data: the unpenalised coefficients can grow for ever while "
        "the loss falls (a monotone likelihood), so no optimum exists. Add a penalty",
    ),
    "collinear": (
        CollinearityWarning,
        "the unpenalised columns are too nearly collinear, with each other or with other columns, "
        "to certify more. Combine them, or add a penalty",
    ),
    "max_iter": (MaxIterWarning, "it ran out of steps. Increase max_iter"),
    "stalled": (
        StalledWarning,
        "no further step could be told from rounding error. Increase tol or the penalty",
    ),
}


def warn_unless_converged(owner: str, outcomes: Iterable[Outcome], tol: float) -> None:
    """One warning for a whole fit, path or search."""
    outcomes = list(outcomes)
    failed = [each for each in outcomes if each.status in _REASONS]
    if not failed:
        return
    worst = max(failed, key=lambda each: (each.status == "separated", each.optimality))
    share = f" in {len(failed)} of {len(outcomes)} fits" if len(outcomes) > 1 else ""
    category, reason = _REASONS[worst.status]
    warn(
        f"{owner} did not converge{share}: it reached an accuracy of {worst.optimality:.3g} "
        f"beside tol={tol:g}, and {reason}.",
        category,
    )
