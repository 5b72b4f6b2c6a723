"""Which models approximate leave-one-out scores cover, and where they cannot be trusted."""

from __future__ import annotations

from dataclasses import replace

from sklearn_lhac._data.dataset import Array, LocalData
from sklearn_lhac._problems.refinements import LeaveOneOut
from sklearn_lhac._recipes.linear import LinearRecipe
from sklearn_lhac._recipes.recipe import Recipe
from sklearn_lhac._recipes.schema import Observed
from sklearn_lhac.estimators.blueprint import Blueprint
from sklearn_lhac.exceptions import LeverageWarning, warn

from .folds import Folds
from .scores import ScoreTable

# Beyond this, a row's shift is some twenty residuals, and the support would not stay as it is.
MOST_LEVERAGE = 0.95


def _obstacle(recipe: Recipe, observed: Observed) -> str | None:
    if recipe.refinement:
        return "as it takes the selection as fixed and would flatter an unshrunk fit"
    if not isinstance(recipe, LinearRecipe):
        return "which has no linear predictor"
    family, has_several = observed.schema.loss, recipe.outputs(observed.schema) > 1
    if family.is_shift_invariant:
        return "whose loss is no sum over rows"
    if not family.has_curvature:
        return "whose loss has no curvature"
    if has_several and family.couples_outputs:
        return "with the multinomial loss of three or more classes"
    if has_several and recipe.groups is not None:
        return "with groups that span several targets or classes"
    return None if isinstance(observed.data, LocalData) else "on Dask input"


def leaving_one_out(blueprint: Blueprint, folds: Folds, setting: int) -> Blueprint:
    """One whose fits have `left_out`."""
    name, obstacle = type(blueprint.estimator).__name__, None
    if blueprint.chain and blueprint.chain.steps:
        name, obstacle = "a Pipeline", "as its earlier steps would have seen each row"
    if obstacle := obstacle or _obstacle(blueprint.recipe, folds.whole(setting).observed):
        raise ValueError(f"criterion='loo' does not cover {name}, {obstacle}. Use 'cv'.")
    return blueprint._replace(recipe=replace(blueprint.recipe, refinement=LeaveOneOut()))


def warn_of_leverages(table: ScoreTable, leverages: Array) -> None:
    setting, point = table.choose("best")
    doubtful, grid = leverages[setting, 0] > MOST_LEVERAGE, table.grids[setting]
    if doubtful.any():
        place = "among them" if doubtful[point] else "not among them"
        warn(
            f"Leave-one-out scores are unreliable at {doubtful.sum()} of {len(doubtful)} "
            f"penalties, the first at {table.parameter}={grid[doubtful.argmax()]:.3g}: "
            f"a row has a leverage above {MOST_LEVERAGE} there, so the model all but interpolates "
            "it. (That is harmless for a level seen only once, which is scored as an unseen one.) "
            f"The chosen value is {place}. Keep to stronger penalties, or use criterion='cv'.",
            LeverageWarning,
        )
