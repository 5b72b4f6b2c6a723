"""A target whose covariance matrix is read from the rows, a part at a time."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from copy import copy

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from sklearn_lhac._core.linalg import pack
from sklearn_lhac._core.runtime import Control
from sklearn_lhac._data.dataset import Array
from sklearn_lhac._data.tiles import Correlations
from sklearn_lhac._runtime.memory import require_memory

from .target import CovarianceSettings, HeldTarget, Pairs, Target, fold_variances


class StreamedTarget(Target):
    """It has no penalty factors. S is `sizes` times the correlations, on both sides."""

    large: Pairs

    def __init__(
        self, source: Correlations, location: Array, settings: CovarianceSettings, fold: bool
    ) -> None:
        super().__init__(fold_variances(source.variances, settings, fold), location, settings)
        self.source, self.sizes = source, np.sqrt(source.variances) / self.unit

    def screened(self, level: float, control: Control) -> Target:
        own, (i, j) = copy(self), self.source.above(level, self.sizes, control)
        own.large = Pairs(i, j, self.entries(i, j, control))
        return own

    def labels(self, level: float) -> Array:
        i, j, values = self.large
        edges = np.abs(values) > level
        graph = sparse.csr_array(
            (values[edges], (i[edges], j[edges])), shape=self.penalty_factor.shape
        )
        return np.asarray(connected_components(graph, directed=False)[1])

    def pairs(self, members: Array, level: float, most: float) -> Pairs | None:
        found = self.large.within(members, self.order)
        kept = np.abs(found.values) >= level
        return Pairs(*(own[kept] for own in found)) if kept.sum() <= most else None

    def entries(self, i: Array, j: Array, control: Control) -> Array:
        return np.asarray(self.source.at(i, j, control) * self.sizes[i] * self.sizes[j])

    def packed(self, groups: Sequence[Array], scale: Array, control: Control) -> Iterable[Array]:
        for members, block in zip(groups, self.source.blocks(groups, control)):
            yield pack(block, np.arange(len(members)), scale[members] * self.sizes[members])

    def held(self, control: Control) -> HeldTarget:
        require_memory(self.order, 3)
        (S,), spread = self.source.blocks([np.arange(self.order)], control), self.sizes * self.unit
        return HeldTarget(S * spread * spread[:, None], self.location, self.settings)

    def largest_slope(self, control: Control) -> float:
        i, j = self.source.above(None, self.sizes, control)
        return float(np.abs(self.entries(i, j, control)).max(initial=0))
