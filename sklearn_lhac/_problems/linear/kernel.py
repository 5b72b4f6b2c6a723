"""Z Z' and products with Z, a model's weighted, centred and scaled X, which is never formed."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from scipy.linalg import cho_solve

from sklearn_lhac._core.runtime import Control
from sklearn_lhac._data.dataset import Array, LocalData, local_rows
from sklearn_lhac._runtime.crew import map_in_threads

from .scaled import ScaledModel

CHUNK_ENTRIES, PARTS = 2**17, 2  # the parts are fixed, so that the threads change no result
SMALL = 700  # a square of this order is allowed whatever the size of X
# Spreads from zero to a mean, beyond which it cancels too many digits of a square.
MOST_COUPLING = 30
MOST_SCALE = 1e40  # Z Z' squares the units
LEAST_RIDGE_SHARE = 1e-12  # of the largest curvature; rounding swamps a weaker ridge


def is_plain(model: ScaledModel, strengths: Array, least: float) -> bool:
    """Whether the model is local least squares, with no L1 term and every penalty above `least`."""
    design, settings, factor = model.design, model.settings, model.settings.penalty.factor
    return bool(
        design.is_quadratic
        and settings.penalty.l1_ratio == 0
        and settings.penalty.bounds is None
        and settings.method.hessian == "seeded"
        and isinstance(model.data, LocalData)
        and design.centered == settings.fit_intercept
        and all(1 / MOST_SCALE < own < MOST_SCALE for own in (design.typical, design.metric.max()))
        and least < strengths.min() * factor.min()
        and strengths.max() < MOST_SCALE / factor.max()
    )


def has_modest_means(model: ScaledModel) -> bool:
    """Whether sparse columns can be centred after they are multiplied."""
    design = model.design
    return bool((np.abs(design.mean) <= MOST_COUPLING * design.spread)[design.scale > 0].all())


def solve_shifted(kernel: Array, shift: float, right: Array) -> Array:
    """(kernel + shift I)^-1 right. The shift is raised by what rounding could take from it."""
    matrix, margin = kernel.copy(), 4e-16 * np.abs(kernel.diagonal()).sum()
    while True:
        np.fill_diagonal(matrix, kernel.diagonal() + shift + margin)
        try:
            return np.asarray(cho_solve((np.linalg.cholesky(matrix), True), right))
        except np.linalg.LinAlgError:
            margin = 100 * margin or shift


class DenseColumns:
    """`positions` are in the solver's order, and `variances` has one entry for each."""

    def __init__(self, model: ScaledModel, control: Control) -> None:
        rows = local_rows(model.data)
        self.X, self.design, self.control = rows.X, model.design, control
        self.root = np.sqrt(rows.weight)[:, None]

    def in_chunks(self, work: Callable[[Any], Array], positions: Array) -> list[Array]:
        """Apply `work` to each part's chunks of columns, which come with their slices."""
        design, step = self.design, max(1, CHUNK_ENTRIES // len(self.root))
        features = positions if design.order is None else design.order[positions]
        is_whole = design.order is None and len(features) == self.X.shape[1]

        def chunks(begin: int, end: int) -> Iterator[tuple[slice, Array]]:
            for first in range(begin, end, step):
                own = slice(first, min(first + step, end))
                chosen: Any = own if is_whole else features[own]
                columns = self.X[:, chosen] - design.mean[chosen] * design.centered
                columns *= design.scale[chosen]
                columns *= self.root
                self.control.check()
                yield own, columns

        parts = PARTS if len(positions) > step else 1
        cuts = np.linspace(0, len(positions), parts + 1, dtype=int)
        return map_in_threads(
            lambda part: work(chunks(*cuts[part : part + 2])), range(parts), self.control
        )

    def kernel(self, positions: Array, variances: Array) -> Array:
        """Z diag(variances) Z'."""
        spread, n = np.sqrt(variances), len(self.root)

        def add_up(chunks: Any) -> Array:
            total = np.zeros((n, n))
            for own, columns in chunks:
                columns *= spread[own]
                total += columns @ columns.T
            return total

        return np.asarray(sum(self.in_chunks(add_up, positions)))

    def slopes(self, positions: Array, residuals: Array) -> Array:
        """Z' residuals."""

        def products(chunks: Any) -> Array:
            return np.vstack([residuals[:0], *(columns.T @ residuals for _, columns in chunks)])

        return np.vstack(self.in_chunks(products, positions))

    def there_and_back(self, variances: Array, duals: Array) -> tuple[Array, Array]:
        """B' and Z B, for B = diag(variances) Z' duals, on all columns."""
        coefs = np.empty((duals.shape[1], len(variances)))

        def add_up(chunks: Any) -> Array:
            total = np.zeros_like(duals)
            for own, columns in chunks:
                coefs[:, own] = duals.T @ columns * variances[own]
                total += columns @ coefs[:, own].T
            return total

        return coefs, np.asarray(sum(self.in_chunks(add_up, np.arange(len(variances)))))


class SparseColumns:
    """What a ridge needs of the same, on all columns. The centring is left to the end."""

    def __init__(self, model: ScaledModel) -> None:
        rows = local_rows(model.data)
        self.X, self.scale = rows.X.astype(float, copy=False), model.design.scale
        self.mean = model.design.mean * model.design.centered
        self.root = np.sqrt(rows.weight)[:, None]

    def kernel(self, positions: Array, variances: Array) -> Array:
        weight, transposed = variances * self.scale**2, self.X.T.tocsr()
        transposed.data *= np.repeat(weight, np.diff(transposed.indptr))
        kernel = (self.X @ transposed).toarray()
        cross = self.X @ (weight * self.mean) - weight @ self.mean**2 / 2
        return np.asarray((kernel - cross - cross[:, None]) * self.root * self.root.T)

    def there_and_back(self, variances: Array, duals: Array) -> tuple[Array, Array]:
        weighted = self.root * duals
        coefs = self.X.T @ weighted - np.outer(self.mean, weighted.sum(axis=0))
        coefs *= (variances * self.scale)[:, None]
        scaled = coefs * self.scale[:, None]
        return coefs.T, self.root * (self.X @ scaled - self.mean @ scaled)
