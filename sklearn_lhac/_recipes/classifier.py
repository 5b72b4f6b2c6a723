"""The recipe of the classifiers: labels, class weights, and a penalty beside a summed loss."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from sklearn_lhac._core.runtime import Control
from sklearn_lhac._data.dataset import Array, Dataset, Rows
from sklearn_lhac._data.moments import Moments, check_total_weight, describe_columns
from sklearn_lhac._families.classes import among_classes, class_totals, indicators, weigh_classes
from sklearn_lhac._families.multinomial import Multinomial
from sklearn_lhac._inputs.arrays import distinct_labels
from sklearn_lhac._inputs.numbers import read_numbers
from sklearn_lhac._problems.fits import LinearFits, Outcome, Problem
from sklearn_lhac._problems.linear.choice import linear_problem
from sklearn_lhac._problems.linear.per_output import SeparateProblems
from sklearn_lhac._problems.linear.settings import LinearSettings
from sklearn_lhac.exceptions import ErasedClassWarning, warn

from .given import Given
from .linear import LinearRecipe, fit_offset
from .recipe import Attributes
from .schema import Observed, Schema


def _encode(rows: Rows, classes: Array, outputs: int) -> Rows:
    codes = rows.target == classes[1] if outputs == 1 else np.searchsorted(classes, rows.target)
    return fit_offset(Rows(rows.X, codes.astype(np.float64), rows.weight, rows.offset), outputs)


def _one_against_rest(rows: Rows, output: int) -> Rows:
    offset = None if rows.offset is None else rows.offset[:, output : output + 1]
    return rows._replace(target=(rows.target == output) * 1.0, offset=offset)


def _indicators(rows: Rows, outputs: int) -> Rows:
    return rows._replace(target=indicators(rows.target, outputs))


def _against_rest(
    data: Dataset, columns: Moments, settings: LinearSettings, control: Control, k: int
) -> Problem:
    return linear_problem(data.map(_one_against_rest, k), columns, settings, control)


def _weighed_against_rest(
    data: Dataset, factors: Array, settings: LinearSettings, control: Control, k: int
) -> Problem:
    """liblinear weighs the one class, and leaves the rest as they are."""
    data = data.map(weigh_classes, np.where(np.arange(len(factors)) == k, factors, 1))
    return _against_rest(data, describe_columns(data, control), settings, control, k)


@dataclass(frozen=True, kw_only=True)
class ClassifierRecipe(LinearRecipe):
    """Its problems take C. A family that does not couple its outputs takes each class alone."""

    has_classes = True

    class_weight: Any
    intercept_scaling: float
    prefers_dual: bool = False

    def read_like(self, given: Given, schema: Schema) -> Dataset:
        data = self.read_rows(given, schema).data.map(among_classes, schema.classes)
        return self.coded_target(data, schema, given).map(schema.filled)

    def with_target(self, data: Dataset, schema: Schema, given: Given) -> Schema:
        classes = data.reduce(distinct_labels, np.union1d)
        if len(classes) < 2:
            raise ValueError(
                f"{self.owner} needs samples of at least 2 classes, but y contains only one class: "
                f"{classes.tolist()[0]!r}."
            )
        return self.completed(schema._replace(classes=classes))

    def coded_target(self, data: Dataset, schema: Schema, given: Given) -> Dataset:
        return data.map(_encode, schema.classes, self.outputs(schema))

    def check_rows(self, data: Dataset, schema: Schema, given: Given) -> None:
        if (classes := schema.classes) is None or (
            given.sample_weight is self.class_weight is None
        ):
            return
        totals = data.reduce(class_totals, np.add, len(classes))
        check_total_weight(totals.sum())
        erased = totals * self.class_factors(totals, classes) == 0
        if erased.all():
            raise ValueError("class_weight is zero for every class that sample_weight leaves.")
        if erased.any():
            warn(
                f"The classes {classes[erased].tolist()} have no weight left after sample_weight "
                "and class_weight, so the model learns nothing of them.",
                ErasedClassWarning,
            )

    def outputs(self, schema: Schema) -> int:
        assert schema.classes is not None
        return 1 if len(schema.classes) == 2 else len(schema.classes)

    def translate(self, values: Any) -> Any:
        if self.parameter == "C":
            return values
        with np.errstate(divide="ignore", over="ignore"):
            return np.divide(1, values)

    def class_factors(self, totals: Array, classes: Array) -> Array:
        if self.class_weight is None:
            return np.ones(len(totals))
        if self.class_weight == "balanced":
            return totals.sum() / np.count_nonzero(totals) / np.where(totals > 0, totals, np.inf)
        labels = classes.tolist()
        missing = [label for label in labels if label not in self.class_weight]
        if missing and set(self.class_weight) - set(labels):
            raise ValueError(
                f"The classes, {missing}, are not in class_weight, which names others."
            )
        factors = read_numbers([self.class_weight.get(own, 1.0) for own in labels], "class_weight")
        if (factors < 0).any():
            raise ValueError("class_weight must not be negative.")
        return factors

    def factors_of(self, data: Dataset, schema: Schema) -> Array:
        assert schema.classes is not None
        totals = data.reduce(class_totals, np.add, len(schema.classes))
        return self.class_factors(totals, schema.classes)

    def weighted(self, observed: Observed) -> Dataset:
        if self.class_weight is None:
            return observed.data
        return observed.data.map(weigh_classes, self.factors_of(*observed))

    def settings(self, schema: Schema, **own: Any) -> LinearSettings:
        scaling = float(self.intercept_scaling) if self.solver == "liblinear" else None
        own = {"summed": True, "intercept_scaling": scaling, "prefers_dual": self.prefers_dual}
        return super().settings(schema, **own)

    def coded_problem(self, data: Dataset, schema: Schema, control: Control) -> Problem:
        settings, weighted = self.settings(schema), self.weighted(Observed(data, schema))
        columns = describe_columns(weighted, control)
        if settings.outputs == 1 or settings.family.couples_outputs:
            return linear_problem(weighted, columns, settings, control)
        if self.groups is not None:  # a group spans the classes, which makes them one problem
            joint = weighted.map(_indicators, settings.outputs)
            return linear_problem(joint, columns, settings, control)
        single = replace(settings, outputs=1)
        if self.solver == "liblinear" and self.class_weight is not None:
            factors = self.factors_of(data, schema)
            build = partial(_weighed_against_rest, data, factors, single, control)
        else:
            build = partial(_against_rest, weighted, columns, single, control)
        return SeparateProblems(settings.outputs, build, True, columns)

    def shaped(self, coefs: Array, intercepts: Array, schema: Schema) -> tuple[Array, Array]:
        return coefs, intercepts

    def completed(self, schema: Schema) -> Schema:
        return schema if schema.family else super().completed(schema)

    def report(self, outcomes: list[Outcome], schema: Schema) -> Attributes:
        """One model has one objective, though its classes may be solved apart."""
        report = super().report(outcomes, schema)
        if len(outcomes) == 1:
            return report
        return report | {name: report[name].sum() for name in ("objective_", "dual_gap_")}


@dataclass(frozen=True, kw_only=True)
class LogisticRecipe(ClassifierRecipe):
    def completed(self, schema: Schema) -> Schema:
        is_joint = self.outputs(schema) > 1 and self.solver != "liblinear"
        return schema._replace(family=Multinomial()) if is_joint else super().completed(schema)

    def model(self, fits: LinearFits, point: int, schema: Schema, dtype: Any) -> Attributes:
        one_vs_rest = fits.coefs.shape[1] > 1 and not schema.loss.couples_outputs
        return super().model(fits, point, schema, dtype) | {"one_vs_rest_": one_vs_rest}

    def report(self, outcomes: list[Outcome], schema: Schema) -> Attributes:
        report = super().report(outcomes, schema)
        return report | {"n_iter_": np.array([report["n_iter_"]], np.int32)}
