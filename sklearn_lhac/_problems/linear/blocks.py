"""What the block method needs besides the problem: columns, Lipschitz constants, an alias table."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse

from sklearn_lhac._core.penalty import ConcavePenalty
from sklearn_lhac._core.solver import BlockPolicy, Solver
from sklearn_lhac._data.dataset import Array, Dataset, LocalData
from sklearn_lhac._data.design import LinearDesign
from sklearn_lhac._families.family import Family
from sklearn_lhac.methods import Method


def alias_table(weights: Array) -> tuple[Array, Array]:
    """Walker's table: draw i uniformly, keep it with chance `keep[i]`, or take `alias[i]`."""
    keep, alias = weights * len(weights) / weights.sum(), np.arange(len(weights))
    small, large = np.flatnonzero(keep < 1).tolist(), np.flatnonzero(keep >= 1).tolist()
    while small and large:
        light = small.pop()
        alias[light] = heavy = large[-1]
        keep[heavy] -= 1 - keep[light]
        if keep[heavy] < 1:
            small.append(large.pop())
    return keep, alias


def _spectral_norms(columns: Any, starts: Array, outputs: int) -> Array:
    """The largest eigenvalue of each block's Gram matrix."""
    squares = np.asarray(columns.multiply(columns).sum(axis=0)).ravel()
    first, last = starts[:-1] // outputs, (starts[1:] - 1) // outputs
    norms = squares[first]
    for block in np.flatnonzero(last > first):
        part = columns[:, first[block] : last[block] + 1]
        norms[block] = np.linalg.eigvalsh((part.T @ part).toarray())[-1]
    return norms


def block_solver(
    data: Dataset,
    design: LinearDesign,
    family: Family,
    smooth: Any,
    penalty: Any,
    method: Method,
    x: Array,
    random_seed: int,
) -> Any:
    if not isinstance(data, LocalData):
        raise ValueError("The block method (solver='block-cd') cannot work on Dask input.")
    if isinstance(penalty, ConcavePenalty):
        raise ValueError("The block method (solver='block-cd') cannot work on MCP or SCAD.")
    if not design.storage.is_compiled:
        raise ValueError("The block method (solver='block-cd') cannot work on ordered_features.")
    if family.is_shift_invariant:
        raise ValueError("The block method (solver='block-cd') cannot work on Cox's loss.")
    if method.hessian == "identity" and family.curvature_bound is None:
        raise ValueError(
            f"blocks with hessian='identity' cannot work on the {family.loss_name} loss, whose "
            "curvature has no fixed bound."
        )
    columns = sparse.csc_matrix(data.rows.X.gather(), dtype=np.float64) @ sparse.diags(design.scale)
    columns = columns.tocsc() if design.order is None else columns.tocsc()[:, design.order]
    if design.size > design.outputs * design.positions:
        columns = sparse.hstack([columns, sparse.csc_matrix(np.ones((data.n_rows, 1)))], "csc")
    weighted = (sparse.diags(np.sqrt(data.rows.weight)) @ columns).tocsc()
    bounds = _spectral_norms(weighted, penalty.block_starts(), design.outputs)
    bounds *= family.curvature_bound or 1.0
    weights = bounds if method.blocks == "lipschitz" and bounds.any() else np.ones(len(bounds))
    solver = Solver(smooth, penalty, method, x, random_seed)
    solver.policy = BlockPolicy(
        solver.verifier, method, random_seed, columns, bounds, *alias_table(weights)
    )
    return solver
