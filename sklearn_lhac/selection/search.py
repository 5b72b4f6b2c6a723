"""Cross-validation along paths: the one implementation behind all the searches."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from sklearn_lhac._core.runtime import Control
from sklearn_lhac._data.dataset import Array
from sklearn_lhac._inputs.arrays import read_weights
from sklearn_lhac._paths.grids import is_count, make_grid, usual_eps
from sklearn_lhac._problems.fits import Outcome, Problem, Watcher
from sklearn_lhac._recipes.given import Given, in_memory
from sklearn_lhac._recipes.linear import LinearRecipe
from sklearn_lhac._recipes.recipe import Attributes
from sklearn_lhac._recipes.schema import Observed
from sklearn_lhac._runtime.threads import thread_budget
from sklearn_lhac.estimators.blueprint import Blueprint
from sklearn_lhac.estimators.callbacks import Hooks

from .condensed_folds import condense
from .evidence import Evidence, FoldTask
from .folds import RowFolds, lacking_classes, split
from .grid_range import eps_for_units
from .leave_one_out import leaving_one_out
from .metadata import Routed
from .plan import Plan
from .scores import ScoreTable
from .scoring import Scoring
from .walk import Walk


class Found(NamedTuple):
    """What a search has found: its evidence, its choice, and the fit on all rows there."""

    evidence: Evidence
    observed: Observed
    has_rare_class: bool
    blueprint: Blueprint  # of the chosen setting
    value: float
    fitted: Attributes  # these two are empty without a refit
    outcomes: list[Outcome]


def search(plan: Plan, routed: Routed, hooks: Hooks) -> Found:
    recipes = [own.recipe for own in plan.blueprints]
    observed = plan.recipe.read(routed.given)
    if plan.eps is None and observed.schema.target_shape:
        plan = replace(plan, eps=plan.multitask_eps)
    folds, has_rare_class = _folds(plan, routed, observed)
    with thread_budget(busy=False) as control:
        poses = [own.sharp_problem if plan.information else own.problem for own in recipes]
        problems = [pose(observed, control) for pose in poses]
        grids, blueprints = _grids(plan, problems, observed), plan.blueprints
        if plan.criterion == "loo":
            blueprints = [leaving_one_out(own, observed) for own in blueprints]
        elif plan.criterion == "cv" and folds.held_out is observed.data and not observed.has_gaps:
            with thread_budget(control):
                folds.condensed = condense(observed.data, folds.splits, problems, grids, control)
        if plan.max_features is not None and not plan.information:
            problems = [recipe.sharp_problem(observed, control) for recipe in recipes]
        walk = Walk(plan, problems, _blank(plan, observed), control, partial(hooks.subtask, "fold"))
        evidence = walk.along(FoldTask(blueprints, grids, folds, plan.information))
        setting, point = evidence.table.choose(plan.rule)
        value = float(evidence.table.grids[setting, point])
        found = Found(evidence, observed, has_rare_class, plan.blueprints[setting], value, {}, [])
        if not plan.refit:
            return found
        with thread_budget(control):
            counted = evidence.counted.get((setting, value))
            return _refitted(found, problems[setting], counted, routed.given, control)


def _folds(plan: Plan, routed: Routed, observed: Observed) -> tuple[RowFolds, bool]:
    """They come with whether a class that has weight is missing from one of them."""
    splits, held_out = split(plan, routed.given, observed, routed.splitter), observed.data.unfilled or observed.data
    is_lacking, is_rare = lacking_classes(observed, splits)
    scoring = Scoring.of(plan, routed.given, routed.scorer, observed, is_lacking)
    weight = routed.scorer.get("sample_weight")  # routing may set those of the scores apart
    if plan.scoring is None and weight is not routed.given.sample_weight:
        held_out = held_out.with_weights(read_weights(in_memory(weight)[0], held_out.n_rows))
    return RowFolds(observed, held_out, splits, scoring), is_rare


def _grids(plan: Plan, problems: list[Problem], observed: Observed) -> Array:
    """A row for each setting."""
    recipe, columns, eps, data = plan.recipe, problems[0].columns, plan.eps, observed.data
    if plan.finds_range and columns and not recipe.standardize:
        shape = recipe.penalty(observed.schema) if isinstance(recipe, LinearRecipe) else None
        is_penalized = ~(shape.free() | shape.excluded) if shape else columns.varies
        eps = eps_for_units(
            usual_eps(data, recipe.is_graph), columns, is_penalized, recipe.is_graph
        )
    grids = np.array(
        [
            make_grid(plan.grid, eps, own.recipe, problem, data, plan.grid_name)
            for own, problem in zip(plan.blueprints, problems)
        ]
    )
    if plan.shares_grid and is_count(plan.grid) and len(grids) > 1:
        Cs = recipe.translate(grids)
        grids[:] = recipe.translate(np.geomspace(Cs.min(), Cs.max(), grids.shape[1]))
    return grids


def _blank(plan: Plan, observed: Observed) -> ScoreTable:
    """A table that lacks only its grids and scores."""
    recipe, nothing = plan.recipe, np.zeros(0)
    name = "score" if callable(plan.scoring) else plan.scoring or recipe.score_name(observed.schema)
    name = f"negated {plan.criterion.upper()}" if plan.information else name
    ratios = [own.recipe.l1_ratio for own in plan.blueprints]
    return ScoreTable(recipe.parameter, name, ratios, nothing, nothing, None, recipe.counted)


def _refitted(
    found: Found, problem: Problem, counted: Any, given: Given, control: Control
) -> Found:
    """A fit whose non-zeros were `counted` is kept, as another within `tol` may have more."""

    def solve(watcher: Watcher) -> Any:
        values = found.blueprint.recipe.translate(np.array([found.value]))
        return counted or problem.solve(values, control, None, watcher)

    fits, fitted = found.blueprint.refit(found.value, given, found.observed, solve)
    return found._replace(fitted=fitted, outcomes=list(fits.outcomes[0]))
