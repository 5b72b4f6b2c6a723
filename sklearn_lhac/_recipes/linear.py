"""The recipe of a linear model of one target, on which those of the others build."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from sklearn_lhac._core.runtime import Control
from sklearn_lhac._data.dataset import Array, Dataset, Rows, total_weight
from sklearn_lhac._data.moments import describe_columns
from sklearn_lhac._data.steps import with_steps
from sklearn_lhac._families.family import Family
from sklearn_lhac._inputs.arrays import widen_offset
from sklearn_lhac._inputs.parameters import method_of, step_cap
from sklearn_lhac._problems.compact import coef_rows, filled_in, is_worth_keeping
from sklearn_lhac._problems.fits import LinearFits, Outcome, Problem
from sklearn_lhac._problems.linear.choice import linear_problem
from sklearn_lhac._problems.linear.ordered import OrderedProblem
from sklearn_lhac._problems.linear.settings import LinearSettings
from sklearn_lhac._problems.penalty import PenaltyShape

from .given import Given
from .held_out import mean_losses
from .reading import Coding, read_data
from .recipe import Attributes, Recipe
from .schema import Observed, Schema

LARGEST_START = 1e75  # of a coefficient; the squares of larger ones' predictions could overflow


def fit_offset(rows: Rows, outputs: int) -> Rows:
    return rows if rows.offset is None else rows._replace(offset=widen_offset(rows.offset, outputs))


def l1_share(parameters: Mapping[str, Any]) -> float:
    """`l1_ratio`, which is 1 by default, and 0 with groups."""
    ratio = parameters["l1_ratio"]
    return float(parameters.get("groups") is None if ratio is None else ratio)


@dataclass(frozen=True, kw_only=True)
class LinearRecipe(Recipe):
    """A model that `has_groups` has that parameter, whether or not it is used."""

    counted = "non-zero coefficients"

    family: Family
    l1_ratio: float
    groups: Any = None
    has_groups: bool = True
    overlap: bool = False
    categorical_features: Any
    ordered_features: Any
    penalty_factor: Any
    positive: bool
    bounds: Any
    missing: str
    fit_intercept: bool = False

    def read(self, given: Given) -> Observed:
        if not self.is_survival:
            self.refuse(given, "strata")
        data, schema = self.read_rows(given, self.coding)
        schema = self.with_target(data, schema, given)
        data = self.coded_target(data, schema, given)
        self.check_rows(data, schema, given)
        return Observed(data, schema).with_means()

    def read_like(self, given: Given, schema: Schema) -> Dataset:
        return self.coded_target(self.read_rows(given, schema).data, schema, given).map(
            schema.filled
        )

    def reading(self) -> tuple[Any, ...]:
        return type(self), self.family.stored(), self.solver == "liblinear", self.coding

    @property
    def coding(self) -> Coding:
        return Coding(self.categorical_features, self.ordered_features, self.missing)

    def read_rows(self, given: Given, coding: Coding | Schema) -> Observed:
        """With the target as the family reads it."""
        return read_data(self.owner, given, self.family.read_target, coding, family=self.family)

    def with_target(self, data: Dataset, schema: Schema, given: Given) -> Schema:
        """The Schema, with what there is to know of the target."""
        return schema

    def coded_target(self, data: Dataset, schema: Schema, given: Given) -> Dataset:
        """With the target and any offset as the loss takes them."""
        return data.map(fit_offset, 1) if data.has_offset else data

    def check_rows(self, data: Dataset, schema: Schema, given: Given) -> None:
        """Refuse, or warn of, what is wrong with them as a training set."""
        self.family.check_target(data)

    def completed(self, schema: Schema) -> Schema:
        return schema._replace(family=self.family)

    def outputs(self, schema: Schema) -> int:
        """The number of rows of `coef_`."""
        return 1

    def is_ridge(self) -> bool:
        return self.l1_ratio == 0 and self.groups is None

    def has_one_optimum(self) -> bool:
        return self.family.is_convex and super().has_one_optimum()

    def penalty(self, schema: Schema) -> PenaltyShape:
        flags = schema.variants and schema.variants["is_covariate"]
        widths = schema.widths if schema.is_coded else None
        gapped = [column for column in schema.orders if schema.levels[column][-1] is None]
        ends = [] if widths is None else (widths.cumsum() - 1).tolist()
        indicators = [ends[column] for column in schema.indicated]
        shape = PenaltyShape.read(
            schema.n_features,
            self.l1_ratio,
            self.penalty_factor,
            self.groups,
            self.bounds,
            self.positive,
            schema.column_names,
            self.overlap,
            widths,
            flags if isinstance(flags, np.ndarray) and flags.any() else None,
            list(schema.orders),
            [ends[column] for column in gapped] + indicators,
        )
        if indicators and not shape.groups:  # that of a free column is penalised all the same
            shape.penalty_factor[indicators] += shape.penalty_factor[indicators] == 0
        return shape

    def free_count(self, schema: Schema) -> int:
        shape = self.penalty(schema)
        free = shape.group_roles()[0] if shape.groups else shape.free() * self.outputs(schema)
        return int(free.sum())

    def settings(self, schema: Schema, **own: Any) -> LinearSettings:
        return LinearSettings(
            family=schema.loss,
            outputs=self.outputs(schema),
            penalty=self.penalty(schema),
            fit_intercept=bool(self.fit_intercept),
            standardize=bool(self.standardize),
            method=method_of(self.solver),
            tol=float(self.tol),
            max_iter=step_cap(self.max_iter),
            random_seed=self.random_seed,
            refinement=self.refinement,
            **own,
        )

    def problem(self, observed: Observed, control: Control, fold: bool = False) -> Problem:
        data, schema = observed
        if not schema.orders:
            return self.coded_problem(data, schema, control)
        firsts, chains = (schema.widths.cumsum() - schema.widths)[list(schema.orders)].tolist(), []
        for first, column in zip(firsts, schema.orders):
            count = sum(level is not None for level in schema.levels[column])
            chains.append(np.arange(first + 1, first + count))
        steps = self.coded_problem(data.map(with_steps, firsts, chains), schema, control)
        return OrderedProblem(steps, chains)

    def coded_problem(self, data: Dataset, schema: Schema, control: Control) -> Problem:
        """That of data in which each coefficient has its column."""
        settings = self.settings(schema)
        return linear_problem(data, describe_columns(data, control), settings, control)

    def weighted(self, observed: Observed) -> Dataset:
        """The rows with the weights that the fit gives them."""
        return observed.data

    def shaped(self, coefs: Array, intercepts: Array, schema: Schema) -> tuple[Array, Array]:
        """From shapes (points, outputs, ...) to the points of `coef_` and `intercept_`."""
        return coefs[:, 0], intercepts[:, 0]

    def model(self, fits: LinearFits, point: int, schema: Schema, dtype: Any) -> Attributes:
        at, family = slice(point, point + 1), schema.loss.at(fits.outcomes[point][0].theta)
        coefs, intercepts = self.shaped(
            fits.dense(dtype, at), fits.intercepts[at].astype(dtype), schema
        )
        model = {"coef_": coefs[0], "intercept_": intercepts[0]} | family.attributes()
        if self.has_groups:
            model["active_groups_"] = fits.groups and fits.groups.at(point)
        return (
            model
            | (schema if family is schema.family else schema._replace(family=family)).attributes()
        )

    def fitted(self, fits: LinearFits, point: int, observed: Observed) -> Attributes:
        """scikit-learn's checks demand a step even of a model that its default alpha empties."""
        fitted = super().fitted(fits, point, observed)
        if self.family.is_often_empty and fitted["converged_"] and not fitted["coef_"].any():
            fitted["n_iter_"] = max(fitted["n_iter_"], 1)
        return fitted

    def start(self, earlier: Mapping[str, Any], schema: Schema) -> tuple[Array, Array] | None:
        if (coef := earlier.get("coef_")) is None:
            return None
        former, outputs = (
            earlier.get("_schema") or Schema.of_attributes(earlier),
            self.outputs(schema),
        )
        coef = coef_rows(coef).astype(float)
        intercept = np.ravel(earlier.get("intercept_", 0.0)).astype(float)
        suits = coef.shape == (outputs, schema.widths.sum()) and len(intercept) in (1, outputs)
        suits &= all(
            getattr(former, name) == getattr(schema, name)
            for name in ("levels", "orders", "indicated")
        )
        for then, now in (
            (former.classes, schema.classes),
            (former.feature_names, schema.feature_names),
        ):
            suits &= then is None or (now is not None and np.array_equal(then, now))
        if not (suits and np.abs(np.append(coef, intercept)).max() < LARGEST_START):
            return None
        return coef, np.broadcast_to(intercept, outputs)

    def held_out_scores(
        self, training: Observed, test: Dataset, fits: LinearFits, control: Control
    ) -> Array:
        return -mean_losses(test, fits, training.schema.loss)

    @property
    def score_name(self) -> str:
        return self.family.score_name

    def likelihood_terms(self, observed: Observed, fits: LinearFits) -> tuple[float, Array]:
        """The sample size that an information criterion takes, and the mean loss at each point."""
        return total_weight(observed.data), mean_losses(observed.data, fits, observed.schema.loss)

    def path_arrays(self, parts: list[LinearFits], observed: Observed) -> dict[str, Any]:
        whole, dtype = LinearFits.in_turn(parts), observed.data.dtype
        arrays = whole.as_type(dtype), whole.intercepts.astype(dtype)
        coefs, intercepts = self.shaped(*arrays, observed.schema)
        compact, groups = (whole.features, coefs, whole.n_features), whole.groups
        is_compact = is_worth_keeping(compact)
        return {
            "coefs": None if is_compact else filled_in(compact),
            "_compact": compact if is_compact else None,
            "intercepts": intercepts,
            "_active_groups": groups and list(map(groups.at, range(len(coefs)))),
        }

    def point_of_path(self, outcomes: list[Outcome], coef: Array, intercept: Array) -> LinearFits:
        coefs, intercepts, p = np.atleast_2d(coef), np.atleast_1d(intercept), coef.shape[-1]
        return LinearFits([outcomes], p, np.arange(p), coefs[None], intercepts[None])

    def warn_of(
        self, owner: str, outcomes: list[Outcome], schema: Schema, kept: list[Outcome]
    ) -> None:
        super().warn_of(owner, outcomes, schema, kept)
        self.family.warn_of_thetas([own.theta for own in kept])
