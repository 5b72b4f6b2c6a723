"""The rows that inference is about, and what their weights and clusters mean."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from sklearn_lhac._data.dataset import Array, Rows, local_rows, repeat_rows
from sklearn_lhac._data.moments import check_total_weight
from sklearn_lhac._inputs.levels import factorize
from sklearn_lhac._inputs.numbers import as_array
from sklearn_lhac._problems.linear.settings import LinearSettings
from sklearn_lhac.estimators.base import read_for_all
from sklearn_lhac.estimators.routing import ROW_DATA

INFORMATIVE = "observations (rows, events, positive counts, or rows outside the largest class)"


class Arguments(NamedTuple):
    """The data as the user gave it. `rows` has any sample_weight, offset and strata."""

    X: Any
    y: Any
    rows: dict[str, Any]


@dataclass(frozen=True)
class Sample:
    """The rows that have weight, which stand at `places` among the user's.

    `counts` has the number of observations that each stands for, and `clusters` any cluster's
    number. Variances are `robust` if they come from the rows' scores, and not from the model.
    """

    rows: Rows
    places: Array
    counts: Array
    clusters: Array | None
    robust: bool
    settings: LinearSettings

    @classmethod
    def read(cls, models: list[Any], given: Arguments, robust: bool, clusters: Any) -> Sample:
        data, _ = read_for_all(models, given.X, given.y, *map(given.rows.get, ROW_DATA))
        model = models[0]
        settings, weight = model._settings(), local_rows(data).weight
        # Weights that are whole numbers repeat their rows. Others say how much each row counts.
        is_repeats = settings.family.repeats_rows and (weight == np.round(weight)).all()
        counts = weight if is_repeats else np.ones(len(weight))
        rows = local_rows(model._class_weighted(data)[0] if hasattr(model, "classes_") else data)
        codes = None if clusters is None else _read_clusters(clusters, len(weight))
        robust = robust or codes is not None or settings.family.needs_sandwich
        check_total_weight(rows.weight.sum())
        whole = cls(rows, np.arange(len(weight)), counts, codes, robust, settings)
        return whole.take(rows.weight > 0)

    def take(self, is_kept: Array) -> Sample:
        clusters = self.clusters
        if clusters is not None:
            clusters = np.unique(clusters[is_kept], return_inverse=True)[1]
        rows, places, counts = repeat_rows(self.rows, is_kept), self.places, self.counts
        return replace(
            self, rows=rows, places=places[is_kept], counts=counts[is_kept], clusters=clusters
        )

    @property
    def outputs(self) -> slice:
        """Those that have coefficients of their own. A softmax's are measured from its first."""
        return slice(int(self.settings.family.couples_outputs), self.settings.outputs)

    @property
    def n_outputs(self) -> int:
        return int(self.outputs.stop - self.outputs.start)

    def informative_count(self) -> float:
        """The number of observations that limits how many coefficients can be estimated."""
        return float(self.settings.family.informative_count(self.rows.target, self.counts))


def _read_clusters(clusters: Any, n_rows: int) -> Array:
    column = clusters if hasattr(clusters, "iloc") else as_array(clusters)
    if column.shape != (n_rows,):
        raise ValueError(
            f"clusters must have one label for each of {n_rows} rows; got shape {column.shape}."
        )
    labels, codes = factorize(column)
    if any(labels[code] is None for code in np.unique(codes)):
        raise ValueError("clusters has missing labels.")
    return codes
