"""The outer folds of a validation: shuffled, balanced by kind of row, and with groups whole."""

from __future__ import annotations

from numbers import Integral
from typing import Any

import numpy as np

from sklearn_lhac._data.dataset import Array
from sklearn_lhac.selection.folds import ROW_BLOCKS, Splits, dealt, is_splitter_of


def _dealt_in_groups(kinds: Array, groups: Array, count: int, generator: Any) -> Array:
    """Each goes to the fold that has least of its kinds, and those that weigh most go first."""
    shares = np.zeros((groups.max() + 1, kinds.max() + 1))
    np.add.at(shares, (groups, kinds), 1 / np.bincount(kinds)[kinds])
    order = generator.permutation(len(shares))
    held, folds = np.zeros((count, shares.shape[1])), np.zeros(len(shares), np.intp)
    for group in order[np.argsort(-shares.max(axis=1)[order], kind="stable")]:
        folds[group] = np.lexsort((held.sum(axis=1), held @ shares[group]))[0]
        held[folds[group]] += shares[group]
    return folds[groups]


def outer_folds(
    cv: Any, n_repeats: int, kinds: Array, groups: Array | None, random_seed: int
) -> list[Splits]:
    """Those of each repeat. A splitter of the user's gets the `kinds` as its y."""
    everything, kinds = np.arange(len(kinds)), np.unique(kinds, return_inverse=True)[1]
    if not isinstance(cv, Integral):
        return [_listed(cv, n_repeats, kinds, groups)]
    count, available = int(cv), len(kinds) if groups is None else groups.max() + 1
    if not 2 <= count <= available:
        noun = "rows" if groups is None else "groups"
        raise ValueError(f"cv must be from 2 to the number of {noun}, {available}; got {cv}.")
    repeats = []
    for repeat in range(n_repeats):
        generator = np.random.default_rng([random_seed, 1 + repeat])
        if groups is None:
            folds = dealt(kinds, count, generator)
        else:
            folds = _dealt_in_groups(kinds, groups, count, generator)
        repeats.append([(everything[folds != k], everything[folds == k]) for k in range(count)])
    return repeats


def jackknife_blocks(n_rows: int, groups: Array | None, random_seed: int) -> Array:
    """A number for each row. Balanced folds would hide how the shares of the classes vary."""
    units = np.arange(n_rows) if groups is None else groups
    order = np.random.default_rng(random_seed).permutation(units.max() + 1)
    return np.asarray(order[units] % ROW_BLOCKS)


def _listed(cv: Any, n_repeats: int, kinds: Array, groups: Array | None) -> Splits:
    if isinstance(cv, str) or not (hasattr(cv, "split") or np.iterable(cv)):
        raise ValueError(
            f"cv must be a number of folds, a splitter or a list of splits, got {cv!r}."
        )
    if n_repeats != 1:
        raise ValueError("n_repeats needs cv to be a number of folds, which it shuffles anew.")
    everything = np.arange(len(kinds))
    if hasattr(cv, "split"):
        cv = cv.split(everything[:, None], kinds, groups if is_splitter_of(cv, "Group") else None)
    splits = [(everything[train], everything[test]) for train, test in cv]
    if len(splits) < 2 or np.bincount(np.concatenate([test for _, test in splits])).max() > 1:
        raise ValueError(
            "cv must give at least two folds, and hold no row out twice. To repeat a validation, "
            "pass a number of folds and n_repeats."
        )
    units = everything if groups is None else groups
    if any(np.isin(units[test], units[train]).any() for train, test in splits):
        raise ValueError(
            "cv has a row or a group on both sides of a split, which would flatter the model. Pass "
            "a number of folds, or a splitter that keeps groups whole."
        )
    return splits
