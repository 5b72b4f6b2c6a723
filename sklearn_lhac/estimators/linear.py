"""What the linear estimators share: their settings, warm starts, and `fit`."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, ClassVar

import numpy as np
from scipy import sparse

from .._core.control import Control
from .._problems.data import Array, Dataset, Rows
from .._problems.fits import LinearFits, Problem
from .._problems.linear import LinearProblem, LinearSettings, SeparateProblems
from .._problems.moments import describe_columns
from .._problems.penalties import PenaltyShape
from .base import PenalizedEstimator
from .inputs import read_data, read_numbers, widen_offset
from .parameters import method_of, seed_of, step_cap
from .prediction import RegressorPrediction


def fit_offset(rows: Rows, outputs: int) -> Rows:
    return rows if rows.offset is None else rows._replace(offset=widen_offset(rows.offset, outputs))


def one_offset(rows: Rows, output: int) -> Array | None:
    return None if rows.offset is None else rows.offset[:, output : output + 1]


class LinearEstimator(PenalizedEstimator):
    def fit(self, X: Any, y: Any, sample_weight: Any = None, offset: Any = None) -> Any:
        """Fit the model, and return the estimator.

        Parameters
        ----------
        X : array, sparse matrix, data frame or Dask collection of shape (n_samples, n_features)
            The data. It is never written to.
        y : array of shape (n_samples,), or (n_samples, n_targets) for least squares
            The targets.
        sample_weight : float or array of shape (n_samples,), optional
            Non-negative weights; an integer weight equals repeating the row.
        offset : array of shape (n_samples,) or (n_samples, n_outputs), optional
            Added to the linear predictor.
        """
        return self._fit(X, y, sample_weight, offset)

    def _l1_ratio(self) -> float:
        if self.l1_ratio is not None:
            return float(self.l1_ratio)
        return 1.0 if getattr(self, "groups", None) is None else 0.0

    def _settings(self, loss: str, outputs: int, groups: Any) -> LinearSettings:
        penalty = PenaltyShape.read(
            self.n_features_in_,
            self._l1_ratio(),
            self.penalty_factor,
            groups,
            self.bounds,
            self.positive,
            getattr(self, "feature_names_in_", None),
        )
        return LinearSettings(
            loss=loss,
            outputs=outputs,
            summed=self._parameter == "C",
            penalty=penalty,
            fit_intercept=bool(self.fit_intercept),
            intercept_scaling=None,
            standardize=bool(self.standardize),
            method=method_of(self.solver),
            tol=float(self.tol),
            max_iter=step_cap(self.max_iter),
            seed=seed_of(self.random_state),
        )

    def _outputs(self) -> int:
        """The number of rows of `coef_`, for the data just read."""
        raise NotImplementedError

    def _start(self, earlier: dict[str, Any]) -> tuple[Array, Array] | None:
        coef, outputs = earlier.get("coef_"), self._outputs()
        if coef is None:
            return None
        coef = np.atleast_2d(coef.toarray() if sparse.issparse(coef) else coef).astype(float)
        intercept = np.ravel(earlier.get("intercept_", 0.0)).astype(float)
        suits = coef.shape == (outputs, self.n_features_in_) and len(intercept) in (1, outputs)
        for name in ("classes_", "feature_names_in_"):
            suits &= name not in earlier or np.array_equal(earlier[name], vars(self).get(name, ()))
        if not (suits and np.abs(coef).max() < 1e75 and np.abs(intercept).max() < 1e75):
            return None
        return coef, np.broadcast_to(intercept, outputs)


def _read_real_target(y: Any) -> Array:
    y = read_numbers(y, "y")
    if y.ndim not in (1, 2) or y.shape[1:] == (0,):
        raise ValueError(f"y must have one dimension, or two with a target; got shape {y.shape}.")
    return y


def _target_shape(rows: Rows) -> tuple[int, ...]:
    return tuple(rows.target.shape[1:])


def _as_columns(rows: Rows, outputs: int) -> Rows:
    return fit_offset(rows._replace(target=rows.target.reshape(-1, outputs)), outputs)


def _one_target(rows: Rows, output: int) -> Rows:
    return rows._replace(
        target=rows.target[:, output : output + 1], offset=one_offset(rows, output)
    )


class LeastSquaresEstimator(RegressorPrediction, LinearEstimator):
    """Several targets are one problem if there are groups to span them, else one each."""

    _has_groups: ClassVar[bool] = False

    def _read(self, X: Any, y: Any, sample_weight: Any, offset: Any) -> Dataset:
        data = read_data(self, _read_real_target, X, y, sample_weight, offset)
        self._target_shape = data.reduce(_target_shape, max)
        return data.map(_as_columns, self._outputs())

    def _outputs(self) -> int:
        return int(self._target_shape[0]) if self._target_shape else 1

    def _problem(self, data: Dataset, control: Control, fold: bool = False) -> Problem:
        groups = None
        if self._has_groups:
            groups = 1 if self.groups is None else self.groups
        settings = self._settings("squared", self._outputs(), groups)
        columns = describe_columns(data, control)
        if self._has_groups or settings.outputs == 1:
            return LinearProblem(data, columns, settings, control)
        single = replace(settings, outputs=1)
        return SeparateProblems(
            settings.outputs,
            lambda k: LinearProblem(data.map(_one_target, k), columns, single, control),
            summed=False,
        )

    def _shaped(self, coefs: Array, intercepts: Array) -> tuple[Array, Array]:
        """Drop the axis of outputs, from (points, outputs, ...), as scikit-learn's Lasso does."""
        if coefs.shape[1] == 1 and not (self._has_groups and self._target_shape):
            coefs = coefs[:, 0]
        return coefs, intercepts if self._target_shape else intercepts[:, 0]

    def _model(self, fits: LinearFits, point: int, dtype: Any) -> dict[str, Any]:
        at = slice(point, point + 1)
        coefs, intercepts = self._shaped(fits.dense(dtype, at), fits.intercepts[at].astype(dtype))
        return {"coef_": coefs[0], "intercept_": intercepts[0] if self.fit_intercept else 0.0}

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.multi_output = True
        return tags
