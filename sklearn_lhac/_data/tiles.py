"""Parts of a correlation matrix that is never held whole, computed from the rows on demand."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from itertools import combinations_with_replacement
from typing import Any

import numpy as np

from sklearn_lhac._core.linalg import tile_pairs
from sklearn_lhac._core.runtime import Control
from sklearn_lhac._runtime.memory import require_pairs

from .dataset import Array, Dataset, Job, Rows, reweigh
from .moments import Moments
from .scatter import ready_for_products
from .storage import Columns

LEAST_TILE = 128  # a narrower tile spends most of its time on reading its columns
LARGEST_TILE = 2048  # a wider one gains no speed
TILES_PER_SIDE = 10  # keeps a tile far below p x p
TILES_PER_ROUND = 12  # between two looks at how many pairs there will be
# With more, the worst rounding in float32 would let too many pairs through.
MOST_SINGLE_ROWS = 100_000
PAIRS_PER_JOB = 2**20  # enough to repay a job's own pass over the rows


def _tile(left: Columns, right: Columns, dtype: Any, control: Control, rows: Rows) -> Array:
    return rows.X.gram_tile(rows.weight, left, right, dtype, control)


def _large_pairs(
    firsts: tuple[int, int], sizes: Any, level: float | None, margin: float, tile: Array
) -> Array:
    """Without a level, those that could be the tile's largest."""
    left, right = sizes
    if level is None:
        sure = np.abs(np.triu(tile, 1) if firsts[0] == firsts[1] else tile) - margin
        level = max(((sure * right).max(axis=1) * left).max(), 1e-300)
    with np.errstate(divide="ignore", over="ignore"):
        found = tile_pairs(tile, margin, level / left, right, firsts[1] - firsts[0])
    return (np.array(found) + np.array(firsts)[:, None]).astype(np.int32)


def _entries(used: Columns, pairs: Array, control: Control, rows: Rows) -> Array:
    return rows.X.gram_entries(rows.weight, used, pairs, control)


def _block(members: Columns, control: Control, rows: Rows) -> Array:
    which, center, scale = members
    block = rows.X.take_columns(which).gram(rows.weight, center, control)
    block *= scale
    block *= scale[:, None]
    return block


class Correlations:
    """Of the weighted rows about `center`. A constant column's are zero."""

    def __init__(self, data: Dataset, columns: Moments, center: Array, control: Control) -> None:
        self.data, self.center, self.variances = ready_for_products(data, columns, center, control)
        spread = np.sqrt(np.where(self.variances > 0, self.variances, np.inf))
        self.data, self.scale = self.data.map(reweigh, 1 / columns.weight), 1 / spread
        self.dtype = np.float32 if data.n_rows <= MOST_SINGLE_ROWS else np.float64
        # The worst rounding of an inner product of unit vectors, or of a sparse column's mean.
        self.margin = float(np.finfo(self.dtype).epsneg) * (data.n_rows + 4) + 1e-9

    def columns(self, which: Array | slice) -> Columns:
        return Columns(which, self.center[which], self.scale[which])

    def above(self, level: float | None, sizes: Array, control: Control) -> Array:
        """Pairs i < j, in two rows, that include all with |correlation| sizes_i sizes_j >= level.

        Without a level, they include the largest.
        """
        p = len(sizes)
        width = int(np.clip(p // TILES_PER_SIDE, LEAST_TILE, LARGEST_TILE))
        jobs = []
        for firsts in combinations_with_replacement(range(0, p, width), 2):
            spans = [slice(first, first + width) for first in firsts]
            left = self.columns(spans[0])
            right = left if firsts[0] == firsts[1] else self.columns(spans[1])
            finish = partial(
                _large_pairs, firsts, [sizes[own] for own in spans], level, self.margin
            )
            jobs.append(Job(partial(_tile, left, right, self.dtype, control), finish))
        # Every round samples the whole matrix, so that the first one foretells the total.
        rounds, found = -(-len(jobs) // TILES_PER_ROUND), []
        for done in range(rounds):
            control.check()
            found += self.data.sum_each(jobs[done::rounds], control)
            counts = sorted(each.shape[1] for each in found)
            require_pairs(sum(counts) + counts[len(found) // 2] * (len(jobs) - len(found)), p)
        return np.hstack(found)

    def at(self, i: Array, j: Array, control: Control) -> Array:
        """In full precision."""
        jobs = []
        for first in range(0, len(i), PAIRS_PER_JOB):
            pairs = np.array([own[first : first + PAIRS_PER_JOB] for own in (i, j)])
            is_used = np.bincount(pairs.ravel()) > 0
            used, places = np.flatnonzero(is_used), (is_used.cumsum() - 1)[pairs]
            jobs.append(Job(partial(_entries, self.columns(used), places, control)))
        return np.concatenate([np.zeros(0), *self.data.sum_each(jobs, control)])

    def blocks(self, groups: Sequence[Array], control: Control) -> list[Array]:
        """The square of each group of columns."""
        parts = (partial(_block, self.columns(own), control) for own in groups)
        return self.data.sum_each([Job(part) for part in parts], control)
