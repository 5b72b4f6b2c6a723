"""Fitting an estimator at every value of a grid."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np

from sklearn_lhac._core.runtime import Control
from sklearn_lhac._data.dataset import Array
from sklearn_lhac._inputs.categories import coded_names
from sklearn_lhac._inputs.labels import input_names
from sklearn_lhac._inputs.parameters import check_value
from sklearn_lhac._problems.compact import filled_in, is_worth_keeping
from sklearn_lhac._problems.fits import Fits, LinearFits, Problem, Watcher
from sklearn_lhac._runtime.threads import thread_budget
from sklearn_lhac.exceptions import IgnoredArgumentWarning, warn

from .grids import make_grid
from .parallel import Stretch, Workers, plan
from .progress import progress_bar
from .stopping import solve_while_small


def _solve(
    problem: Problem, values: Array, stretch: Stretch, control: Control, watcher: Watcher
) -> Fits:
    fits: Fits = problem.solve(values[stretch.points], control, None, watcher)
    return fits


def fit_path(
    model: Any,
    X: Any,
    y: Any,
    grid: Any,
    eps: float | None,
    sample_weight: Any = None,
    offset: Any = None,
    n_jobs: int | None = None,
    strata: Any = None,
    max_features: int | None = None,
    verbose: int | None = None,
) -> dict[str, Any]:
    """The fields of a RegularizationPath; see `regularization_path`. The model is used up."""
    name = type(model).__name__
    options = {"n_jobs": n_jobs, "eps": eps, "max_features": max_features, "verbose": verbose}
    for option, value in options.items():
        check_value(option, value, "regularization_path")
    data = model._read_strata(X, y, sample_weight, offset, strata)
    with thread_budget(busy=False) as control:
        problem = (model._problem if max_features is None else model._sharp_problem)(data, control)
        values = make_grid(grid, eps, model, problem, data, "grid")
        own_values = model._translate(values)
        if verbose is None and model.verbose:
            verbose = model.verbose
        bar = progress_bar(verbose, name, len(values))
        if max_features is None:
            workers = Workers(n_jobs, control, bar)
            stretches = plan(1, len(values), workers.count if model._has_one_optimum() else 1)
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
                raise model._too_large(max_features)
        outcomes = [point for fits in parts for point in fits.outcomes]
        is_cut_short, values = len(outcomes) < len(values), values[: len(outcomes)]
        row_summary = model._row_summary(parts, data, control)
    model._warn_unless_converged(
        f"The path of {name}", (own for point in outcomes for own in point)
    )
    model._warn_of_fits([each for point in outcomes for each in point])
    is_linear = isinstance(parts[0], LinearFits)
    coefs: Any
    compact = None
    if is_linear:
        whole = LinearFits.in_turn(parts)
        coefs, intercepts = model._shaped(
            whole.as_type(data.dtype), whole.intercepts.astype(data.dtype)
        )
        compact = whole.features, coefs, whole.n_features
        coefs, compact = (
            (None, compact) if is_worth_keeping(compact) else (filled_in(compact), None)
        )
    else:
        intercepts = np.repeat(parts[0].location[None], len(values), axis=0)
        if getattr(model, "sparse_output", False):
            coefs = [fits.sparse(point) for fits in parts for point in range(len(fits.outcomes))]
        else:
            blocks = [fits.dense(np.float64) for fits in parts]
            coefs = blocks[0] if len(blocks) == 1 else np.concatenate(blocks)
    return {
        "parameter": model._grid_parameter(),
        "values": values,
        "coefs": coefs,
        "intercepts": intercepts,
        "objectives": np.array([sum(each.objective for each in point) for point in outcomes]),
        "dual_gaps": np.array([sum(each.gap for each in point) for point in outcomes]),
        "n_iter": np.concatenate([fits.steps() for fits in parts]),
        "converged": np.array(
            [all(each.status == "converged" for each in point) for point in outcomes]
        ),
        "feature_names": coded_names(model._levels, input_names(model))
        if model._levels
        else getattr(model, "feature_names_in_", None),
        "is_precision": not is_linear,
        "stopped_by": "max_features" if is_cut_short else None,
        "_outcomes": [[tuple(each) for each in point] for point in outcomes],
        "_active_groups": [
            fits.groups.at(point)
            for fits in parts
            if is_linear and fits.groups
            for point in range(len(fits.outcomes))
        ],
        "_spreads": problem.columns and np.sqrt(problem.columns.variance),
        "_compact": compact,
        "_row_summary": row_summary,
    }
