"""The warning for fits that did not converge."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from sklearn_lhac._inputs.labels import listed
from sklearn_lhac._problems.fits import Outcome
from sklearn_lhac._problems.refinements import Refinement, Relaxation, Reweighting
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
        "the loss falls (a monotone likelihood), so no optimum exists",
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


def _how_to_mend_separation(outcome: Outcome, names: Any, refinement: Refinement) -> str:
    columns = [own if names is None else str(names[own]) for own in outcome.separating]
    remedy = "Add a penalty, with a positive penalty_factor for each column"
    if isinstance(refinement, Relaxation | Reweighting):
        remedy = (
            "Large coefficients have no penalty here, so use a stronger one or the plain estimator"
        )
    if not columns:
        return f". {remedy}"
    return f". It comes from the columns {listed(columns)}. {remedy}, or leave those columns out"


def warn_unless_converged(
    owner: str,
    outcomes: Iterable[Outcome],
    tol: float,
    names: Any = None,
    refinement: Refinement = None,
) -> None:
    """One warning for a whole fit, path or search. The `names` are those of the terms."""
    outcomes = list(outcomes)
    failed = [each for each in outcomes if each.status in _REASONS]
    if not failed:
        return
    worst = max(failed, key=lambda each: (each.status == "separated", each.optimality))
    share = f" in {len(failed)} of {len(outcomes)} fits" if len(outcomes) > 1 else ""
    category, reason = _REASONS[worst.status]
    if worst.status == "separated":
        reason += _how_to_mend_separation(worst, names, refinement)
    warn(
        f"{owner} did not converge{share}: it reached an accuracy of {worst.optimality:.3g} "
        f"beside tol={tol:g}, and {reason}.",
        category,
    )
