"""What the classifiers share: labels, class weights, and the meaning of `penalty`."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any, ClassVar

import numpy as np

from sklearn_lhac._core.runtime import Control
from sklearn_lhac._data.dataset import Array, Dataset, Rows
from sklearn_lhac._data.moments import Moments, check_total_weight, describe_columns
from sklearn_lhac._families.classes import class_totals, indicators, weigh_classes
from sklearn_lhac._families.family import Family
from sklearn_lhac._inputs.arrays import distinct_labels
from sklearn_lhac._inputs.numbers import read_numbers
from sklearn_lhac._problems.fits import Problem
from sklearn_lhac._problems.linear.choice import linear_problem
from sklearn_lhac._problems.linear.per_output import SeparateProblems
from sklearn_lhac._problems.linear.settings import LinearSettings
from sklearn_lhac.exceptions import ErasedClassWarning, PenaltyConflictWarning, warn

from .inputs import read_data
from .linear import LinearEstimator, fit_offset, one_offset
from .parameters import DEFAULT_PENALTY


def _encode(rows: Rows, classes: Array, outputs: int) -> Rows:
    codes = rows.target == classes[1] if outputs == 1 else np.searchsorted(classes, rows.target)
    return fit_offset(rows._replace(target=codes.astype(np.float64)), outputs)


def _one_against_rest(rows: Rows, output: int) -> Rows:
    return rows._replace(target=(rows.target == output) * 1.0, offset=one_offset(rows, output))


class LinearClassifier(LinearEstimator):
    """A family that does not couple its outputs takes many classes one against the rest."""

    _parameter = "C"
    _binary_family: ClassVar[Family]

    def _family(self) -> Family:
        return self._binary_family

    def _read(self, X: Any, y: Any, sample_weight: Any, offset: Any) -> Dataset:
        data = read_data(self, self._binary_family.read_target, X, y, sample_weight, offset)
        self.classes_ = data.reduce(distinct_labels, np.union1d)
        if len(self.classes_) < 2:
            raise ValueError(
                f"{type(self).__name__} needs samples of at least 2 classes, but y contains only "
                f"one class: {self.classes_.tolist()[0]!r}."
            )
        data = data.map(_encode, self.classes_, self._outputs())
        if sample_weight is not None or self.class_weight is not None:
            self._check_class_totals(data.reduce(class_totals, np.add, len(self.classes_)))
        return data

    def _check_class_totals(self, totals: Array) -> None:
        check_total_weight(totals.sum())
        erased = totals * self._class_factors(totals) == 0
        if erased.all():
            raise ValueError("class_weight is zero for every class that sample_weight leaves.")
        if erased.any():
            warn(
                f"The classes {self.classes_[erased].tolist()} have no weight left after "
                "sample_weight and class_weight, so the model learns nothing of them.",
                ErasedClassWarning,
            )

    def _check_parameters(self) -> None:
        super()._check_parameters()
        self._warn_of_ridge()

    def _overrules_l1_ratio(self) -> bool:
        """scikit-learn's L1 models have penalty="l1" beside its default l1_ratio, which is 0."""
        is_given = self.penalty == "l1" and self.penalty is not DEFAULT_PENALTY
        return (
            is_given
            and self.l1_ratio == 0
            and self.solver in ("liblinear", "saga")
            and self.groups is None
        )

    def _warn_of_ridge(self) -> None:
        if self._overrules_l1_ratio():
            warn(
                "penalty='l1' contradicts l1_ratio=0, and holds as it does in scikit-learn. Leave "
                "one of them out.",
                PenaltyConflictWarning,
            )
        elif self.penalty == "l1" and self.l1_ratio == 0 and self.groups is None:
            warn(
                "l1_ratio=0 overrides penalty='l1', so this is a ridge model, which is not sparse. "
                "Pass penalty='l2' if that is meant.",
                PenaltyConflictWarning,
            )

    def _outputs(self) -> int:
        return 1 if len(self.classes_) == 2 else len(self.classes_)

    def _value(self) -> float:
        return np.inf if self.penalty is None else super()._value()

    def _l1_ratio(self) -> float:
        if self.penalty == "elasticnet" and self.l1_ratio is None and self.groups is None:
            raise ValueError("l1_ratio must be specified when penalty is elasticnet.")
        if self.penalty == "deprecated" and self.groups is None:
            return float(self.l1_ratio or 0)
        if self._overrules_l1_ratio():
            return 1.0
        if self.penalty == "l2":
            if self.l1_ratio or self.groups is not None:
                raise ValueError("penalty='l2' contradicts groups or a positive l1_ratio.")
            return 0.0
        return super()._l1_ratio()

    def _class_factors(self, totals: Array) -> Array:
        if self.class_weight is None:
            return np.ones(len(totals))
        if self.class_weight == "balanced":
            return totals.sum() / np.count_nonzero(totals) / np.where(totals > 0, totals, np.inf)
        classes = self.classes_.tolist()
        missing = [label for label in classes if label not in self.class_weight]
        if missing and set(self.class_weight) - set(classes):
            raise ValueError(
                f"The classes, {missing}, are not in class_weight, which names others."
            )
        factors = read_numbers([self.class_weight.get(c, 1.0) for c in classes], "class_weight")
        if (factors < 0).any():
            raise ValueError("class_weight must not be negative.")
        return factors

    def _class_weighted(self, data: Dataset) -> tuple[Dataset, Array | None]:
        """The rows under `class_weight`, and each class's factor if there is any."""
        if self.class_weight is None:
            return data, None
        factors = self._class_factors(data.reduce(class_totals, np.add, len(self.classes_)))
        return data.map(weigh_classes, factors), factors

    def _coded_problem(self, data: Dataset, control: Control) -> Problem:
        settings = self._settings()
        if self.solver == "liblinear":
            settings = replace(settings, intercept_scaling=float(self.intercept_scaling))
        weighted, factors = self._class_weighted(data)
        columns = describe_columns(weighted, control)
        if settings.outputs == 1 or settings.family.couples_outputs:
            return linear_problem(weighted, columns, settings, control)
        if self.groups is not None:  # a group spans the classes, which makes them one problem
            return linear_problem(
                weighted.map(_indicators, settings.outputs), columns, settings, control
            )
        single = replace(settings, outputs=1)
        if self.solver == "liblinear" and factors is not None:
            build = partial(self._weighed_against_rest, data, factors, single, control)
        else:
            build = partial(self._against_rest, weighted, columns, single, control)
        return SeparateProblems(settings.outputs, build, True, columns)

    def _against_rest(
        self, data: Dataset, columns: Moments, settings: LinearSettings, control: Control, k: int
    ) -> Problem:
        return linear_problem(data.map(_one_against_rest, k), columns, settings, control)

    def _weighed_against_rest(
        self, data: Dataset, factors: Array, settings: LinearSettings, control: Control, k: int
    ) -> Problem:
        """liblinear weighs the one class, and leaves the rest as they are."""
        data = data.map(weigh_classes, np.where(np.arange(len(factors)) == k, factors, 1))
        return self._against_rest(data, describe_columns(data, control), settings, control, k)

    def _report(self, outcomes: list[Any]) -> dict[str, Any]:
        """One model has one objective, though its classes may be solved apart."""
        report = super()._report(outcomes)
        return report | {name: report[name].sum() for name in ("objective_", "dual_gap_")}


def _indicators(rows: Rows, outputs: int) -> Rows:
    return rows._replace(target=indicators(rows.target, outputs))
