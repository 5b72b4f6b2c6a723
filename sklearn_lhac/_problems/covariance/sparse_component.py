"""A component whose variables are only the pairs that could become edges.

A pair is listed if |S| reaches a share of its penalty. Any other is optimal at zero unless |W|
makes up the rest. So only those *suspects* need their entry of S, and yet every pair is checked.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import depth_first_order, minimum_spanning_tree

from sklearn_lhac._core.log_det import SparseLogDet
from sklearn_lhac._core.runtime import Control
from sklearn_lhac._core.solution import Solution
from sklearn_lhac._data.dataset import Array
from sklearn_lhac._runtime.memory import sparse_budget

from .components import Component
from .target import Pairs, Target

LISTED_SHARE = 0.7  # a lower one lists more noise, and a higher one leaves more suspects
ADMITTED_SHARE = 0.9  # of its penalty, at which a suspect is listed along with the violators
TILE_SHARE = 1 / 8  # of the sparse budget, for the entries of W that the sweeps keep
STRONGEST_LINK = 0.99  # of the first forest, which keeps it well inside the cone


def excesses(target: Target, members: Array, pairs: Pairs, alpha: float) -> Pairs:
    """The pairs whose |S| is above the penalty, with the difference as a signed correlation."""
    i, j = members[pairs.i], members[pairs.j]
    excess = np.abs(pairs.values) - alpha * target.penalty_factor[i, j]
    spread = target.diagonal(alpha) ** 0.5
    excess, kept = np.copysign(excess, pairs.values) / spread[i] / spread[j], excess > 0
    return Pairs(pairs.i[kept], pairs.j[kept], excess[kept])


def _heaviest_forest(links: Pairs, order: int) -> Any:
    shape, sizes = (order, order), np.clip(links.values, -STRONGEST_LINK, STRONGEST_LINK)
    graph = sparse.csr_array((sizes, (links.i.astype(np.int32), links.j.astype(np.int32))), shape)
    chosen = sparse.csr_array(minimum_spanning_tree(-abs(graph)))
    return graph.multiply((chosen + chosen.T) != 0).tocoo()


def _forest_start(forest: Any) -> Pairs:
    """The optimum on a forest, in closed form (Fattahi and Sojoudi 2019)."""
    order = forest.shape[0]
    edges, everyone = -forest.data / (1 - forest.data**2), np.arange(order)
    diagonal = 1 - sum(
        np.bincount(own, edges * forest.data, order) for own in (forest.row, forest.col)
    )
    return Pairs(*map(np.append, (forest.row, forest.col, edges), (everyone, everyone, diagonal)))


def _walk(forest: Any) -> Array:
    """All variables, in an order that keeps those that are linked near each other."""
    reached = depth_first_order(forest.tocsr(), 0, directed=False, return_predecessors=False)
    return np.append(reached, np.setdiff1d(np.arange(forest.shape[0]), reached))


class SparseComponent(Component):
    """It serves one alpha. `pairs` are those of S from LISTED_SHARE of the penalty up."""

    route = "sparse-cholesky"

    def __init__(
        self,
        target: Target,
        members: Array,
        pairs: Pairs,
        alpha: float,
        start: Any,
        control: Control,
    ) -> None:
        super().__init__(target, members, alpha, control)
        self.reach = np.sqrt((1 - LISTED_SHARE) * alpha * target.least_factor()) * self.scale
        everyone = np.arange(len(members))
        forest = _heaviest_forest(excesses(target, members, pairs, alpha), len(members))
        first, self.walk = self.own_part(start) or _forest_start(forest), _walk(forest)
        self.keys, self.packed = np.zeros(0, np.int64), np.zeros(0)
        self.extend(pairs)
        self.extend(Pairs(everyone, everyone, target.variances[members]))
        new = ~np.isin(self.key(first.i, first.j), self.keys, assume_unique=True)
        self.extend(self.read(first.i[new], first.j[new]))
        self.restart(self.key(first.i, first.j), first.values)

    def key(self, i: Array, j: Array) -> Array:
        return np.asarray(i.astype(np.int64) * len(self.members) + j)

    def read(self, i: Array, j: Array) -> Pairs:
        return Pairs(i, j, self.target.entries(self.members[i], self.members[j], self.control))

    def extend(self, pairs: Pairs) -> None:
        keys = np.append(self.keys, self.key(pairs.i, pairs.j))
        order, scaled = np.argsort(keys, kind="stable"), self.scale[pairs.i] * self.scale[pairs.j]
        self.keys, self.packed = keys[order], np.append(self.packed, pairs.values * scaled)[order]

    def restart(self, keys: Array, values: Array) -> None:
        (i, j), x = np.divmod(self.keys, len(self.members)), np.zeros(len(self.keys))
        x[np.searchsorted(self.keys, keys)], self.row_starts = values, np.flatnonzero(i == j)
        weights = self.target.weights(self.members[i], self.members[j])
        self.loss = SparseLogDet(
            self.packed, self.row_starts, j, self.reach, self.control, sparse_budget()
        )
        smooth = self.loss.smooth(
            self.walk, TILE_SHARE * sparse_budget(), self.target.settings.random_seed
        )
        self.begin(smooth, weights * self.scale[i] * self.scale[j], x)

    def columns(self, variables: Array, rows: Array) -> Array:
        return np.asarray(self.keys[variables] % len(self.members))

    def admit_suspects(self, solution: Solution, alpha: float) -> bool:
        """If any violates optimality, list it and those that nearly do, and go on from there."""
        i, j, inverse = self.loss.suspects()
        found = self.read(i, j)
        slope = np.abs(found.values - inverse / self.scale[i] / self.scale[j])
        penalty = alpha * self.target.penalty_factor[self.members[i], self.members[j]]
        if not (slope > penalty).any():
            return False
        keys = self.keys[solution.support]
        self.extend(Pairs(*(own[slope > ADMITTED_SHARE * penalty] for own in found)))
        self.restart(keys, solution.values)
        return True

    def solve(self, alpha: float, tol: float, max_iter: int) -> Solution:
        is_stopped = False
        while True:
            self.solver.pause_after_shortcuts()  # no steps follow the sweeps on too short a list
            solution = super().solve(alpha, tol, len(self.history) if is_stopped else max_iter)
            is_stopped |= solution.status == "stopped"
            if not self.admit_suspects(solution, alpha) and solution.status != "paused":
                return solution._replace(status="stopped") if is_stopped else solution

    def write_covariance(self, matrix: Array) -> None:
        self.loss.write_inverse(self.members, self.target.unit[self.members] / self.scale, matrix)
