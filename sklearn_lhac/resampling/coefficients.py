"""The coefficients or edges of fitted models, numbered alike so that they can be compared."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from sklearn_lhac._data.dataset import Array
from sklearn_lhac._problems.compact import coef_rows
from sklearn_lhac._recipes.terms import Terms, output_labels

from .procedure import Fitted


class Entries(NamedTuple):
    """A model's values that are not zero. Each has an output, and a term or the two of an edge."""

    outputs: Array
    terms: Array
    values: Array
    # The names of the terms in use, by their numbers, unless they are those of the fit on all rows.
    names: dict[int, str] | None = None


class Numbering:
    """That of the fit on all rows. Terms that only a refit has, such as other words, are added."""

    def __init__(self, whole: Fitted, is_graph: bool) -> None:
        self.schema, self.is_graph = (schema := whole.schema), is_graph
        self.names = list(map(str, schema.names if is_graph else schema.term_names))
        self.order = np.arange(len(self.names)) if is_graph else Terms(schema).order
        self.may_differ = bool(whole.steps) or (schema.is_coded and not is_graph)
        matrices = self.matrices(whole)
        self.is_sparse = is_graph and sparse.issparse(matrices[0])
        labelled = output_labels(schema, len(matrices)) if len(matrices) > 1 else None
        self.suffixes = [f" [{label}]" for label in labelled[1]] if labelled else [""]

    def matrices(self, fitted: Fitted) -> Any:
        """One for each output: a row of coefficients, or a graph's partial correlations."""
        if not self.is_graph:
            return coef_rows(fitted.model.coef_)
        correlations = fitted.model.partial_correlation_
        return [correlations] if correlations.ndim == 2 else correlations

    def entries(self, fitted: Fitted) -> Entries:
        matrices = self.matrices(fitted)
        if len(matrices) != len(self.suffixes):
            raise ValueError("A class of y was not drawn.")
        places = [np.column_stack(own.nonzero()) for own in matrices]
        if self.is_graph:
            places = [own[own[:, 0] < own[:, 1]] for own in places]
        values = [own[tuple(at.T)] if len(at) else np.zeros(0) for own, at in zip(matrices, places)]
        outputs, terms = (
            np.repeat(np.arange(len(places)), list(map(len, places))),
            np.vstack(places),
        )
        entries = Entries(outputs, terms, np.concatenate(values).astype(float))
        if not self.may_differ:
            return entries
        schema = fitted.schema
        if schema.feature_names is None and schema.n_features != self.schema.n_features:
            raise ValueError(
                "The pipeline gave other columns than on all rows, and cannot name them. Its steps "
                "need get_feature_names_out."
            )
        names = schema.names if self.is_graph else schema.term_names
        return entries._replace(names={own: str(names[own]) for own in np.unique(terms).tolist()})

    def renumbered(self, models: Iterable[Entries]) -> list[Entries]:
        numbers, done = {name: number for number, name in enumerate(self.names)}, []
        for entries in models:
            if entries.names:
                for name in entries.names.values():
                    if numbers.setdefault(name, len(self.names)) == len(self.names):
                        self.names.append(name)
                own = np.array([numbers[name] for name in entries.names.values()])
                terms = own[np.searchsorted(list(entries.names), entries.terms)]
                entries = entries._replace(terms=np.sort(terms, axis=1))
            done.append(entries)
        return done

    def table(self, models: Iterable[Entries]) -> tuple[Array, Any]:
        """The names, and a sparse array with a row for each model and a column for each name.

        Of a graph that is kept sparse, only the edges that some model has are listed.
        """
        renumbered, count = self.renumbered(models), len(self.names)
        outputs, terms, values = (np.concatenate(own) for own in list(zip(*renumbered))[:3])
        if self.is_graph:
            keys = terms[:, 0].astype(np.int64) * count + terms[:, 1]
            everything = None if self.is_sparse else np.triu(np.ones((count, count), bool), 1)
            listed = np.unique(keys) if everything is None else np.flatnonzero(everything)
            names = [
                f"{self.names[i]} - {self.names[j]}" for i, j in zip(*np.divmod(listed, count))
            ]
            columns = np.searchsorted(listed, keys)
        else:
            listed = np.append(self.order, np.arange(len(self.order), count))
            names, columns = [self.names[own] for own in listed], np.argsort(listed)[terms[:, 0]]
        rows = np.repeat(np.arange(len(renumbered)), [len(own.values) for own in renumbered])
        labels = np.array([name + suffix for suffix in self.suffixes for name in names], object)
        places = rows, outputs * len(names) + columns
        return labels, sparse.csc_array((values, places), shape=(len(renumbered), len(labels)))
