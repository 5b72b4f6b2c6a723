"""What a search warns of: parameters that it cannot use, and choices that deserve doubt."""

from __future__ import annotations

from itertools import chain
from typing import Any

import numpy as np

from sklearn_lhac._data.dataset import Dataset
from sklearn_lhac._families.classes import class_totals
from sklearn_lhac._paths.grids import is_count
from sklearn_lhac.exceptions import (
    GridEdgeWarning,
    IgnoredArgumentWarning,
    MissingClassWarning,
    NonFiniteScoreWarning,
    ShortPathWarning,
    warn,
)

from .criteria import INFORMATION
from .folds import has_classes
from .grid_range import is_still_improving
from .scores import ScoreTable


def check_criterion(search: Any) -> None:
    """Refuse, or warn of, the parameters that the criterion has no use for."""
    chosen = f"criterion={search.criterion!r}"
    if search.criterion != "cv" and search.rule != "best":
        raise ValueError(f"{chosen} has no folds, so it takes no rule='1se'.")
    if search.criterion in INFORMATION and search.scoring is not None:
        raise ValueError(f"{chosen} holds no rows out, so it takes no scoring.")
    if search.criterion != "ebic" and getattr(search, "ebic_gamma", 0.5) != 0.5:
        warn(f"{chosen} ignores ebic_gamma, which is for 'ebic'.", IgnoredArgumentWarning)


def warn_of_results(
    search: Any, outcomes: list[Any], table: ScoreTable, is_rare: bool, model: Any
) -> None:
    name, (grid_name, grid) = type(search).__name__, search._given_grid()
    model._warn_unless_converged(name, outcomes)
    if is_rare:
        warn(
            "A class is missing from the training or test rows of some folds: it is rarer "
            "than the number of folds, or y is sorted and the splitter does not stratify. A "
            "score that is undefined on a fold is replaced by the other folds' mean.",
            MissingClassWarning,
        )
    if undefined := (np.isnan(table.means) & table.is_tried).sum():
        warn(
            f"The scorer returned NaN on some folds for {undefined} of {table.means.size} "
            "penalties, which are ranked last.",
            NonFiniteScoreWarning,
        )
    ratio, point = table.choose("best")
    value, last = table.grids[ratio, point], table.grids.shape[1] - 1
    if (cut := table.cut_after_best()) is not None:
        warn(
            f"{name} scored best at {table.parameter}={value:.3g}, just before its path was "
            f"cut short: from {table.parameter}={cut:.3g} on, "
            f"{_why_cut(search.criterion, outcomes)}. So the choice rests on that limit, and "
            "not on the scores alone.",
            ShortPathWarning,
        )
        return
    # If no value of a generated grid takes a step, there is nothing to fit at any penalty.
    is_idle = is_count(grid) and not any(len(each.history) for each in outcomes)
    is_empty = (is_count(grid) and not point and not model._is_ridge()) or not table.sizes[
        ratio, point
    ]
    if not last or not 0 < value < np.inf:
        return
    if is_empty and search.stopped_by_ == "max_features" and not table.is_tried[:, 1].any():
        warn(
            f"{name} chose the empty model, as each weaker penalty of its grid selects more than "
            f"max_features={search.max_features}. Raise that, or give {grid_name} more values.",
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


def lacking_classes(
    search: Any, data: Dataset, folds: list[Any], described: dict[str, Any]
) -> tuple[bool, bool]:
    """Whether a fold lacks a class, and whether it is one that has weight in the whole."""
    if not has_classes(search):
        return False, False
    parts = chain([data], (data.select(rows) for fold in folds for rows in fold))
    count = len(described["classes_"])
    missing = np.array([part.reduce(class_totals, np.add, count) == 0 for part in parts])
    return bool(missing.any()), bool((missing & ~missing[0]).any())
