"""Fitting a recipe at every value of a grid."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np

from sklearn_lhac._core.runtime import Control
from sklearn_lhac._data.dataset import Array
from sklearn_lhac._inputs.parameters import check_value
from sklearn_lhac._problems.fits import Fits, Problem, Watcher
from sklearn_lhac._recipes.recipe import Recipe
from sklearn_lhac._recipes.schema import Observed
from sklearn_lhac._runtime.threads import thread_budget
from sklearn_lhac.exceptions import IgnoredArgumentWarning, warn

from .grids import make_grid
from .parallel import Stretch, Workers, plan
from .progress import progress_bar
from .stopping import NothingTried, solve_while_small


def _solve(
    problem: Problem, values: Array, stretch: Stretch, control: Control, watcher: Watcher
) -> Fits:
    fits: Fits = problem.solve(values[stretch.points], control, None, watcher)
    return fits


def fit_path(
    recipe: Recipe,
    observed: Observed,
    grid: Any,
    eps: float | None,
    n_jobs: int | None = None,
    max_features: int | None = None,
    verbose: int | None = None,
) -> dict[str, Any]:
    """The fields of a RegularizationPath; see `regularization_path`."""
    options = {"n_jobs": n_jobs, "eps": eps, "max_features": max_features, "verbose": verbose}
    for option, value in options.items():
        check_value(option, value, "regularization_path")
    data, schema = observed
    with thread_budget(busy=False) as control:
        pose = recipe.problem if max_features is None else recipe.sharp_problem
        problem = pose(observed, control)
        values = make_grid(grid, eps, recipe, problem, data, "grid")
        own_values = recipe.translate(values)
        verbose = recipe.verbose or None if verbose is None else verbose
        bar = progress_bar(verbose, recipe.owner, len(values))
        if max_features is None:
            workers = Workers(n_jobs, control, bar)
            stretches = plan(1, len(values), workers.count if recipe.has_one_optimum() else 1)
            parts = workers.run(partial(_solve, problem, own_values), stretches)
        else:
            if n_jobs not in (None, 1):
                warn(
                    "With max_features a path is solved in order, so it ignores n_jobs.",
                    IgnoredArgumentWarning,
                )
            with thread_budget(control):
                watcher = Watcher(on_point=bar.advance if bar else None)
                parts = solve_while_small(problem, own_values, max_features, control, watcher)
            if bar:
                bar.close()
            if not parts:
                raise NothingTried.of(max_features, recipe, schema)
        row_summary = recipe.row_summary(parts, data, control)
    outcomes = [point for fits in parts for point in fits.outcomes]
    every = [each for point in outcomes for each in point]
    recipe.warn_of(f"The path of {recipe.owner}", every, schema, every)
    return recipe.path_arrays(parts, observed) | {
        "parameter": recipe.parameter,
        "values": values[: len(outcomes)],
        "objectives": np.array([sum(each.objective for each in point) for point in outcomes]),
        "dual_gaps": np.array([sum(each.gap for each in point) for point in outcomes]),
        "n_iter": np.concatenate([fits.steps() for fits in parts]),
        "converged": np.array(
            [all(each.status == "converged" for each in point) for point in outcomes]
        ),
        "feature_names": schema.term_names if schema.is_coded else schema.feature_names,
        "is_precision": recipe.is_graph,
        "stopped_by": "max_features" if len(outcomes) < len(values) else None,
        "_schema": schema.stored(),
        "_outcomes": [[tuple(each) for each in point] for point in outcomes],
        "_spreads": problem.columns and np.sqrt(problem.columns.variance),
        "_row_summary": row_summary,
    }
