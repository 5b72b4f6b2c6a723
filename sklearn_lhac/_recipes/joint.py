"""The recipe of several related graphs, one for each class."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from sklearn_lhac._core.runtime import Control
from sklearn_lhac._data.dataset import Array, Dataset, Rows
from sklearn_lhac._data.finite import in_column
from sklearn_lhac._data.moments import block_moments, check_total_weight, merge_moments
from sklearn_lhac._data.scatter import empirical_covariance
from sklearn_lhac._families.classes import among_classes, class_totals, weigh_classes
from sklearn_lhac._inputs.arrays import distinct_labels, read_labels
from sklearn_lhac._inputs.labels import listed
from sklearn_lhac._problems.covariance.joint import JointFits, JointProblem
from sklearn_lhac._problems.covariance.target import HeldTarget
from sklearn_lhac._problems.fits import Outcome, Problem
from sklearn_lhac._runtime.memory import require_memory
from sklearn_lhac.exceptions import ErasedClassWarning, warn

from .gaussian import graph_advice, inverse_of, require_graph_shape
from .given import Given
from .graph import GraphRecipe
from .reading import read_data
from .recipe import Attributes, Recipe
from .schema import Observed, Schema


def _encode(rows: Rows, classes: Array) -> Rows:
    """A row of any other class has no weight, so any code will do for it."""
    return rows._replace(target=np.searchsorted(classes[:-1], rows.target))


def _labels(schema: Schema) -> list[Any]:
    assert schema.classes is not None
    return list(schema.classes.tolist())


@dataclass(frozen=True, kw_only=True)
class JointRecipe(GraphRecipe):
    has_classes = True

    l1_ratio: float
    class_weight: str | None

    def read(self, given: Given) -> Observed:
        self.refuse(given, "offset", "strata")
        data, schema = self.read_rows(given)
        require_graph_shape(data)
        labels = data.reduce(distinct_labels, np.union1d)
        totals = data.map(_encode, labels).reduce(class_totals, np.add, len(labels))
        check_total_weight(totals.sum())
        if not totals.all():
            warn(
                f"The classes {listed(labels[totals == 0].tolist())} have no weight, so they get "
                "no graph.",
                ErasedClassWarning,
            )
        classes = labels[totals > 0]
        require_memory(data.n_features, 3 * len(classes), can_be_sparse=False)
        return Observed(data.map(_encode, classes), schema._replace(classes=classes))

    def read_rows(self, given: Given) -> Observed:
        with graph_advice(False):
            return read_data(self.owner, given, read_labels)

    def read_like(self, given: Given, schema: Schema) -> Dataset:
        return (
            self.read_rows(given)
            .data.map(among_classes, schema.classes)
            .map(_encode, schema.classes)
        )

    def problem(self, observed: Observed, control: Control, fold: bool = False) -> Problem:
        """A class that a `fold` lacks has no edges there, and the least weight of any other."""
        totals = observed.data.reduce(class_totals, np.add, len(_labels(observed.schema)))
        weights = np.ones(len(totals))
        if self.class_weight == "size":
            weights = np.maximum(totals, totals[totals > 0].min()) / totals.sum()
        targets = [self.class_target(observed, k, control, fold) for k in range(len(totals))]
        return JointProblem(targets, weights, float(self.l1_ratio))

    def class_target(self, observed: Observed, k: int, control: Control, fold: bool) -> HeldTarget:
        labels, p = _labels(observed.schema), observed.data.n_features
        data = observed.data.map(weigh_classes, np.eye(len(labels))[k])
        columns = data.reduce(block_moments, merge_moments, data.names, control)
        location, S = np.zeros(p) if self.assume_centered else columns.mean, np.zeros((p, p))
        if columns.weight:
            S = empirical_covariance(data, columns, location, control)
        if not (fold or S.diagonal().all()):
            raise ValueError(
                f"Class {labels[k]!r} has zero variance"
                f"{in_column(int(S.diagonal().argmin()), data.names)}, so its precision is "
                "unbounded. Each class needs several rows, and no constant column."
            )
        return HeldTarget(S, location, self.settings(observed.schema), fold)

    def start(self, earlier: Mapping[str, Any], schema: Schema) -> Any:
        precisions, p = np.asarray(earlier.get("precisions_", ())), schema.n_features
        return list(precisions) if precisions.shape == (len(_labels(schema)), p, p) else None

    def model(self, fits: Any, point: int, schema: Schema, dtype: Any) -> Attributes:
        precisions = fits.dense(np.float64, slice(point, point + 1))[0]
        return schema.attributes() | {
            "locations_": fits.location.astype(dtype),
            "precisions_": precisions,
            "covariances_": np.array([inverse_of(own) for own in precisions]),
        }

    def report(self, outcomes: list[Outcome], schema: Schema) -> Attributes:
        """It has no `costs_`, which are GraphicalLasso's."""
        return Recipe.report(self, outcomes, schema)

    def point_of_path(self, outcomes: list[Outcome], coef: Any, intercept: Array) -> Any:
        return JointFits.of_point(outcomes, coef, intercept)
