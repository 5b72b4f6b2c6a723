"""Parts of a correlation matrix that is never held whole, computed from the rows on demand."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from itertools import combinations_with_replacement
from typing import Any

import numpy as np

from sklearn_lhac._core.linalg import add_products, tile_pairs
from sklearn_lhac._core.runtime import Control
from sklearn_lhac._runtime.memory import require_pairs

from .dataset import Array, Dataset, Job, Rows, reweigh, take_columns
from .moments import Moments
from .scatter import block_scatter, ready_for_products

# A wider tile spends less of its time on reading its columns, but it must stay far below p x p.
LEAST_TILE, LARGEST_TILE, TILES_PER_SIDE = 128, 2048, 10
TILES_PER_ROUND = 12  # between two looks at how many pairs there will be
CHUNK_ENTRIES, LEAST_CHUNK_ROWS = 2**20, 32
# With more, the worst rounding in float32 would let too many pairs through.
MOST_SINGLE_ROWS = 100_000
PAIRS_PER_JOB = 2**20  # enough to repay a job's own pass over the rows


def _standardized(rows: Rows, own: slice, columns: Any, center: Array, scale: Array) -> Array:
    """Dense rows, such that their inner products are correlations."""
    lines = rows.X[own, columns] - center
    lines *= scale
    lines *= np.sqrt(rows.weight[own, None])
    return np.asarray(lines)


def _weighted_columns(rows: Rows, columns: Any) -> tuple[Any, Array]:
    """Sparse columns times the roots of the weights, and their weighted sums."""
    X = rows.X[:, columns].astype(float)
    sums = X.T @ rows.weight
    X.data *= np.repeat(np.sqrt(rows.weight), np.diff(X.indptr))
    return X, sums


def _tile(sides: Any, dtype: Any, control: Control, rows: Rows) -> Array:
    """Each side is a slice of the columns, with their centre and scale."""
    (_, center, scale), (_, other_center, other_scale) = sides
    if not isinstance(rows.X, np.ndarray):
        (left, sums), (right, other_sums) = (_weighted_columns(rows, side[0]) for side in sides)
        tile = (left.T @ right).toarray(order="C") - np.outer(center, other_sums)
        tile -= np.outer(sums - rows.weight.sum() * center, other_center)
        return np.asarray(tile * scale[:, None] * other_scale)
    tile, step = np.zeros((len(center), len(other_center)), dtype), CHUNK_ENTRIES // len(center)
    for first in range(0, len(rows.weight), step):
        control.check()
        own = slice(first, first + step)
        left, right = (_standardized(rows, own, *side).astype(dtype) for side in sides)
        tile = tile + left.T @ right if first else left.T @ right
    return tile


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


def _products(
    used: Array, center: Array, scale: Array, pairs: Array, control: Control, rows: Rows
) -> Array:
    """`pairs` are places among the `used` columns."""
    out, (i, j) = np.zeros(pairs.shape[1]), pairs
    if isinstance(rows.X, np.ndarray):
        step = max(LEAST_CHUNK_ROWS, CHUNK_ENTRIES // 4 // len(used))
        for first in range(0, len(rows.weight), step):
            control.check()
            lines = _standardized(rows, slice(first, first + step), used, center, scale)
            add_products(np.ascontiguousarray(lines.T), i, j, out)
        return out
    X, sums = _weighted_columns(rows, used)
    lines = X.T.tocsr()
    counts = np.diff(lines.indptr)
    for own in np.array_split(
        np.arange(len(i)), 1 + (counts[i] + counts[j]).sum() // CHUNK_ENTRIES
    ):
        out[own] = np.ravel(lines[i[own]].multiply(lines[j[own]]).sum(axis=1))
    out -= center[i] * sums[j] + (sums[i] - rows.weight.sum() * center[i]) * center[j]
    return np.asarray(out * scale[i] * scale[j])


def _block(members: Array, center: Array, scale: Array, control: Control, rows: Rows) -> Array:
    block = block_scatter(take_columns(rows, members), center, 1.0, control)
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

    def above(self, level: float | None, sizes: Array, control: Control) -> Array:
        """Pairs i < j, in two rows, that include all with |correlation| sizes_i sizes_j >= level.

        Without a level, they include the largest.
        """
        p = len(sizes)
        width = int(np.clip(p // TILES_PER_SIDE, LEAST_TILE, LARGEST_TILE))
        jobs = []
        for firsts in combinations_with_replacement(range(0, p, width), 2):
            spans = [slice(first, first + width) for first in firsts]
            sides = [(own, self.center[own], self.scale[own]) for own in spans]
            finish = partial(
                _large_pairs, firsts, [sizes[own] for own in spans], level, self.margin
            )
            jobs.append(Job(partial(_tile, sides, self.dtype, control), finish))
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
            jobs.append(
                Job(partial(_products, used, self.center[used], self.scale[used], places, control))
            )
        return np.concatenate([np.zeros(0), *self.data.sum_each(jobs, control)])

    def blocks(self, groups: Sequence[Array], control: Control) -> list[Array]:
        """The square of each group of columns."""
        parts = (partial(_block, own, self.center[own], self.scale[own], control) for own in groups)
        return self.data.sum_each([Job(part) for part in parts], control)
