"""A model at every value of a grid of penalties."""

from __future__ import annotations

import copy
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.base import clone

from sklearn_lhac._data.dataset import Array
from sklearn_lhac._paths.fitting import fit_path
from sklearn_lhac._problems.compact import Compact, compacted, filled_in
from sklearn_lhac._problems.fits import Outcome
from sklearn_lhac._recipes.given import Given
from sklearn_lhac._recipes.schema import Schema
from sklearn_lhac._recipes.terms import output_labels
from sklearn_lhac.estimators.base import install, schema_of
from sklearn_lhac.estimators.blueprint import Blueprint
from sklearn_lhac.estimators.chain import Chain, Steps, with_last_step
from sklearn_lhac.estimators.docs import documented
from sklearn_lhac.estimators.prediction import predict_path
from sklearn_lhac.exceptions import quietly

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
        ``coef_``, ``precision_`` or ``precisions_`` at each value. A list of sparse arrays under
        ``sparse_output``. A large array is filled in only when it is first read, which
        ``estimator``, ``predict``, ``plot`` and ``sparse_coefs`` never do.
    intercepts : array
        ``intercept_``, ``location_`` or ``locations_``.
    objectives, dual_gaps : array
        In the units of the estimator's objective, summed over separate targets.
    n_iter, converged : array
        The numbers of steps, and whether each fit met ``tol``.
    feature_names : array or None
        Of the last axis of ``coefs``.
    is_precision : bool
        Whether ``coefs`` holds precision matrices.
    stopped_by : str or None
        ``"max_features"`` if that ended the path before the end of its grid.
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
    stopped_by: str | None = None
    # What `estimator` needs. A path that was stored by release 0.2.0 or earlier has none of it.
    _given: Any = None  # a clone of the user's estimator, or of a pipeline's last step
    _pipeline: Any = None  # with its earlier steps fitted
    _schema: Any = None  # as it is stored
    _outcomes: Any = None
    _active_groups: Any = None
    _row_summary: Any = None
    _spreads: Array | None = None  # the standard deviation of each column of a linear model
    _compact: Compact | None = None  # stands in for `coefs` until that is read

    def __post_init__(self) -> None:
        if self._compact is not None:
            del self.coefs

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Release 0.3.0 kept an estimator with the attributes that described the data."""
        if described := state.pop("_described", None):
            state["_schema"] = schema_of(described).stored()
        vars(self).update(state)

    def __getattr__(self, name: str) -> Any:
        if name == "coefs" and self._compact is not None:
            self.coefs, self._compact = filled_in(self._compact), None
        return object.__getattribute__(self, name)

    def _used_columns(self) -> Compact:
        """The coefficients of a linear model's path."""
        return self._compact or compacted(self.coefs)

    @property
    def sparse_coefs(self) -> Any:
        """A linear model's ``coefs`` as a CSR array, with each ``coef_`` flattened to a row."""
        if self.is_precision:
            raise AttributeError("For sparse precision matrices, use sparse_output=True.")
        features, coefs, width = self._used_columns()
        table = coefs.reshape(len(coefs), np.prod(coefs.shape[1:-1], dtype=int), len(features))
        points, outputs, places = nonzero = np.nonzero(table)
        entries = table[nonzero], (points, outputs * width + features[places])
        return sparse.csr_array(entries, shape=(len(table), table.shape[1] * width))

    def estimator(self, index: int) -> Any:
        """Return the fitted estimator at ``values[index]``, without fitting it again."""
        return with_last_step(copy.deepcopy(self._pipeline), self._last_step(index))

    def _last_step(self, index: int) -> Any:
        blueprint, schema = self._kept()
        if not isinstance(index, Integral) or not -len(self.values) <= index < len(self.values):
            raise IndexError(f"index must be an int below {len(self.values)}, got {index!r}.")
        recipe, outcomes = blueprint.recipe, [Outcome(*each) for each in self._outcomes[index]]
        intercept, compact = self.intercepts[index], self._compact
        coef = (
            filled_in((compact[0], compact[1][index], compact[2])) if compact else self.coefs[index]
        )
        fits = recipe.point_of_path(outcomes, coef, intercept)
        attributes = recipe.model(fits, 0, schema, intercept.dtype) | recipe.report(
            outcomes, schema
        )
        attributes |= recipe.from_rows(self._row_summary, index, schema)
        if self._active_groups:
            attributes["active_groups_"] = self._active_groups[index]
        # Descriptions of a great many columns are slow to copy, and are never changed.
        attributes = copy.deepcopy(attributes, {id(own := attributes["_schema"]): own})
        return blueprint.at(float(self.values[index]), attributes)

    def predict(self, X: Any, offset: Any = None) -> Any:
        """Return the estimator's predictions, with one leading axis over the values."""
        if self.is_precision:
            raise TypeError("A path of precision matrices has no predictions.")
        blueprint, schema = self._kept()
        if self._pipeline is not None:
            X = Chain.of(self._pipeline).transform(X)
        if blueprint.has_own_predictions:
            keywords, models = Given(X, offset=offset).keywords(), range(len(self.values))
            return np.stack([self._last_step(own).predict(X, **keywords) for own in models])
        owner = install(blueprint.plain, schema.attributes())
        return predict_path(owner, schema, self._used_columns(), self.intercepts, X, offset)

    def _kept(self) -> tuple[Blueprint, Schema]:
        if self._schema is None:
            raise ValueError(
                "This path was stored by a release that did not keep its estimator. Its coefs and "
                "intercepts are whole; for predict or estimator, compute the path again."
            )
        with quietly():  # the path has warned of the parameters
            return Blueprint.of(self._given), Schema.restored(self._schema)

    def plot(self, ax: Any = None) -> Any:
        """Draw the coefficients against the penalty, and return the axes.

        It names those that are largest beside the spread of their columns.
        """
        shape = self._shape()[1:]
        outputs = self._schema and output_labels(Schema.restored(self._schema), shape[0])
        return plot_path(self, shape, self._spreads, outputs, ax)

    def _shape(self) -> tuple[int, ...]:
        if self._compact:
            return *self._compact[1].shape[:-1], self._compact[2]
        return len(self.coefs), *self.coefs[0].shape

    def __repr__(self) -> str:
        return (
            f"RegularizationPath({len(self.values)} values of {self.parameter} from "
            f"{self.values[0]:.3g} to {self.values[-1]:.3g}, coefs of shape {self._shape()})"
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
    max_features: int | None = None,
    n_jobs: int | None = None,
    verbose: int | None = None,
) -> RegularizationPath:
    """Fit an estimator at every value of its penalty, each from the one before.

    Parameters
    ----------
    $estimator
    X : array, sparse matrix, data frame, Genotypes or Dask collection
        The data.
    y : array, optional
        The targets; a single graph has none.
    grid : int or array, default=100
        Values of the estimator's own parameter (``C``, or ``alpha`` if it has one set), or how
        many to space geometrically from where the model first becomes empty.
    eps : float, optional
        $eps
    sample_weight, offset, strata : array, optional
        As for the estimator's ``fit``.
    max_features : int, optional
        Stop before the first model with more non-zero coefficients, groups or edges than this.
    n_jobs : int, optional
        The number of parallel jobs, each for a segment of the path.
    $progress

    Returns
    -------
    RegularizationPath
        The model at every value.

    Notes
    -----
    Every point is solved to ``tol`` and checked against all columns, and none is skipped; see
    ``converged`` and ``dual_gaps``. A Cox path keeps the training times and their linear
    predictors, from which ``estimator`` makes the baseline hazard.

    The penalty at which the model becomes empty allows for the weights, for ``penalty_factor`` and
    for any constraints on signs. A ridge never empties a model, so its grid starts where that of
    ``l1_ratio=0.001`` would.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from sklearn_lhac import LHACLasso, regularization_path
    >>> path = regularization_path(LHACLasso(), *load_diabetes(return_X_y=True), grid=5)
    >>> (path.coefs != 0).sum(axis=1)
    array([ 0,  4,  7,  9, 10])
    """
    blueprint, given = Blueprint.for_path(estimator), Given(X, y, sample_weight, offset, strata)
    blueprint.warn_of_callbacks("regularization_path")
    steps, given = blueprint.chain.fitted_steps(given) if blueprint.chain else ({}, given)
    observed = blueprint.recipe.read(given)
    fields = fit_path(blueprint.recipe, observed, grid, eps, n_jobs, max_features, verbose)
    return path_of(blueprint, steps, fields)


def path_of(blueprint: Blueprint, steps: Steps, fields: dict[str, Any]) -> RegularizationPath:
    """From the fields that `fit_path` has given after any fitted `steps`."""
    if blueprint.chain:
        pipeline = blueprint.chain.around(steps, clone(blueprint.estimator))
        schema = Chain.of(pipeline).named(Schema.restored(fields["_schema"]))
        names = schema.term_names if schema.is_coded else schema.feature_names
        fields = fields | {"_pipeline": pipeline, "feature_names": names}
    return RegularizationPath(**fields, _given=clone(blueprint.estimator))
