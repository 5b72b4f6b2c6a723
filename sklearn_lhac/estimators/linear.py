"""What the linear estimators share: their settings, warm starts, and `fit`."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse

from sklearn_lhac._core.runtime import Control
from sklearn_lhac._data.dataset import Array, Dataset, Rows
from sklearn_lhac._data.steps import with_steps
from sklearn_lhac._families.family import Family
from sklearn_lhac._inputs.arrays import widen_offset
from sklearn_lhac._inputs.categories import coded_widths
from sklearn_lhac._inputs.orders import Orders
from sklearn_lhac._inputs.parameters import method_of, seed_of, step_cap
from sklearn_lhac._problems.fits import LinearFits, Problem
from sklearn_lhac._problems.linear.ordered import OrderedProblem
from sklearn_lhac._problems.linear.settings import LinearSettings
from sklearn_lhac._problems.penalty import PenaltyShape

from .base import PenalizedEstimator


def fit_offset(rows: Rows, outputs: int) -> Rows:
    return rows if rows.offset is None else rows._replace(offset=widen_offset(rows.offset, outputs))


def one_offset(rows: Rows, output: int) -> Array | None:
    return None if rows.offset is None else rows.offset[:, output : output + 1]


class LinearEstimator(PenalizedEstimator):
    _variants: Any = None  # the description of the columns, if X is Genotypes
    _orders: Orders = {}  # noqa: RUF012 (it is replaced, never changed; old pickles have none)

    def fit(self, X: Any, y: Any, sample_weight: Any = None, offset: Any = None) -> Any:
        """Fit the model, and return the estimator.

        Parameters
        ----------
        X : array, sparse matrix, data frame, Genotypes or Dask collection
            The data, of shape (n_samples, n_features). It is never written to.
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

    def _family(self) -> Family:
        raise NotImplementedError

    def _groups(self) -> Any:
        return self.groups

    def _is_ridge(self) -> bool:
        return self._l1_ratio() == 0 and self._groups() is None

    def _penalty(self) -> PenaltyShape:
        return PenaltyShape.read(
            self.n_features_in_,
            self._l1_ratio(),
            self.penalty_factor,
            self._groups(),
            self.bounds,
            self.positive,
            self._column_names,
            getattr(self, "overlap", False),
            coded_widths(self._levels, self.n_features_in_) if self._levels else None,
            self._covariates(),
            list(self._orders),
            [
                int(coded_widths(self._levels, self.n_features_in_)[: column + 1].sum()) - 1
                for column in self._orders
                if self._levels[column][-1] is None
            ],
        )

    def _free_count(self) -> int:
        shape = self._penalty()
        return int(
            shape.group_roles()[0].sum() if shape.groups else shape.free().sum() * self._outputs()
        )

    def _covariates(self) -> Array | None:
        """Which columns are the covariates of Genotypes, if it has any."""
        flags = self._variants and self._variants["is_covariate"]
        return flags if flags is not None and flags.any() else None

    def _settings(self) -> LinearSettings:
        return LinearSettings(
            family=self._family(),
            outputs=self._outputs(),
            summed=self._parameter == "C",
            penalty=self._penalty(),
            fit_intercept=bool(self.fit_intercept),
            intercept_scaling=None,
            standardize=bool(self.standardize),
            method=method_of(self.solver),
            tol=float(self.tol),
            max_iter=step_cap(self.max_iter),
            random_seed=seed_of(self.random_state),
            refinement=self._refinement,
        )

    def _problem(self, data: Dataset, control: Control, fold: bool = False) -> Problem:
        if not self._orders:
            return self._coded_problem(data, control)
        widths = coded_widths(self._levels, self.n_features_in_)
        firsts, chains = (widths.cumsum() - widths)[list(self._orders)].tolist(), []
        for first, column in zip(firsts, self._orders):
            count = sum(level is not None for level in self._levels[column])
            chains.append(np.arange(first + 1, first + count))
        steps = self._coded_problem(data.map(with_steps, firsts, chains), control)
        return OrderedProblem(steps, chains)

    def _coded_problem(self, data: Dataset, control: Control) -> Problem:
        """That of data in which each coefficient has its column."""
        raise NotImplementedError

    def _outputs(self) -> int:
        """The number of rows of `coef_`, for the data just read."""
        raise NotImplementedError

    def _shaped(self, coefs: Array, intercepts: Array) -> tuple[Array, Array]:
        """From shapes (points, outputs, ...) to the points of `coef_` and `intercept_`."""
        return coefs, intercepts

    def _model(self, fits: LinearFits, point: int, dtype: Any) -> dict[str, Any]:
        at = slice(point, point + 1)
        coefs, intercepts = self._shaped(fits.dense(dtype, at), fits.intercepts[at].astype(dtype))
        model = {"coef_": coefs[0], "intercept_": intercepts[0]}
        if hasattr(self, "groups"):
            model["active_groups_"] = fits.groups and fits.groups.at(point)
        return model

    def _start(self, earlier: dict[str, Any]) -> tuple[Array, Array] | None:
        coef, outputs = earlier.get("coef_"), self._outputs()
        if coef is None:
            return None
        coef = np.atleast_2d(coef.toarray() if sparse.issparse(coef) else coef).astype(float)
        intercept = np.ravel(earlier.get("intercept_", 0.0)).astype(float)
        width = coded_widths(self._levels, self.n_features_in_).sum()
        suits = coef.shape == (outputs, width) and len(intercept) in (1, outputs)
        suits &= earlier.get("_levels", {}) == self._levels
        suits &= earlier.get("_orders", {}) == self._orders
        for name in ("classes_", "feature_names_in_"):
            suits &= name not in earlier or np.array_equal(earlier[name], vars(self).get(name, ()))
        if not (suits and np.abs(coef).max() < 1e75 and np.abs(intercept).max() < 1e75):
            return None
        return coef, np.broadcast_to(intercept, outputs)
