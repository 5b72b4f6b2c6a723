"""The rows that inference is about, and what their weights and clusters mean."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sklearn_lhac._data.dataset import Array, Rows, local_rows, repeat_rows
from sklearn_lhac._data.moments import check_total_weight
from sklearn_lhac._families.family import Family
from sklearn_lhac._inputs.row_groups import read_row_groups
from sklearn_lhac._problems.linear.settings import LinearSettings
from sklearn_lhac._recipes.given import Given
from sklearn_lhac._recipes.linear import LinearRecipe
from sklearn_lhac._recipes.schema import Schema
from sklearn_lhac.exceptions import DoubtfulDataWarning, IgnoredArgumentWarning, warn

SURVEY_WEIGHT = 10  # a mean that a survey's weights nearly always pass, and repeated rows seldom do
INFORMATIVE = "observations (rows, events, positive counts, or rows outside the largest class)"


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
    schema: Schema

    @classmethod
    def read(
        cls,
        recipe: LinearRecipe,
        given: Given,
        robust: bool,
        clusters: Any,
        weight_type: str | None = None,
    ) -> Sample:
        data, schema = observed = recipe.read(given)
        settings, weight = recipe.settings(schema), local_rows(data).weight
        if weight_type and given.sample_weight is None:
            warn("Without sample_weight, weight_type is ignored.", IgnoredArgumentWarning)
        is_repeats = weight_type == "frequency" or (
            weight_type is None and _are_taken_as_repeats(weight, settings.family, robust)
        )
        counts = weight if is_repeats else np.ones(len(weight))
        rows = local_rows(recipe.weighted(observed))
        codes = None if clusters is None else read_row_groups(clusters, len(weight), "clusters")
        robust = robust or codes is not None or settings.family.needs_sandwich
        robust |= weight_type == "sampling"
        check_total_weight(rows.weight.sum())
        whole = cls(rows, np.arange(len(weight)), counts, codes, robust, settings, schema)
        return whole.take(rows.weight > 0)

    def take(self, is_kept: Array) -> Sample:
        clusters = self.clusters
        if clusters is not None:
            clusters = np.unique(clusters[is_kept], return_inverse=True)[1]
        rows, places, counts = repeat_rows(self.rows, is_kept), self.places, self.counts
        return replace(
            self, rows=rows, places=places[is_kept], counts=counts[is_kept], clusters=clusters
        )

    def clusters_of(self, n_rows: int) -> Array | None:
        """For each of the user's rows. Those without weight are dealt out among the clusters."""
        if self.clusters is None:
            return None
        clusters = np.arange(n_rows) % (self.clusters.max() + 1)
        clusters[self.places] = self.clusters
        return np.asarray(clusters)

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


def _are_taken_as_repeats(weight: Array, family: Family, robust: bool) -> bool:
    """Whole numbers are. Any weights that could be a survey's get a warning, if that matters."""
    is_repeats = bool(family.repeats_rows and (weight == np.round(weight)).all())
    is_large = weight.sum() >= SURVEY_WEIGHT * np.count_nonzero(weight) and not family.has_trials
    counts_total = is_repeats or not (robust or family.has_dispersion or family.needs_sandwich)
    if counts_total and weight.max() > 1 and (robust or is_large):
        warn(
            f"sample_weight is read as frequencies, so the {np.count_nonzero(weight)} rows count "
            f"as {weight.sum():.0f} observations. For a survey's weights that makes the errors far "
            "too small. Pass weight_type='sampling', or weight_type='frequency' if that is meant.",
            DoubtfulDataWarning,
        )
    return is_repeats
