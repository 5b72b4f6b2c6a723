"""What a fit saw of its data, against which new rows are read."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from sklearn_lhac._core.runtime import Control
from sklearn_lhac._data.dataset import Array, Dataset, Rows
from sklearn_lhac._data.gaps import fill_gaps, mean_filled
from sklearn_lhac._data.imputation import fill_of, training_rows, with_fill
from sklearn_lhac._families.family import Family
from sklearn_lhac._inputs.arrays import FLOATS
from sklearn_lhac._inputs.categories import Levels, coded_names, coded_widths
from sklearn_lhac._inputs.frames import is_pandas_frame
from sklearn_lhac._inputs.labels import Names
from sklearn_lhac._inputs.orders import Orders
from sklearn_lhac.genotypes.description import Description

INDICATOR = "missing"  # the level of the term that says where a number is missing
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
    missing: str = "raise"  # a linear model's parameter
    indicated: tuple[int, ...] = ()  # the columns whose second term says where they are missing
    means: Array | None = None  # what stands in for a missing value of each term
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
        return self.coded_names(self.names)

    def coded_names(self, names: Any) -> Array:
        """Those of the terms, from some of the columns."""
        indicators = [f"{names[column]}_{INDICATOR}" for column in self.indicated]
        return np.insert(coded_names(self.levels, names), self.indicated_terms + 1, indicators)

    @property
    def is_coded(self) -> bool:
        """Whether some column has several terms."""
        return bool(self.levels or self.indicated)

    @property
    def indicated_terms(self) -> Array:
        """The places of the `indicated` columns, once factors are coded and nothing else is."""
        return coded_widths(self.levels, self.n_features).cumsum()[list(self.indicated)] - 1

    @property
    def widths(self) -> Array:
        """How many terms each column has."""
        widths = coded_widths(self.levels, self.n_features)
        widths[list(self.indicated)] = 2
        return widths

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
            is_alike = is_alike and not self.is_coded and X.columns.tolist() == names.tolist()
            X = X.to_numpy() if is_alike else None
        is_plain = (
            type(X) is np.ndarray
            and X.shape[1:] == (self.n_features,)
            and 0 < X.size <= MOST_QUICK_ENTRIES
            and X.dtype in FLOATS
            and not self.is_coded
            and np.isfinite(X).all()
        )
        return X if is_plain else None

    def filled(self, rows: Rows) -> Rows:
        """Other rows of the data that was read, with what this fit puts in their gaps."""
        if self.variants:
            return with_fill(rows, self.variants["mean"])
        return rows if self.means is None else fill_gaps(rows, self.means)

    def renamed(self, names: Any) -> Schema:
        """With other names for the columns."""
        names = np.array(list(names), object)
        if names.shape != (self.n_features,):
            raise ValueError(
                f"names has {len(names)} entries, but X had {self.n_features} columns."
            )
        is_text = all(isinstance(name, str) for name in names)
        return self._replace(column_names=names.tolist(), feature_names=names if is_text else None)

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

    @property
    def has_gaps(self) -> bool:
        """Whether a subset of the rows would fill them in another way."""
        return bool(self.data.unfilled or self.schema.variants)

    def with_means(self) -> Observed:
        """In any gaps, if the `missing` of its schema asks for that."""
        if self.schema.missing == "raise":
            return self
        data, means = mean_filled(self.data)
        return Observed(data, self.schema._replace(means=means))

    def subset(self, rows: Array, control: Control) -> Observed:
        """For a fit of its own, which takes the means for any missing values from those rows."""
        data, schema = training_rows(self.data.unfilled or self.data, rows, control), self.schema
        if schema.variants and (fill := fill_of(data)) is not None:
            schema = schema._replace(variants=schema.variants | {"mean": fill})
        return Observed(data, schema).with_means() if self.data.unfilled else Observed(data, schema)
