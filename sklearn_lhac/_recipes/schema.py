"""What a fit saw of its data, against which new rows are read."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from sklearn_lhac._core.runtime import Control
from sklearn_lhac._data.dataset import Array, Dataset
from sklearn_lhac._data.imputation import fill_of, training_rows
from sklearn_lhac._families.family import Family
from sklearn_lhac._inputs.arrays import FLOATS
from sklearn_lhac._inputs.categories import Levels, coded_names, coded_widths
from sklearn_lhac._inputs.frames import is_pandas_frame
from sklearn_lhac._inputs.labels import Names
from sklearn_lhac._inputs.orders import Orders
from sklearn_lhac.genotypes.matching import Description

MOST_QUICK_ENTRIES = 10_000  # of a new X; the usual checks are nothing beside the work on more
# The fields that are public attributes too.
PUBLIC = {
    "n_features": "n_features_in_",
    "feature_names": "feature_names_in_",
    "classes": "classes_",
}
# Releases up to 0.3.0 kept each of these fields as an attribute, with an underscore in front.
FORMERLY_PRIVATE = (
    *("column_names", "levels", "orders", "level_orders", "variants", "has_offset"),
    *("target_shape", "target_names", "strata_names", "clock"),
)


class HeldOut(NamedTuple):
    """What goes with the rows that a scorer is about to ask for, as it calls `predict(X)` alone.

    `known` has that X, the coefficients, and the linear predictors that they give.
    """

    offset: Any = None
    strata: Any = None
    known: tuple[Any, Any, Array] | None = None


class Schema(NamedTuple):
    """Its dicts go by the places of X's columns, and are never changed."""

    n_features: int
    column_names: Names = None  # of any type
    feature_names: Array | None = None  # if all are text
    levels: Levels = {}  # noqa: RUF012
    orders: Orders = {}  # noqa: RUF012
    level_orders: dict[int, list[int]] = {}  # noqa: RUF012 (the levels' places in a table)
    variants: Description | None = None  # if X was Genotypes
    has_offset: bool = False
    family: Family | None = None  # of a linear model
    classes: Array | None = None
    target_shape: tuple[int, ...] = ()  # of a row of y
    target_names: Names = None
    strata: Array | None = None
    strata_names: Names = None
    clock: tuple[str, int] = ("f8", 0)  # the fields of a Cox model's Clock
    correlation: str = "pearson"
    allows_nan: bool = False
    held_out: HeldOut | None = None

    @property
    def names(self) -> Any:
        """Those of the columns, or scikit-learn's stand-ins for them."""
        names = self.column_names if self.feature_names is None else self.feature_names
        if names is not None and all(isinstance(name, str) for name in names):
            return names
        return [f"x{j}" for j in range(self.n_features)]

    @property
    def term_names(self) -> Array:
        return coded_names(self.levels, self.names)

    @property
    def widths(self) -> Array:
        """How many terms each column has."""
        return coded_widths(self.levels, self.n_features)

    @property
    def loss(self) -> Family:
        """The `family`, for a model that has one."""
        assert self.family is not None
        return self.family

    def plain_rows(self, X: Any) -> Array | None:
        """X as an array, if it is a few rows of floats that would pass every check."""
        names = self.feature_names
        if names is not None:
            is_alike = is_pandas_frame(X) and X.shape[0] * X.shape[1] <= MOST_QUICK_ENTRIES
            is_alike = is_alike and not self.levels and X.columns.tolist() == names.tolist()
            X = X.to_numpy() if is_alike else None
        is_plain = (
            type(X) is np.ndarray
            and X.shape[1:] == (self.n_features,)
            and 0 < X.size <= MOST_QUICK_ENTRIES
            and X.dtype in FLOATS
            and not self.levels
            and np.isfinite(X).all()
        )
        return X if is_plain else None

    def attributes(self) -> dict[str, Any]:
        """Those that it gives a fitted estimator."""
        public = {name: getattr(self, field) for field, name in PUBLIC.items()}
        return {name: own for name, own in public.items() if own is not None} | {"_schema": self}

    def stored(self) -> dict[str, Any]:
        """In plain values, for a pickle."""
        return self._asdict() | {"family": self.family and self.family.stored(), "held_out": None}

    @classmethod
    def restored(cls, stored: dict[str, Any]) -> Schema:
        family = stored["family"] and Family.restored(*stored["family"])
        return cls(**stored)._replace(family=family)

    @classmethod
    def of_attributes(cls, attributes: Mapping[str, Any]) -> Schema:
        """Of an estimator that an earlier release has stored, or whose model was set by hand."""
        names = PUBLIC | {"strata": "strata_"} | {field: f"_{field}" for field in FORMERLY_PRIVATE}
        fields = {field: attributes[name] for field, name in names.items() if name in attributes}
        if "n_features" not in fields:
            fields["n_features"] = np.shape(attributes.get("coef_", attributes.get("precision_")))[
                -1
            ]
        return cls(**fields)


class Observed(NamedTuple):
    """Rows that have been read."""

    data: Dataset
    schema: Schema

    def subset(self, rows: Array, control: Control) -> Observed:
        """For a fit of its own, which takes the means for any missing calls from those rows."""
        data, schema = training_rows(self.data, rows, control), self.schema
        if schema.variants and (fill := fill_of(data)) is not None:
            schema = schema._replace(variants=schema.variants | {"mean": fill})
        return Observed(data, schema)
