"""From Dask arrays and data frames to aligned blocks of rows."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from itertools import pairwise
from typing import Any

import dask
import dask.array as da
import numpy as np
from scipy import sparse

from sklearn_lhac._data.dataset import Array, Rows
from sklearn_lhac._inputs.frames import is_frame
from sklearn_lhac._inputs.numbers import as_array, refuse_disguised
from sklearn_lhac._runtime.memory import machine_memory

from .data import DaskData
from .tasks import keep, task, unseal


def is_dask_frame(collection: Any) -> bool:
    return not isinstance(collection, da.Array)


def column_header(X: Any) -> Any:
    """A stand-in with X's columns, from which scikit-learn can take their names and number."""
    if X.ndim != 2:
        raise ValueError(
            f"Expected a 2D array or data frame for X, got {X.ndim}D. Reshape your data."
        )
    if is_dask_frame(X):
        import pandas as pd

        return pd.DataFrame(np.zeros((1, len(X.columns))), columns=X.columns)
    if np.isnan(X.shape[1]) or not X.shape[1]:
        raise ValueError(
            "X must have a known, positive number of columns; see compute_chunk_sizes."
        )
    return np.broadcast_to(0.0, (1, X.shape[1]))


def _side_by_side(*parts: Any) -> Any:
    if any(map(np.ma.isMaskedArray, parts)):
        return np.ma.hstack(parts)
    return sparse.hstack(parts, "csr") if sparse.issparse(parts[0]) else np.hstack(parts)


def row_blocks(collection: Any) -> list[Any]:
    """One delayed block per run of rows, with all of its columns. See alignment.py."""
    blocks = collection.to_delayed(optimize_graph=False)
    if is_dask_frame(collection) or collection.ndim == 1:
        return list(blocks)
    return [row[0] if len(row) == 1 else task(_side_by_side, *row) for row in blocks]


def _length(block: Any) -> int:
    return int(block.shape[0])


def _lengths(collection: Any, blocks: Sequence[Any]) -> list[int]:
    if not is_dask_frame(collection) and not np.isnan(collection.shape[0]):
        return list(collection.chunks[0])
    return list(dask.compute(*[task(_length, block) for block in blocks]))


def as_dask_array(collection: Any) -> Any:
    """A Dask array of known size, with the same blocks of rows."""
    blocks = row_blocks(collection)
    lengths, meta = _lengths(collection, blocks), collection._meta
    if is_dask_frame(collection):
        blocks, meta = [task(np.asarray, block) for block in blocks], np.asarray(meta)
    return from_row_blocks(blocks, lengths, collection.shape[1:], meta)


def from_row_blocks(
    blocks: Sequence[Any], lengths: Any, columns: tuple[int, ...], meta: Any
) -> Any:
    parts = zip(blocks, lengths)
    return da.concatenate([da.from_delayed(own, (n, *columns), meta=meta) for own, n in parts])


def _cut(spans: Sequence[tuple[int, int]], *blocks: Any) -> Array:
    return joined([_numpy(block)[a:b] for (a, b), block in zip(spans, blocks)])


def _numpy(block: Any) -> Array:
    """Unlike `np.asarray`, it keeps a mask, and refuses a frame's dates before they are ticks."""
    if is_frame(block) and not hasattr(block, "iloc"):
        refuse_disguised(block, "y, sample_weight or offset")
    return as_array(block)


def joined(blocks: Sequence[Any]) -> Array:
    """One array of the blocks' rows, with any mask that they have."""
    arrays = list(map(as_array, blocks))
    is_masked = any(map(np.ma.isMaskedArray, arrays))
    return np.ma.concatenate(arrays) if is_masked else np.concatenate(arrays)


def _aligned(values: Any, lengths: Sequence[int], name: str, send: bool = False) -> list[Any]:
    """Cut what goes with the rows of X into the same blocks, wherever it lives.

    Blocks that several rounds will read are best to `send` to the workers once.
    """
    if values is None or np.isscalar(values):
        return [values] * len(lengths)
    is_dask = dask.is_dask_collection(values)
    blocks = row_blocks(values) if is_dask else [_numpy(values)]
    own = _lengths(values, blocks) if is_dask else [len(blocks[0])]
    if sum(own) != sum(lengths):
        raise ValueError(
            f"X and {name} have inconsistent numbers of samples: {sum(lengths)} and {sum(own)}."
        )
    edges, own_edges = np.cumsum([0, *lengths]), np.cumsum([0, *own])
    if not is_dask:
        pieces = [blocks[0][first:last] for first, last in pairwise(edges)]
        return [task(unseal, each) for each in keep(*pieces)] if send else pieces
    if own == list(lengths):
        return blocks
    pieces = []
    for first, last in pairwise(edges):
        used = np.flatnonzero((own_edges[:-1] <= last) & (own_edges[1:] >= first))
        spans = [(max(first - own_edges[k], 0), last - own_edges[k]) for k in used]
        pieces.append(task(partial(_cut, spans), *[blocks[k] for k in used]))
    return pieces


def _read(read_matrix: Callable[[Any], Any], read: Callable[..., Rows], X: Any, *rest: Any) -> Rows:
    return read(read_matrix(X), *rest)


def _describe(rows: Rows) -> tuple[int, bool]:
    return rows.X.nbytes + 16 * rows.X.shape[0], rows.X.dtype == np.float32


def _spare_memory() -> float:
    """How many bytes of blocks may be kept in memory on the current scheduler."""
    try:
        from distributed import get_client

        workers = get_client().run(_worker_memory).values()
    except (ImportError, ValueError):
        return machine_memory() / 8
    return sum(workers) / 4


def fits_memory(size: float) -> bool:
    return size <= _spare_memory()


def _worker_memory(dask_worker: Any) -> float:
    return float(dask_worker.memory_manager.memory_limit or machine_memory() / 4)


def read_blocks(
    read_matrix: Callable[[Any], Any],
    width: int,
    names: Sequence[Any] | None,
    read: Callable[..., Rows],
    X: Any,
    y: Any,
    sample_weight: Any,
    offset: Any,
) -> DaskData:
    """Checked blocks, kept on the workers if they fit, and else read again for every round."""
    blocks = row_blocks(X)
    lengths = _lengths(X, blocks)
    if not sum(lengths):
        raise ValueError("Found X with 0 sample(s), while a minimum of 1 is required.")
    named = {"y": y, "sample_weight": sample_weight, "offset": offset}
    rest = [_aligned(values, lengths, name, send=True) for name, values in named.items()]
    reader = partial(_read, read_matrix, read)
    blocks = [task(reader, *parts) for length, *parts in zip(lengths, blocks, *rest) if length]
    sizes, singles = zip(*dask.compute(*[task(_describe, block) for block in blocks]))
    if fits_memory(sum(sizes)):
        blocks = list(dask.persist(*blocks))
    dtype = np.dtype(np.float32 if all(singles) else np.float64)
    return DaskData(
        blocks,
        [n for n in lengths if n],
        width,
        dtype,
        sum(sizes),
        offset is not None,
        names,
    )


def on_weighted_blocks(function: Callable[[Any, Any], Any], X: Any, sample_weight: Any) -> Any:
    """The result of `function(block, its weights)` for each block of rows."""
    blocks = row_blocks(X)
    weights = _aligned(sample_weight, _lengths(X, blocks), "sample_weight")
    return dask.compute(*[task(function, *parts) for parts in zip(blocks, weights)])


def map_row_blocks(
    function: Callable[[Any, Any], Array], X: Any, offset: Any, sample: Callable[[Any], Array]
) -> Any:
    """A lazy array of `function(block, its offset)`. `sample(dtype)` is such a result."""
    blocks = row_blocks(X)
    lengths: Any = [np.nan] * len(blocks) if is_dask_frame(X) else X.chunks[0]
    offsets = [None] * len(blocks)
    if offset is not None:
        lengths = _lengths(X, blocks)
        offsets = _aligned(offset, lengths, "offset")
    single = set(X.dtypes if is_dask_frame(X) else [X.dtype]) == {np.dtype(np.float32)}
    with np.errstate(all="ignore"):  # a made-up row may lie far from the data
        empty = sample(np.float32 if single else np.float64)[:0]
    function = partial(_unless_empty, function, empty)
    results = [task(function, block, own) for block, own in zip(blocks, offsets)]
    return from_row_blocks(results, lengths, empty.shape[1:], empty)


def _unless_empty(
    function: Callable[[Any, Any], Array], empty: Array, X: Any, offset: Any
) -> Array:
    return function(X, offset) if X.shape[0] else empty
