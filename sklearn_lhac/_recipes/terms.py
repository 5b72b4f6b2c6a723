"""What each column of `coef_` stands for: a column of X, and perhaps one of its levels."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from sklearn_lhac._data.dataset import Array
from sklearn_lhac._inputs.columns import find_columns
from sklearn_lhac._inputs.labels import listed
from sklearn_lhac._inputs.levels import as_level, match_levels

from .schema import INDICATOR, Schema


class Terms:
    """A *term* is a column of `coef_`.

    For each term, `columns` has the place of its column in X, `names` that column's name, and
    `levels` its level, which is "" for a number. `order` lists the terms with each factor's levels
    in the category's own order.
    """

    def __init__(self, schema: Schema) -> None:
        self.factors, widths = schema.levels, schema.widths
        self.labels = list(schema.column_names or schema.names)
        self.firsts = np.cumsum(widths) - widths
        self.columns = np.repeat(np.arange(len(widths)), widths)
        self.names = np.fromiter(self.labels, object, len(widths))[self.columns]
        self.levels, self.order = np.full(widths.sum(), "", object), np.arange(widths.sum())
        for column, levels in self.factors.items():
            for term, level in enumerate(levels, self.firsts[column]):
                self.levels[term] = np.nan if level is None else level
        self.levels[self.firsts[list(schema.indicated)] + 1] = INDICATOR
        for column, places in schema.level_orders.items():
            self.order[self.columns == column] = self.firsts[column] + np.array(places)

    def of_column(self, column: int) -> Array:
        """Its terms, in order."""
        return self.order[self.columns == column]

    def bases(self, base: Any) -> dict[int, int]:
        """The term of the base level, for each column of X that `base` gives one."""
        if base is None:
            return {}
        if not isinstance(base, Mapping):
            raise TypeError(f"base must be a dict from factors to their base levels, got {base!r}.")
        terms = {}
        for (*_, column), (name, level) in zip(
            find_columns(base, self.labels, "base"), base.items()
        ):
            if column not in self.factors:
                raise ValueError(
                    f"base names {name!r}, which has no levels as it is not among the "
                    "categorical_features."
                )
            (place,) = match_levels([as_level(level)], self.factors[column], name)
            if place < 0:
                raise ValueError(
                    f"base asks for the level {level!r} of {name!r}, but its levels are "
                    f"{listed(self.factors[column])}."
                )
            terms[column] = int(self.firsts[column] + place)
        return terms


def output_labels(schema: Schema, outputs: int) -> tuple[str, Array] | None:
    """Whether the rows of `coef_` are classes or targets, and their labels; None for a lone one."""
    if schema.classes is not None:
        return "class", schema.classes[-outputs:]
    if not schema.target_shape:
        return None
    names = schema.target_names
    return "target", np.arange(outputs) if names is None else np.fromiter(names, object)
