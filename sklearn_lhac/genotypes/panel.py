"""Some samples and columns of a cohort, with their covariates: what a Genotypes holds."""

from __future__ import annotations

from collections import Counter
from typing import Any, NamedTuple

import numpy as np

from sklearn_lhac._data.calls import CallColumns, CallStorage
from sklearn_lhac._data.dataset import Array
from sklearn_lhac._data.storage import ALL
from sklearn_lhac._inputs.frames import is_frame
from sklearn_lhac._inputs.labels import column_names, is_series, listed
from sklearn_lhac._runtime.threads import thread_budget

from .cohort import Cohort
from .covariates import read_covariates
from .sample_ids import Roster


class Panel(NamedTuple):
    """`rows` and `columns` are None until some are selected.

    Column numbers run through the rows of `covariates`, and then the cohort's variants.
    """

    cohort: Cohort
    covariate_names: list[str]
    covariates: Array
    rows: Array | None = None
    columns: Array | None = None

    @classmethod
    def of(cls, *sources: Any) -> Panel:
        return cls(cohort := Cohort(sources), [], np.zeros((0, cohort.n_samples)))

    def column_numbers(self) -> Array:
        total = len(self.covariates) + self.cohort.n_variants
        return np.arange(total) if self.columns is None else self.columns

    def is_covariate(self) -> Array:
        return self.column_numbers() < len(self.covariates)

    def after_covariates(self, labels: Array) -> Array:
        """Each column's label, given those of all the cohort's variants."""
        labels = np.append(np.array(self.covariate_names, object), labels)
        return np.asarray(labels[self.column_numbers()])

    def variants(self) -> Array:
        numbers = self.column_numbers() - len(self.covariates)
        return np.asarray(self.cohort.variants[numbers[numbers >= 0]])

    def call_counts(self) -> Array:
        """For each variant, how many samples have 0, 1 and 2 copies, and how many have no call."""
        calls = self._replace(columns=self.column_numbers()[~self.is_covariate()]).storage()
        if not all(calls.shape):
            return np.zeros((4, calls.shape[1]))
        with thread_budget() as control:
            return calls.code_weights(np.ones(calls.shape[0]), control)

    def roster(self) -> Roster:
        return Roster(self.cohort.sources[0].samples, self.rows)

    def in_order(self, values: Any) -> Any:
        """Something that goes with the rows, matched to them by any sample IDs that it has."""
        if not (is_frame(values) or is_series(values)):
            return values
        name = values.name if is_series(values) else column_names(values)
        argument = f"the {type(values).__name__}" + ("" if name is None else f" of {name!r}")
        return self.roster().in_order(values, argument)

    def take_rows(self, rows: Array) -> Panel:
        covariates = self.covariates.take(rows, axis=1)
        return self._replace(
            rows=rows if self.rows is None else self.rows[rows], covariates=covariates
        )

    def with_covariates(self, table: Any) -> Panel:
        old, columns = len(self.covariates), self.columns
        names, values = read_covariates(table, self.roster(), old)
        counts = Counter([*names, *self.after_covariates(self.cohort.names)])
        if repeated := [name for name in names if counts[name] > 1]:
            raise ValueError(f"The covariates {listed(repeated)} have the names of other columns.")
        if columns is not None:
            added, later = np.arange(old, old + len(names)), columns[columns >= old] + len(names)
            columns = np.concatenate([columns[columns < old], added, later])
        values = np.vstack([self.covariates, values]) if old else values
        return Panel(self.cohort, self.covariate_names + names, values, self.rows, columns)

    def storage(self) -> CallStorage:
        """With missing calls read as 0."""
        cohort, rows, covariates = self.cohort, self.rows, self.covariates
        if rows is not None:
            covariates = np.zeros((len(covariates), cohort.n_samples))
            covariates[:, rows] = self.covariates
        calls = CallColumns.of(cohort.n_samples, covariates, *cohort.sources)
        storage = CallStorage(calls.take(self.column_numbers()), rows)
        if rows is None or np.array_equal(covariates[:, rows], self.covariates):
            return storage
        # A sample that is repeated with other covariates needs calls of its own.
        places = np.flatnonzero(self.is_covariate())
        return storage.take_columns(ALL).with_columns(
            places, self.covariates[self.column_numbers()[places]].T
        )
