"""What a search warns of: fits that failed, and choices that deserve doubt."""

from __future__ import annotations

from typing import Any

import numpy as np

from sklearn_lhac._paths.grids import is_count
from sklearn_lhac._problems.fits import Outcome
from sklearn_lhac._recipes.schema import Schema
from sklearn_lhac.exceptions import (
    GridEdgeWarning,
    MissingClassWarning,
    NonFiniteScoreWarning,
    ShortPathWarning,
    warn,
)

from .criteria import INFORMATION
from .grid_range import is_still_improving
from .leave_one_out import warn_of_leverages
from .plan import Plan
from .search import Found


def warn_of_results(plan: Plan, found: Found) -> None:
    evidence, recipe = found.evidence, found.blueprint.recipe
    table, outcomes = evidence.table, found.outcomes + evidence.outcomes()
    # After a pipeline's earlier steps, each fold may have other columns.
    schema = found.all_rows().observed.schema if found.folds.are_views else Schema(0)
    recipe.warn_of(plan.owner, outcomes, schema, found.outcomes)
    found.results.warn_of_failures()
    if found.has_rare_class:
        warn(
            "A class is missing from the training or test rows of some folds: it is rarer "
            "than the number of folds, or y is sorted and the splitter does not stratify. A "
            "score that is undefined on a fold is replaced by the other folds' mean.",
            MissingClassWarning,
        )
    undefined = (np.isnan(table.means) & table.is_tried).sum()
    if undefined and not evidence.failures_by_point():
        warn(
            f"The scorer returned NaN on some folds for {undefined} of {table.means.size} "
            "penalties, which are ranked last.",
            NonFiniteScoreWarning,
        )
    if not callable(plan.refit) and (plan.refit or evidence.metrics == ["score"]):
        _warn_of_choice(plan, found, outcomes)
    if found.whole and (family := found.whole.observed.schema.family):
        family.warn_of_search(found.whole.observed.data)
    if plan.criterion == "loo":
        warn_of_leverages(table, evidence.figures("leverage", np.nan))


def _warn_of_choice(plan: Plan, found: Found, outcomes: list[Outcome]) -> None:
    name, grid_name, table = plan.owner, plan.grid_name, found.evidence.table
    setting, point = table.choose("best")
    value, grid = table.grids[setting, point], plan.grids[setting]
    last = len(table.grids[setting] if is_count(grid) else grid) - 1
    if (cut := table.cut_after_best()) is not None:
        warn(
            f"{name} scored best at {table.parameter}={value:.3g}, just before its path was "
            f"cut short: from {table.parameter}={cut:.3g} on, "
            f"{_why_cut(plan.criterion, outcomes)}. So the choice rests on that limit, and "
            "not on the scores alone.",
            ShortPathWarning,
        )
        return
    # If no value of a generated grid takes a step, there is nothing to fit at any penalty.
    is_idle = is_count(grid) and not any(len(each.history) for each in outcomes)
    is_first = is_count(grid) and not point and not found.blueprint.recipe.is_ridge()
    is_empty = is_first or not table.sizes[setting, point]
    if not last or not 0 < value < np.inf:
        return
    if is_empty and found.evidence.stopped_by == "max_features" and not table.is_tried[:, 1].any():
        warn(
            f"{name} chose the empty model, as each weaker penalty of its grid selects more than "
            f"max_features={plan.max_features}. Raise that, or give {grid_name} more values.",
            ShortPathWarning,
        )
    elif is_idle:
        return
    elif is_empty and not point:
        warn(
            f"{name} scored best at {table.parameter}={value:.3g}, the strongest penalty tried, "
            "where nothing is selected. By these scores, no column helps.",
            GridEdgeWarning,
        )
    elif not point or (is_still_improving(table) if is_count(grid) else point == last):
        direction = "larger" if (point > 0) == (table.parameter == "C") else "smaller"
        remedy = f"widen {grid_name} by listing {direction} values"
        if point and is_count(grid):
            remedy += ", or lower eps"
        warn(
            f"{name} scored best at {table.parameter}={value:.3g}, the "
            f"{'weakest' if point else 'strongest'} penalty tried. The optimum may lie beyond "
            f"that edge of the grid: {remedy}.",
            GridEdgeWarning,
        )


def _why_cut(criterion: str, outcomes: list[Any]) -> str:
    if any(each.status == "unbounded" for each in outcomes):
        return (
            "the graph has no optimum or no unpenalised refit, because there are too few rows, "
            "some columns are collinear, or the covariance is indefinite"
        )
    if criterion in INFORMATION:
        return f"the models have too many coefficients for {criterion.upper()} to judge"
    return "the score is minus infinity"
