"""Keeping X and its y, weights and offsets row for row together.

Dask optimises each collection apart, so two that come from one frame can each run their own
copy of a merge, a shuffle or a random function, and get its rows in different orders. Graphs are
therefore taken unoptimised, where shared steps are shared tasks, and computed at once.
"""

from __future__ import annotations

import operator
import re
from collections.abc import Sequence
from typing import Any

import dask
import numpy as np
from dask.core import get_dependencies

from sklearn_lhac._inputs.labels import is_xarray

from .reading import fits_memory, from_row_blocks, is_dask_frame, joined, row_blocks
from .tasks import task

# The steps whose order of rows depends on which task finishes first.
_UNORDERED = re.compile(r"(diskshuffle|p2pshuffle|hashjoinp2p)-")


def _unordered_steps(collection: Any) -> frozenset[str]:
    if not dask.is_dask_collection(collection):
        return frozenset()
    graph = dict(row_blocks(collection)[0].__dask_graph__())
    keys = {
        key[0]: key for key in graph if isinstance(key, tuple) and _UNORDERED.match(str(key[0]))
    }
    return frozenset(name for name, key in keys.items() if get_dependencies(graph, key))


def _has_own_order(block: Any) -> bool:
    return bool(block.index.is_unique and block.index.is_monotonic_increasing)


def _is_sorted(collection: Any) -> bool:
    """Whether a frame's index fixes the order of its rows, whatever made them."""
    return (
        is_dask_frame(collection)
        and collection.known_divisions
        and all(dask.compute(*[task(_has_own_order, block) for block in row_blocks(collection)]))
    )


def _bundle(*blocks: Any) -> tuple[Any, ...]:
    return blocks


def _size(block: Any) -> int:
    if hasattr(block, "memory_usage"):
        return int(np.sum(block.memory_usage()))
    return int(block.nbytes if isinstance(block, np.ndarray) else 2 * block.data.nbytes)


def _from_blocks(like: Any, blocks: list[Any]) -> Any:
    if is_dask_frame(like):
        import dask.dataframe as dd

        # from_delayed either insists on the declared dtypes, or makes aliases that break arrays.
        graph = {key: value for block in blocks for key, value in block.dask.items()}
        keys, divisions = [block.key for block in blocks], (None,) * (len(blocks) + 1)
        return dd.from_graph(graph, like._meta, divisions, keys, "lhac-kept")
    return from_row_blocks(blocks, like.chunks[0], like.shape[1:], like._meta)


def _persist(collections: list[Any]) -> list[Any]:
    """Blocks that belong together are one value, so that a lost worker loses them together."""
    blocks = list(map(row_blocks, collections))
    if len(set(map(len, blocks))) > 1:
        kept = dask.persist(*blocks)
    else:
        bundles = dask.persist(*[task(_bundle, *own) for own in zip(*blocks)])
        kept = [[task(operator.getitem, each, k) for each in bundles] for k in range(len(blocks))]
    return list(map(_from_blocks, collections, kept))


def _unwrap(value: Any) -> Any:
    return value.data if dask.is_dask_collection(value) and is_xarray(value) else value


def keep_together(inputs: Sequence[Any], reread: bool) -> tuple[Any, ...]:
    """Persist the inputs if a shuffle made them, or if they will be `reread` apart and fit."""
    inputs = list(map(_unwrap, inputs))
    per_row = [each for each in inputs if dask.is_dask_collection(each) or np.iterable(each)]
    if len(per_row) < 2 and not reread:
        return tuple(inputs)
    steps = list(map(_unordered_steps, per_row))
    if len(set(steps)) > 1 and not all(
        _is_sorted(each) for each, own in zip(per_row, steps) if own
    ):
        raise ValueError(
            "X and its y, sample_weight or offset do not all come from the same merge or shuffle. "
            "Dask gives the rows of those in a different order each time, so they cannot be kept "
            "aligned. Pass columns of one data frame, or call persist() on that frame before you "
            "take arrays or values from it."
        )
    lazy = [each for each in inputs if dask.is_dask_collection(each)]
    if not any(steps):
        sizes = [task(_size, block) for each in lazy for block in row_blocks(each) if reread]
        if not reread or not fits_memory(sum(dask.compute(*sizes))):
            return tuple(inputs)
    kept = iter(_persist(lazy))
    return tuple(next(kept) if dask.is_dask_collection(each) else each for each in inputs)


def compute_together(inputs: Sequence[Any]) -> tuple[Any, ...]:
    lazy = [row_blocks(_unwrap(each)) for each in inputs if dask.is_dask_collection(each)]
    arrays = map(joined, dask.compute(*lazy))
    return tuple(next(arrays) if dask.is_dask_collection(each) else each for each in inputs)
