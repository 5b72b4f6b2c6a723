"""A model at every value of a grid of penalties."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from sklearn_lhac._data.dataset import Array
from sklearn_lhac._paths.fitting import fit_path
from sklearn_lhac.estimators.docs import documented
from sklearn_lhac.estimators.refined import working_copy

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
        ``coef_``, or ``precision_``, at each value. A list of sparse arrays under
        ``sparse_output``.
    intercepts : array
        ``intercept_``, or ``location_``.
    objectives, dual_gaps : array
        In the units of the estimator's objective, summed over separate targets.
    n_iter, converged : array
        The numbers of steps, and whether each fit met ``tol``.
    feature_names : array or None
        Of the last axis of ``coefs``.
    is_precision : bool
        Whether ``coefs`` holds precision matrices.
    """

    parameter: str
    values: Array
    coefs: Any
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
        shape = len(self.coefs), *self.coefs[0].shape
        return (
            f"RegularizationPath({len(self.values)} values of {self.parameter} from "
            f"{self.values[0]:.3g} to {self.values[-1]:.3g}, coefs of shape {shape})"
        )


@documented
def regularization_path(
    estimator: Any,
    X: Any,
    y: Any = None,
    *,
    grid: Any = 100,
    eps: float | None = None,
    sample_weight: Any = None,
    offset: Any = None,
    strata: Any = None,
    n_jobs: int | None = None,
) -> RegularizationPath:
    """Fit an estimator at every value of its penalty, each from the one before.

    Parameters
    ----------
    $estimator
    X : array, sparse matrix, data frame or Dask collection
        The data.
    y : array, optional
        The targets; a covariance model has none.
    grid : int or array, default=100
        Values of the estimator's own parameter (``C``, or ``alpha`` if it has one set), or how
        many to space geometrically from where the model first becomes empty.
    eps : float, optional
        $eps
    sample_weight, offset, strata : array, optional
        As for the estimator's ``fit``.
    n_jobs : int, optional
        The number of parallel jobs, each for a segment of the path.

    Returns
    -------
    RegularizationPath
        The model at every value.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from sklearn_lhac import LHACLasso, regularization_path
    >>> path = regularization_path(LHACLasso(), *load_diabetes(return_X_y=True), grid=5)
    >>> (path.coefs != 0).sum(axis=1)
    array([ 0,  4,  7,  9, 10])
    """
    fields = fit_path(
        working_copy(estimator), X, y, grid, eps, sample_weight, offset, n_jobs, strata
    )
    return RegularizationPath(**fields)
