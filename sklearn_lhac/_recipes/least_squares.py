"""The recipe of the Lasso and the group lasso, which take one real target or several."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from sklearn_lhac._core.runtime import Control
from sklearn_lhac._data.dataset import Array, Dataset, Rows
from sklearn_lhac._data.moments import describe_columns
from sklearn_lhac._inputs.labels import column_names
from sklearn_lhac._problems.fits import LinearFits, Outcome, Problem
from sklearn_lhac._problems.linear.targets import SeparateTargets

from .given import Given
from .linear import LinearRecipe, fit_offset
from .recipe import Attributes
from .schema import Schema


def _target_shape(rows: Rows) -> tuple[int, ...]:
    return tuple(rows.target.shape[1:])


def _as_columns(rows: Rows, outputs: int) -> Rows:
    return fit_offset(rows._replace(target=rows.target.reshape(-1, outputs)), outputs)


@dataclass(frozen=True, kw_only=True)
class LeastSquaresRecipe(LinearRecipe):
    """Several targets are one problem if there are groups to span them, else one each."""

    def with_target(self, data: Dataset, schema: Schema, given: Given) -> Schema:
        if shape := data.reduce(_target_shape, max):
            return schema._replace(target_shape=shape, target_names=column_names(given.y))
        return schema

    def coded_target(self, data: Dataset, schema: Schema, given: Given) -> Dataset:
        return data.map(_as_columns, self.outputs(schema))

    def outputs(self, schema: Schema) -> int:
        return int(schema.target_shape[0]) if schema.target_shape else 1

    def coded_problem(self, data: Dataset, schema: Schema, control: Control) -> Problem:
        if self.has_groups or self.outputs(schema) == 1:
            return super().coded_problem(data, schema, control)
        settings = self.settings(schema)
        return SeparateTargets(data, describe_columns(data, control), settings, control)

    def shaped(self, coefs: Array, intercepts: Array, schema: Schema) -> tuple[Array, Array]:
        """Drop the axis of outputs where scikit-learn's Lasso does."""
        if coefs.shape[1] == 1 and not (self.has_groups and schema.target_shape):
            coefs = coefs[:, 0]
        return coefs, intercepts if schema.target_shape else intercepts[:, 0]

    def model(self, fits: LinearFits, point: int, schema: Schema, dtype: Any) -> Attributes:
        model = super().model(fits, point, schema, dtype)
        return model if self.fit_intercept else model | {"intercept_": 0.0}

    def report(self, outcomes: list[Outcome], schema: Schema) -> Attributes:
        report = super().report(outcomes, schema)
        if self.has_groups:
            report["eps_"] = self.tol * outcomes[0].objective
        elif len(outcomes) > 1:
            report["n_iter_"] = [len(each.history) for each in outcomes]
        return report
