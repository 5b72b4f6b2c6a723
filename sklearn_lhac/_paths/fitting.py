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
from sklearn_lhac._problems.fits import Fits, LinearFits, Problem, Watcher
from sklearn_lhac._runtime.threads import thread_budget

from .grids import make_grid
from .parallel import Stretch, run_stretches
from .reporting import warn_unless_converged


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
) -> dict[str, Any]:
    """The fields of a RegularizationPath; see `regularization_path`. The model is used up."""
    name = type(model).__name__
    check_value("n_jobs", n_jobs, "regularization_path")
    check_value("eps", eps, "regularization_path")
    data = model._read_strata(X, y, sample_weight, offset, strata)
    with thread_budget(busy=False) as control:
        problem = model._problem(data, control)
        values = make_grid(grid, eps, model, problem, data, "grid")
        task = partial(_solve, problem, model._translate(values))
        label = name if model.verbose else None
        stretches = run_stretches(
            task, 1, len(values), n_jobs, control, label, model._has_one_optimum()
        )
        parts = [fits for _, fits in stretches]
    outcomes = [point for fits in parts for point in fits.outcomes]
    warn_unless_converged(
        f"The path of {name}", (each for point in outcomes for each in point), model.tol
    )
    is_linear = isinstance(parts[0], LinearFits)
    coefs: Any
    if getattr(model, "sparse_output", False):
        coefs = [fits.sparse(point) for fits in parts for point in range(len(fits.outcomes))]
    else:
        blocks = [fits.dense(data.dtype if is_linear else np.float64) for fits in parts]
        coefs = blocks[0] if len(blocks) == 1 else np.concatenate(blocks)
    if is_linear:
        intercepts = np.concatenate([fits.intercepts for fits in parts]).astype(data.dtype)
        coefs, intercepts = model._shaped(coefs, intercepts)
    else:
        intercepts = np.tile(parts[0].location, (len(values), 1))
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
    }
