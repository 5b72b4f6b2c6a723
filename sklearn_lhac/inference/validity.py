"""Which methods of inference are valid for a model, and why the others are not."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sklearn_lhac._problems.linear.settings import LinearSettings
from sklearn_lhac._recipes.classifier import ClassifierRecipe
from sklearn_lhac._recipes.linear import LinearRecipe
from sklearn_lhac._recipes.schema import Schema
from sklearn_lhac.selection.folds import names_rows
from sklearn_lhac.selection.plan import Plan


class Model(NamedTuple):
    """What is fitted to the data. A search has a `plan`, and a Model for each of its settings."""

    recipe: LinearRecipe
    schema: Schema
    settings: LinearSettings
    plan: Plan | None

    @property
    def is_unpenalized(self) -> bool:
        recipe, penalty = self.recipe, self.settings.penalty
        if (penalty.free() | penalty.excluded).all() and recipe.solver != "liblinear":
            return True
        return not self.plan and recipe.value == (np.inf if recipe.parameter == "C" else 0)


def _against_wald(model: Model) -> str | None:
    if not model.is_unpenalized:
        return (
            "it has a penalty, which biases the coefficients and may select them. To fit every "
            "column without one, pass "
            f"{'C=np.inf' if model.recipe.parameter == 'C' else 'alpha=0'} to a plain estimator"
        )
    if model.settings.penalty.bounds:
        return "it has bounds, near which an estimate is not normally distributed"
    return None


def _against_split(model: Model) -> str | None:
    if model.is_unpenalized:
        return "it has no penalty, and so selects nothing"
    if model.recipe.is_ridge():
        return "its penalty is a ridge, which selects nothing. Give it an L1 term, or no penalty"
    if model.plan and names_rows(model.plan.cv):
        return "its cv names particular rows, and so cannot split a half. Give it a number of folds"
    return None


def _against_debiased(model: Model) -> str | None:
    if model.is_unpenalized:
        return "it has no penalty, and so no bias to remove"
    if (settings := model.settings).penalty.groups or model.schema.levels:
        return (
            "it has groups or factors, and the method needs each column to be penalised on its own"
        )
    if settings.penalty.l1_ratio < 1 or settings.refinement:
        return "it is not a plain lasso, and the method removes the bias of an L1 penalty only"
    if settings.outputs > 1 or not settings.family.can_be_debiased:
        return "the method covers least squares on one target, two classes, Poisson and Cox only"
    return None


OBJECTIONS: dict[str, Callable[[Model], str | None]] = {
    "wald": _against_wald,
    "debiased": _against_debiased,
    "split": _against_split,
}


def _against_all(model: Model, robust: bool) -> str | None:
    recipe, settings, has_classes = model.recipe, model.settings, model.schema.classes is not None
    if not settings.family.has_likelihood:
        return "its loss is no model of the classes' probabilities. Use LHACLogisticRegression"
    if not settings.family.has_curvature:
        return "its loss has no curvature to take a variance from. Use a bootstrap"
    if has_classes and settings.outputs > 1 and not settings.family.couples_outputs:
        return "solver='liblinear' fits each class against the rest. Use solver='auto'"
    if isinstance(recipe, ClassifierRecipe) and recipe.class_weight is not None and not robust:
        return "class_weight changes the likelihood. Pass robust=True, or leave class_weight out"
    return None


def choose_method(method: str, name: str, models: list[Model], robust: bool) -> str:
    """The first valid one under "auto". The `name` is that of the estimator's class."""
    if reason := _against_all(models[0], robust):
        raise ValueError(f"No method of inference is valid for this {name}, as {reason}.")
    reasons = {
        kind: next(filter(None, map(objection, models)), None)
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
