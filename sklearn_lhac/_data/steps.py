"""X with ordered factors coded by their steps, at the cost of one stored entry for each.

A *chain* lists the columns of one factor in ascending order. The model's column for a level is 1
for every row at that level or above, so its coefficient is the step up from the level before. Only
the 1 at the row's own level is stored, and running sums along the chain give the rest.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse

from sklearn_lhac._core.runtime import Control

from .dataset import Rows
from .dense import DenseStorage
from .sparse import SparseStorage
from .storage import ALL, Array, Storage

Chains = list[Array]


def to_levels(steps: Array, chains: Chains) -> Array:
    """From the steps' coefficients to the levels', along the last axis."""
    levels = np.array(steps)
    for chain in chains:
        levels[..., chain] = steps[..., chain].cumsum(axis=-1)
    return levels


def to_steps(levels: Array, chains: Chains) -> Array:
    """The inverse of `to_levels`."""
    steps = np.array(levels)
    for chain in chains:
        steps[..., chain] = np.diff(levels[..., chain], prepend=0)
    return steps


def sum_from_above(sums: Array, chains: Chains) -> Array:
    """The transpose of `to_levels`: from sums over each level's rows to those over each step's."""
    return to_levels(sums, [chain[::-1] for chain in chains])


def with_steps(rows: Rows, firsts: list[int], chains: Chains) -> Rows:
    """From a column for each level. Those of the factors' `firsts` levels become zero."""
    X, is_kept = rows.X.gather(), np.ones(rows.X.shape[1], rows.X.dtype)
    is_kept[firsts] = 0
    if not sparse.issparse(X):  # so few levels that each has its own entry already
        return rows._replace(X=DenseStorage(sum_from_above(X * is_kept, chains)))
    X = X.copy()
    X.data *= is_kept[X.indices]
    X.eliminate_zeros()
    return rows._replace(X=StepStorage(X, None, chains))


class StepStorage(SparseStorage):
    """The core cannot read it, only the `stored` levels; see ordered_loss.py."""

    is_compiled = False

    def __init__(self, array: Any, picks: Array | None, chains: Chains) -> None:
        super().__init__(array, picks)
        self.stored, self.chains = SparseStorage(array, picks), chains

    def compiled(self, center: Array | None = None) -> Any:
        raise NotImplementedError

    def take_rows(self, rows: Array) -> Storage:
        return StepStorage(self.array, self.stored_rows(rows), self.chains)

    def take_columns(self, columns: Array | slice, control: Control | None = None) -> StepStorage:
        """The levels between two steps that are taken become one."""
        columns = np.arange(self.shape[1])[columns]
        places, chains = np.full(self.shape[1], -1), []
        places[columns] = np.arange(len(columns))
        for chain in self.chains:
            is_taken = places[chain] >= 0
            chains.append(places[chain[is_taken]])
            places[chain] = np.append(-1, chains[-1])[is_taken.cumsum()]
        (kept,) = np.nonzero(places >= 0)
        entries = np.ones(len(kept), self.dtype), (kept, places[kept])
        X = self.stored.gather() @ sparse.csr_array(entries, shape=(len(places), len(columns)))
        X.sort_indices()
        return StepStorage(X, None, chains)

    def gather(self, columns: Array | slice = ALL, rows: Array | slice = ALL) -> Any:
        """With all its entries, so it is for few rows or few columns."""
        part = StepStorage(self.stored.gather(ALL, rows), None, self.chains).take_columns(columns)
        stored, width = part.array, part.shape[1]
        # The columns in chain order, after the others. An entry fills a run of them up to its own.
        listed = np.concatenate(
            [np.setdiff1d(np.arange(width), np.hstack(part.chains)), *part.chains]
        )
        ends, lengths = np.argsort(listed) + 1, np.ones(width, np.intp)
        for chain in part.chains:
            lengths[chain] += np.arange(len(chain))
        counts = lengths[stored.indices]
        totals = np.append(0, counts.cumsum())
        places = np.repeat(ends[stored.indices] - totals[1:], counts) + np.arange(totals[-1])
        entries = np.repeat(stored.data, counts), listed[places], totals[stored.indptr]
        X = sparse.csr_array(entries, stored.shape)
        X.sort_indices()
        return X

    def stored_entries(self) -> Any:
        return self.stored.gather()

    def with_columns(self, places: Array, values: Array) -> Storage:
        others = np.setdiff1d(np.arange(self.shape[1]), places)
        rest = self.take_columns(others)
        X = sparse.csr_array(
            (rest.array.data, others[rest.array.indices], rest.array.indptr), self.shape
        )
        X = SparseStorage(X).with_columns(places, values).array
        return StepStorage(X, None, [others[chain] for chain in rest.chains])

    def product(self, coefs: Array, center: Array, control: Control) -> Array:
        uncentered = self.stored.product(to_levels(coefs, self.chains), 0 * center, control)
        return uncentered - (coefs @ center)[:, None]

    def transposed_product(self, weights: Array, center: Array, control: Control) -> Array:
        sums = sum_from_above(
            self.stored.transposed_product(weights, 0 * center, control), self.chains
        )
        sums[:, :-1] -= sums[:, -1:] * center
        return sums

    def column_squares(self, weights: Array, center: Array, control: Control) -> Array:
        return sum_from_above(self.stored.column_squares(weights, center, control), self.chains)

    def gram(self, weight: Array, center: Array, control: Control) -> Array:
        """A step's centre is the sum of those of the levels from it up."""
        reversed_chains = [chain[::-1] for chain in self.chains]
        matrix = self.stored.gram(weight, to_steps(center, reversed_chains), control)
        return sum_from_above(sum_from_above(matrix, self.chains).T, self.chains)

    def stored_sums(self, weight: Array, center: Array, control: Control) -> Array:
        sums = self.stored.stored_sums(weight, center, control)
        for chain in self.chains:
            above, deviation = sums[3, chain[::-1]].cumsum()[::-1], 1 - center[chain]
            sums[:, chain] = above * [
                deviation,
                deviation**2,
                np.abs(deviation),
                np.ones(len(chain)),
            ]
        return sums

    def deviation_sums(self, weight: Array, center: Array, control: Control) -> Array:
        """The last row tells what a pass costs, so it counts the stored entries only."""
        sums = super().deviation_sums(weight, center, control)
        sums[3] = np.maximum(to_steps(sums[3], [chain[::-1] for chain in self.chains]), 0)
        return sums
