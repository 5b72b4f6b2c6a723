"""Folds of tall least squares on a few equivalent rows, so that X is read once for all of them."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from sklearn_lhac._core.runtime import Control, is_switched_on
from sklearn_lhac._data.condensed import Scatter, correlations, equivalent_rows, pooled, scatter_of
from sklearn_lhac._data.dataset import Array, Dataset, LocalData, Rows
from sklearn_lhac._data.dense import DenseStorage
from sklearn_lhac._problems.linear.problem import LinearProblem
from sklearn_lhac._problems.linear.request import PASSES_PER_SOLUTION
from sklearn_lhac._problems.linear.ridge import allows_square
from sklearn_lhac._problems.linear.targets import SeparateTargets

from .folds import Splits

MOST_ENTRY_SHARE = 0.25  # of X's stored entries; a larger copy saves little, and takes much memory
# Rounding changes an objective by about 1e-15 over the least eigenvalue of the correlations. These
# two limits keep that within a tenth of `tol`.
LEAST_EIGENVALUE = 1e-6
LEAST_TOL = 1e-8
DEPENDENT = 1e-13  # of the largest eigenvalue; a smaller one is that of columns that add up exactly


def condense(
    data: Dataset, folds: Splits, problems: Iterator[Any], grids: Array, control: Control
) -> tuple[Dataset, Splits] | None:
    """Other data and folds that give the same fits and squared errors, if they are much cheaper.

    The `problems` are those of all rows, and the first decides for all. The others are posed only
    if the folds are condensed, to be given the covariance for the refit.
    """
    problem = next(problems)
    if not isinstance(problem, LinearProblem | SeparateTargets):
        return None
    settings, design, p = problem.model.settings, problem.model.design, data.n_features
    targets = getattr(problem, "count", settings.outputs)
    if settings.tol < LEAST_TOL or not allows_square(problem.model, p):
        return None
    passes = PASSES_PER_SOLUTION * grids.size * len(folds)
    shape = data.n_rows, design.density
    if design.storage.gram_cost(*shape) > passes * design.storage.pass_cost(*shape):
        return None
    most = MOST_ENTRY_SHARE * data.n_rows * design.density.sum() / (p * (p + targets + 1))
    classes = _classes_of_rows(folds, data.n_rows, most)
    if classes is None or not is_switched_on("condensed folds"):
        return None
    parts = [scatter_of(data.repeated(classes == own), control) for own in range(classes.max() + 1)]
    is_penalized = grids.min() > 0 and not (settings.refinement or settings.penalty.free().any())
    if not _keeps_enough_digits(whole := pooled(parts), p, is_penalized):
        return None
    for each in (problem, *problems):
        each.model.take_covariance(whole.covariance[:p, :p])
    blocks = [equivalent_rows(part) for part in parts]
    sizes, table = np.array([len(block) for block in blocks]), np.vstack(blocks)
    weight = np.repeat([part.weight for part in parts] / sizes, sizes)
    X, target = np.ascontiguousarray(table[:, :p]), np.ascontiguousarray(table[:, p:])
    owners, members = np.repeat(np.arange(len(parts)), sizes), np.bincount(classes)

    def listed(rows: Array) -> Array:
        counts = np.bincount(classes[rows], minlength=len(parts)) // members
        return np.repeat(np.arange(len(table)), counts[owners])

    few = LocalData(Rows(DenseStorage(X), target, weight, None), names=data.names)
    return few, [(listed(train), listed(test)) for train, test in folds]


def _classes_of_rows(folds: Splits, n_rows: int, most: float) -> Array | None:
    """Number the sets of rows that every fold treats alike; None if there are more than `most`."""
    classes = np.zeros(n_rows, np.intp)
    for rows in (rows for fold in folds for rows in fold):
        counts = np.bincount(rows, minlength=n_rows)
        classes = classes * (counts.max() + 1) + counts
        numbers = np.cumsum(np.bincount(classes) > 0)
        if numbers[-1] > most:
            return None
        classes = numbers[classes] - 1
    return classes


def _keeps_enough_digits(whole: Scatter, n_features: int, is_penalized: bool) -> bool:
    """A penalty keeps dependent columns' coefficients small, but nothing helps a perfect fit."""
    varying, _, matrix = correlations(whole.covariance)
    own = np.count_nonzero(varying < n_features)
    if not 0 < own < len(varying):
        return False
    values, vectors = np.linalg.eigh(matrix[:own, :own])
    is_kept = values > DEPENDENT * values[-1]
    if values[is_kept][0] < LEAST_EIGENVALUE or not (is_penalized or is_kept.all()):
        return False
    explained = (matrix[own:, :own] @ vectors[:, is_kept]) ** 2 @ (1 / values[is_kept])
    return bool(explained.max() < 1 - LEAST_EIGENVALUE)
