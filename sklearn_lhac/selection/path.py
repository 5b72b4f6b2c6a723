"""A model at every value of a grid of penalties."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from sklearn.base import clone

from sklearn_lhac._core.runtime.control import Control
from sklearn_lhac._data.dataset import Array
from sklearn_lhac._paths.grids import make_grid
from sklearn_lhac._paths.parallel import Stretch, run_stretches
from sklearn_lhac._paths.reporting import warn_unless_converged
from sklearn_lhac._problems.fits import Fits, LinearFits, Problem, Watcher
from sklearn_lhac._runtime.threads import thread_budget
from sklearn_lhac.estimators.base import PenalizedEstimator
from sklearn_lhac.estimators.parameters import check_value

from .plots import plot_path


@dataclass(eq=False, repr=False)
class RegularizationPath:
    """The result of :func:`regularization_path`. Every array has one row per value.

    Attributes
    ----------
    parameter : str
        ``"C"`` or ``"alpha"``.
    values : array
        The parameter's values, strongest penalty first.
    coefs : array
        ``coef_``, or ``precision_``, at each value.
    intercepts : array
        ``intercept_``, or ``location_``.
    objectives, dual_gaps : array
        In the units of the estimator's objective, summed over separate targets.
    n_iter, converged : array
    feature_names : array or None
    """

    parameter: str
    values: Array
    coefs: Array
    intercepts: Array
    objectives: Array
    dual_gaps: Array
    n_iter: Array
    converged: Array
    feature_names: Array | None
    is_precision: bool

    def plot(self, ax: Any = None) -> Any:
        """Draw the coefficients against the penalty, naming the largest; return the axes."""
        return plot_path(self, ax)

    def __repr__(self) -> str:
        return (
            f"RegularizationPath({len(self.values)} values of {self.parameter} from "
            f"{self.values[0]:.3g} to {self.values[-1]:.3g}, coefs of shape {self.coefs.shape})"
        )


def _solve(
    problem: Problem, values: Array, stretch: Stretch, control: Control, watcher: Watcher
) -> Fits:
    fits: Fits = problem.solve(values[stretch.points], control, None, watcher)
    return fits


def regularization_path(
    estimator: Any,
    X: Any,
    y: Any = None,
    *,
    grid: Any = 100,
    eps: float | None = None,
    sample_weight: Any = None,
    offset: Any = None,
    n_jobs: int | None = None,
) -> RegularizationPath:
    """Fit an estimator at every value of its penalty, each from the one before.

    Parameters
    ----------
    estimator : estimator
        Any plain estimator of this package. It supplies all other settings, and is not changed.
    X, y, sample_weight, offset
        As for the estimator's ``fit``.
    grid : int or array, default=100
        Values of the estimator's own parameter (``C``, or ``alpha`` if it has one set), or how
        many to space geometrically from where the model first becomes empty.
    eps : float, optional
        The weakest penalty of a counted grid, as a share of the strongest: by default 1e-3,
        or 1e-2 for covariance and for fewer rows than features.
    n_jobs : int, optional
        Workers for stretches of the path.

    Returns
    -------
    RegularizationPath

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from sklearn_lhac import LHACLasso, regularization_path
    >>> path = regularization_path(LHACLasso(), *load_diabetes(return_X_y=True), grid=5)
    >>> (path.coefs != 0).sum(axis=1)
    array([ 0,  4,  7,  9, 10])
    """
    if not isinstance(estimator, PenalizedEstimator):
        raise TypeError(f"estimator must be a plain estimator of sklearn_lhac, got {estimator!r}.")
    model, name = clone(estimator), type(estimator).__name__
    model._check_parameters()
    check_value("n_jobs", n_jobs, "regularization_path")
    check_value("eps", eps, "regularization_path")
    if getattr(model, "penalty", "") is None:
        raise ValueError("An estimator with penalty=None has no regularization path.")
    data = model._read(X, y, sample_weight, offset)
    with thread_budget(busy=False) as control:
        problem = model._problem(data, control)
        values = make_grid(grid, eps, model, problem, data, "grid")
        task, label = (
            partial(_solve, problem, model._translate(values)),
            name if model.verbose else None,
        )
        parts = [fits for _, fits in run_stretches(task, 1, len(values), n_jobs, control, label)]
    outcomes = [point for fits in parts for point in fits.outcomes]
    warn_unless_converged(
        f"The path of {name}", (each for point in outcomes for each in point), model.tol
    )
    is_linear = isinstance(parts[0], LinearFits)
    blocks = [fits.dense(data.dtype if is_linear else np.float64) for fits in parts]
    coefs = blocks[0] if len(blocks) == 1 else np.concatenate(blocks)
    if is_linear:
        intercepts = np.concatenate([fits.intercepts for fits in parts]).astype(data.dtype)
        coefs, intercepts = model._shaped(coefs, intercepts)
    else:
        intercepts = np.tile(parts[0].location, (len(values), 1))
    return RegularizationPath(
        model._grid_parameter(),
        values,
        coefs,
        intercepts,
        np.array([sum(each.objective for each in point) for point in outcomes]),
        np.array([sum(each.gap for each in point) for point in outcomes]),
        np.concatenate([fits.steps() for fits in parts]),
        np.array([all(each.status == "converged" for each in point) for point in outcomes]),
        getattr(model, "feature_names_in_", None),
        not is_linear,
    )
