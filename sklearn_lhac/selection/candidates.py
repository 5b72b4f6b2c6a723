"""What stability selection counts: the columns, groups or edges that a penalty may drop."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from scipy import sparse

from sklearn_lhac._data.dataset import Array
from sklearn_lhac._problems.covariance.problem import CovarianceFits
from sklearn_lhac._problems.fits import LinearFits
from sklearn_lhac._problems.penalty import PenaltyShape
from sklearn_lhac._recipes.graph import GraphRecipe
from sklearn_lhac._recipes.linear import LinearRecipe
from sklearn_lhac._recipes.recipe import Recipe
from sklearn_lhac._recipes.schema import Schema


class Candidates(ABC):
    """Each has a number. `count` are penalised; `free` ones are in every model, and not counted."""

    kind: str
    count: int
    free: Array

    @abstractmethod
    def active(self, fits: Any, point: int) -> Array:
        """The numbers of those that are not zero, perhaps repeated."""

    def negative(self, fits: Any, point: int) -> Array:
        """The edges among those whose partial correlation is negative."""
        return np.zeros(0, np.int64)

    @abstractmethod
    def names(self, numbers: Array) -> list[str]:
        """For a plot."""

    @abstractmethod
    def attributes(self, numbers: Array, frequencies: Array) -> dict[str, Any]:
        """The selector's, from the frequencies of those that were ever selected."""


class Columns(Candidates):
    """X's own columns: a categorical one is selected if any of its levels is."""

    kind = "feature"

    def __init__(self, schema: Schema, shape: PenaltyShape) -> None:
        self.labels, widths = schema.names, schema.widths
        self.column_of = np.repeat(np.arange(len(widths)), widths)
        self.free = np.unique(self.column_of[shape.free()])
        self.count = len(np.unique(self.column_of[~shape.excluded])) - len(self.free)

    def active(self, fits: LinearFits, point: int) -> Array:
        return self.column_of[fits.features[fits.coefs[point].any(axis=0)]]

    def names(self, numbers: Array) -> list[str]:
        return [str(self.labels[number]) for number in numbers]

    def attributes(self, numbers: Array, frequencies: Array) -> dict[str, Any]:
        own = np.bincount(numbers, frequencies, len(self.labels)).astype(float)
        return {"frequencies_": own, "group_frequencies_": None}


class ColumnGroups(Columns):
    kind = "group"

    def __init__(self, schema: Schema, shape: PenaltyShape) -> None:
        super().__init__(schema, shape)
        assert shape.groups
        self.starts, self.labels = shape.groups.starts, shape.groups.labels
        self.members = self.column_of if shape.order is None else self.column_of[shape.order]
        is_free, is_excluded = shape.group_roles()
        self.free = np.flatnonzero(is_free)
        self.count = int(np.count_nonzero(~is_excluded)) - len(self.free)

    def active(self, fits: LinearFits, point: int) -> Array:
        assert fits.groups
        return fits.groups.owners[point]

    def attributes(self, numbers: Array, frequencies: Array) -> dict[str, Any]:
        groups = super().attributes(numbers, frequencies)["frequencies_"]
        columns = np.zeros(self.column_of[-1] + 1)
        np.maximum.at(columns, self.members, np.repeat(groups, np.diff(self.starts)))
        return {"frequencies_": columns, "group_frequencies_": groups}


class Edges(Candidates):
    """The pair i < j has the number i * order + j."""

    kind = "edge"

    def __init__(self, schema: Schema, recipe: GraphRecipe) -> None:
        self.labels, self.order = schema.names, schema.n_features
        self.is_sparse, penalty_factor = recipe.sparse_output, recipe.factors(schema)
        self.count, self.free = self.order * (self.order - 1) // 2, np.zeros(0, np.int64)
        if penalty_factor is not None:
            self.free = np.flatnonzero(np.triu(penalty_factor == 0, 1))
            self.count -= len(self.free) + int(np.triu(np.isinf(penalty_factor), 1).sum())

    def active(self, fits: CovarianceFits, point: int) -> Array:
        upper = fits.precisions[point]
        return (upper.row.astype(np.int64) * self.order + upper.col)[upper.row != upper.col]

    def negative(self, fits: CovarianceFits, point: int) -> Array:
        upper = fits.precisions[point]
        return np.asarray(self.active(fits, point)[upper.data[upper.row != upper.col] > 0])

    def names(self, numbers: Array) -> list[str]:
        return [
            f"{self.labels[i]} - {self.labels[j]}" for i, j in zip(*np.divmod(numbers, self.order))
        ]

    def attributes(self, numbers: Array, frequencies: Array) -> dict[str, Any]:
        upper = sparse.csr_array(
            (frequencies, np.divmod(numbers, self.order)), shape=(self.order,) * 2
        )
        matrix = upper + upper.T
        return {
            "frequencies_": matrix if self.is_sparse else matrix.toarray(),
            "group_frequencies_": None,
        }


def candidates_of(recipe: Recipe, schema: Schema) -> Candidates:
    if isinstance(recipe, GraphRecipe):
        return Edges(schema, recipe)
    assert isinstance(recipe, LinearRecipe)
    return (Columns if recipe.groups is None else ColumnGroups)(schema, recipe.penalty(schema))
