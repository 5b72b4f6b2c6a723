"""The terms that can be estimated without a penalty, and those of them that the user asks for."""

from __future__ import annotations

from typing import Any

import numpy as np

from sklearn_lhac._data.dataset import Array
from sklearn_lhac._inputs.columns import chosen_columns
from sklearn_lhac._inputs.labels import as_pandas, listed
from sklearn_lhac._problems.linear.settings import LinearSettings
from sklearn_lhac._recipes.schema import Schema
from sklearn_lhac._recipes.terms import Terms


class Contrasts:
    """Each factor loses its base level, by default its first, and its others are measured from it.

    In a model without an intercept the first factor that `base` does not name keeps all its levels,
    and is listed in `constant`. If `base` names them all, the fits get an `intercept` instead.
    `kept` has the remaining terms, and `asked` those that are reported, both in the order of a
    table.
    """

    def __init__(self, schema: Schema, settings: LinearSettings, features: Any, base: Any) -> None:
        self.terms = terms = Terms(schema)
        self.bases, self.intercept = terms.bases(base), settings.fit_intercept
        is_kept, self.constant = ~settings.penalty.excluded, list[int]()
        factors = [own for own in terms.factors if is_kept[terms.firsts[own]]]
        if factors and not settings.ignores_means:
            self.constant = [own for own in factors if own not in self.bases][:1]
            self.intercept = not self.constant
        for column in set(factors) - set(self.constant):
            is_kept[self.bases.setdefault(column, int(terms.of_column(column)[0]))] = False
        self.kept = self.asked = terms.order[is_kept[terms.order]]
        if features is not None:
            self.asked = self.find(features, schema)
        if not len(self.asked):
            raise ValueError("There is no coefficient to make inference about.")

    def find(self, features: Any, schema: Schema) -> Array:
        """In the order that they are given. A factor stands for all its levels."""
        features, terms = as_pandas(features), self.terms
        if isinstance(features, str) or not np.iterable(features):
            features = [features]
        features = features if hasattr(features, "keys") else list(features)
        columns = chosen_columns(features, schema.column_names, terms.labels, "features")
        if absent := np.setdiff1d(columns, terms.columns[self.kept]).tolist():
            raise ValueError(
                f"features asks for {listed([terms.labels[own] for own in absent])}, which have no "
                "coefficient: they are excluded by penalty_factor, or have only one level."
            )
        ranks = np.full(len(terms.labels), -1)
        ranks[columns] = np.arange(len(columns))
        asked = self.kept[ranks[terms.columns[self.kept]] >= 0]
        return asked[np.argsort(ranks[terms.columns[asked]], kind="stable")]
