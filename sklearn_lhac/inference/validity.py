"""Which methods of inference are valid for a model, and why the others are not."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from sklearn_lhac._problems.linear.settings import LinearSettings

Objection = Callable[[Any, Any, LinearSettings], str | None]


def _is_unpenalized(estimator: Any, model: Any, settings: LinearSettings) -> bool:
    if (settings.penalty.free() | settings.penalty.excluded).all() and model.solver != "liblinear":
        return True
    is_search = hasattr(estimator, "cv")
    return not is_search and model._value() == (np.inf if settings.summed else 0)


def _against_wald(estimator: Any, model: Any, settings: LinearSettings) -> str | None:
    if not _is_unpenalized(estimator, model, settings):
        return (
            "it has a penalty, which biases the coefficients and may select them. To fit every "
            "column without one, pass "
            f"{'C=np.inf' if model._grid_parameter() == 'C' else 'alpha=0'} to a plain estimator"
        )
    if settings.penalty.bounds:
        return "it has bounds, near which an estimate is not normally distributed"
    return None


def _against_split(estimator: Any, model: Any, settings: LinearSettings) -> str | None:
    if _is_unpenalized(estimator, model, settings):
        return "it has no penalty, and so selects nothing"
    if model._is_ridge():
        return "its penalty is a ridge, which selects nothing. Give it an L1 term, or no penalty"
    cv = getattr(estimator, "cv", None)
    if hasattr(cv, "test_fold") or (np.iterable(cv) and not hasattr(cv, "split")):
        return "its cv names particular rows, and so cannot split a half. Give it a number of folds"
    return None


def _against_debiased(estimator: Any, model: Any, settings: LinearSettings) -> str | None:
    if _is_unpenalized(estimator, model, settings):
        return "it has no penalty, and so no bias to remove"
    if settings.penalty.groups or model._levels:
        return (
            "it has groups or factors, and the method needs each column to be penalised on its own"
        )
    if settings.penalty.l1_ratio < 1 or settings.refinement:
        return "it is not a plain lasso, and the method removes the bias of an L1 penalty only"
    if settings.outputs > 1 or not settings.family.can_be_debiased:
        return "the method covers least squares on one target, two classes, Poisson and Cox only"
    return None


OBJECTIONS: dict[str, Objection] = {
    "wald": _against_wald,
    "debiased": _against_debiased,
    "split": _against_split,
}


def _against_all(model: Any, settings: LinearSettings, robust: bool) -> str | None:
    if hasattr(model, "classes_") and not hasattr(model, "predict_proba"):
        return "its loss is no model of the classes' probabilities. Use LHACLogisticRegression"
    if not settings.family.has_curvature:
        return "its loss has no curvature to take a variance from. Use a bootstrap"
    if hasattr(model, "classes_") and settings.outputs > 1 and not settings.family.couples_outputs:
        return "solver='liblinear' fits each class against the rest. Use solver='auto'"
    if getattr(model, "class_weight", None) is not None and not robust:
        return "class_weight changes the likelihood. Pass robust=True, or leave class_weight out"
    return None


def choose_method(method: str, estimator: Any, models: list[Any], robust: bool) -> str:
    """The first valid one under "auto". `models` are the estimator's plain ones, with data read."""
    name, each = type(estimator).__name__, [(own, own._settings()) for own in models]
    if reason := _against_all(*each[0], robust):
        raise ValueError(f"No method of inference is valid for this {name}, as {reason}.")
    reasons = {
        kind: next(filter(None, (objection(estimator, *own) for own in each)), None)
        for kind, objection in OBJECTIONS.items()
    }
    valid = [kind for kind, reason in reasons.items() if reason is None]
    if not valid:
        causes = " ".join(f"Not {kind!r}, as {reason}." for kind, reason in reasons.items())
        raise ValueError(f"No method of inference is valid for this {name}. {causes}")
    if method not in ("auto", *valid):
        raise ValueError(
            f"method={method!r} is not valid for this {name}, as {reasons[method]}. For this "
            f"model, use method={' or '.join(map(repr, valid))}."
        )
    return valid[0] if method == "auto" else method
