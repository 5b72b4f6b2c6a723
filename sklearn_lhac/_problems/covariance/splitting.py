"""Splitting a problem into its components, and choosing a dense or a sparse factor for each."""

from __future__ import annotations

from typing import Any

import numpy as np

from sklearn_lhac._core.linalg import SupernodalCholesky
from sklearn_lhac._core.matrix import dense_graph_cost, sparse_graph_step_cost
from sklearn_lhac._core.runtime import Control, is_switched_on
from sklearn_lhac._data.dataset import Array
from sklearn_lhac._runtime.memory import PAIR_BYTES, machine_memory, require_memory, sparse_budget

from .components import Component, DenseComponent
from .sparse_component import LISTED_SHARE, SparseComponent, excesses
from .target import Pairs, Target

BUNDLE = 96  # variables: a larger bundle costs more to factor than the solvers that it saves
DENSE_MATRICES = 5  # the squares that a dense component holds at once
OUTPUT_MATRICES = 2  # the precision and the covariance of the whole
SMALL_ORDER = 1000  # under sparse_output, a component up to this order may still be dense
SMALL_SHARE = 1 / 6  # so may one with this share of the variables
FULL_SHARE = 1 / 3  # and one whose Cholesky factor would be this full anyway
LEAST_SPARSE_ORDER = 300  # with fewer variables the dense route is always the quicker
MOST_PAIRS_PER_ROW = 100  # so it is with more listed pairs for each variable
MOST_LISTED_SHARE = 0.04  # or with a larger share of all pairs listed
# If sweeps fall short, L-BFGS takes so many steps, times the largest row sum of excesses.
STEPS = 15


def bundles(label: Array) -> list[Array]:
    """The members of all but single variables. Small components go in bundles."""
    sizes = np.bincount(label)
    small = np.flatnonzero((sizes > 1) & (sizes < BUNDLE // 4))
    bundle, relabel = sizes[small].cumsum() // BUNDLE, np.arange(len(sizes))
    relabel[small] = small[np.searchsorted(bundle, bundle)]
    label = relabel[label]
    sizes = np.bincount(label)
    by_label, ends = np.argsort(label, kind="stable"), sizes.cumsum()
    return [by_label[ends[own] - sizes[own] : ends[own]] for own in np.flatnonzero(sizes > 1)]


def _sparse_pairs(target: Target, members: Array, alpha: float, control: Control) -> Pairs | None:
    """The pairs to list, if the component should be sparse. S, thresholded, foretells the fill."""
    order, settings = len(members), target.settings
    fits = 8 * DENSE_MATRICES * order**2 < machine_memory()
    is_large = order > max(SMALL_ORDER, SMALL_SHARE * target.order)
    must = not fits or (settings.sparse_output and is_large)
    may = order >= LEAST_SPARSE_ORDER and settings.method.hessian == "seeded"
    if not alpha or not (must or may):
        return None
    most = (
        sparse_budget() / PAIR_BYTES
        if must
        else min(MOST_PAIRS_PER_ROW, MOST_LISTED_SHARE * order) * order
    )
    pairs = target.pairs(members, LISTED_SHARE * alpha, most)
    if pairs is None:
        return None
    links = excesses(target, members, pairs, alpha)
    strength = sum(np.bincount(own, np.abs(links.values), order) for own in links[:2])
    steps, edges = STEPS * (1 + np.max(strength)), len(links.i)
    dense, step = dense_graph_cost(order, edges), sparse_graph_step_cost(order, edges)
    if not must and steps * step > dense:
        return None
    budget = np.inf if fits and not must else sparse_budget()
    cholesky = SupernodalCholesky(order, control, budget).plan(links.i, links.j)
    if must:
        return None if fits and cholesky.entries > FULL_SHARE * order**2 else pairs
    return (
        pairs
        if steps * (cholesky.cost + step) < dense and is_switched_on("sparse-cholesky")
        else None
    )


def split(
    target: Target, alpha: float, former: list[Component], start: Any, control: Control
) -> list[Component]:
    """The optimum is block diagonal on the components of |S| > penalty. `former` is used up."""
    groups, components, dense = bundles(target.labels(alpha or 1e-300)), [], []
    kept: dict[bytes, Component] = {
        each.members.tobytes(): each
        for each in former
        if alpha and isinstance(each, DenseComponent)
    }
    former.clear()
    for members in groups:
        if members.tobytes() in kept:
            components.append(kept[members.tobytes()])
        elif pairs := _sparse_pairs(target, members, alpha, control):
            components.append(SparseComponent(target, members, pairs, alpha, start, control))
        else:
            dense.append(members)
    kept.clear()
    squares = sum((len(members) / target.order) ** 2 for members in dense)
    outputs = 0 if target.settings.sparse_output else OUTPUT_MATRICES
    require_memory(target.order, outputs + DENSE_MATRICES * squares)
    blocks = target.packed(dense, 1 / np.sqrt(target.diagonal(alpha)), control)
    return components + [
        DenseComponent(target, members, packed, alpha, start, control)
        for members, packed in zip(dense, blocks)
    ]
