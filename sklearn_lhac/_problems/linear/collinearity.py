"""Replacing nearly collinear free columns by a well-conditioned basis of the same span.

No penalty acts on them, so the model does not change: start and end times become the start
and the duration. A pivoted Cholesky factorisation of their Gram matrix names the columns that
the others all but explain, and each gives way to its residual, computed from X itself.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from scipy import linalg

from sklearn_lhac._core.runtime import Control
from sklearn_lhac._data.dataset import Array, Dataset, Rows, add_each
from sklearn_lhac._data.moments import Moments, describe_columns, remove_large_means
from sklearn_lhac._data.scatter import scatter

# A column with less of its variance left unexplained is replaced. The solver copes with more,
# and a replacement costs a copy of X.
LEAST_PIVOT = 1e-6
MOST_COLUMNS = 2000  # beyond, the Gram matrix would outweigh the fit
MOST_ROUNDS = 5  # each resolves at least three more digits


class Basis(NamedTuple):
    """The `features`, as new columns, are (the old ones) @ matrix - shift."""

    features: Array
    matrix: Array
    center: Array  # subtracted from the old columns before they are combined
    replaced: Array  # which of the features differ from the old column

    @property
    def shift(self) -> Array:
        return np.where(self.replaced, self.center @ self.matrix, 0)

    def to_new(self, coef: Array, intercept: Array) -> tuple[Array, Array]:
        coef = coef.copy()
        coef[:, self.features] = own = np.linalg.solve(self.matrix, coef[:, self.features].T).T
        return coef, intercept + own @ self.shift

    def to_old(self, features: Array, coefs: Array, intercepts: Array) -> tuple[Array, ...]:
        """The same for coefficients whose last axis covers `features` only."""
        every = np.union1d(features, self.features)
        wide, at = np.zeros((*coefs.shape[:-1], len(every))), np.searchsorted(every, self.features)
        wide[..., np.searchsorted(every, features)] = coefs
        intercepts = intercepts - wide[..., at] @ self.shift
        wide[..., at] = wide[..., at] @ self.matrix.T
        return every, wide, intercepts


def _replace_columns(rows: Rows, basis: Basis, features: Array, control: Control) -> Rows:
    """`features` says where the basis's columns are in these rows."""
    center, mixtures = np.zeros(rows.X.shape[1]), np.zeros((basis.replaced.sum(), rows.X.shape[1]))
    center[features], mixtures[:, features] = basis.center, basis.matrix.T[basis.replaced]
    new = rows.X.product(mixtures, center, control).T
    return rows._replace(X=rows.X.with_columns(features[basis.replaced], new))


def _residual_sums(
    rows: Rows, center: Array, mixtures: Array, control: Control
) -> tuple[Array, ...]:
    """Each mixture's weighted products with the columns, its weighted sum, and that of squares."""
    products, (totals, squares) = np.zeros(mixtures.shape), np.zeros((2, len(mixtures)))
    for index, mixture in enumerate(mixtures):
        residual = rows.X.product(mixture[None], center, control)
        sums = rows.X.transposed_product(rows.weight * residual, center, control)[0]
        products[index] = sums[:-1]
        totals[index], squares[index] = sums[-1], rows.weight @ residual[0] ** 2
    return products, totals, squares


def _residual_mixtures(
    data: Dataset, columns: Moments, usable: Array, centered: bool, control: Control
) -> tuple[Array, Array, Array]:
    """The nearly dependent columns, the mixture that leaves each one's residual, and its size."""
    center = columns.mean * centered
    if centered:
        data, _, shift = remove_large_means(data, columns, control)
        center = center - shift
    gram = scatter(data, center, columns.weight, control)
    unit = np.where(usable & (np.diag(gram) > 0), np.diag(gram), np.inf) ** -0.5
    cholesky, order, rank, _ = linalg.lapack.dpstrf(gram * unit * unit[:, None], tol=LEAST_PIVOT)
    kept, dependent = order[:rank] - 1, order[rank:] - 1
    dependent = dependent[unit[dependent] > 0]
    mixtures, (totals, squares) = np.eye(len(gram))[dependent], np.zeros((2, 0))
    products = gram[dependent] * columns.weight
    if len(dependent):
        for _ in range(3):  # the Gram matrix alone gives half the digits
            own = unit[kept] * products[:, kept] / columns.weight
            mixtures[:, kept] -= (
                unit[kept] * linalg.cho_solve((cholesky[:rank, :rank], False), own.T).T
            )
            products, totals, squares = data.reduce(
                _residual_sums, add_each, center, mixtures, control
            )
    # The columns' means are rounded, which leaves a constant even where nothing else is left.
    squares = np.maximum(squares - centered * totals**2 / columns.weight, 0)
    return dependent, mixtures, np.sqrt(squares / columns.weight)


def _rounding_bound(terms: Array, magnitude: Array, multiplied: Array, dtype: Any) -> Array:
    """The largest residual that rounding can give to mixtures whose exact residuals are nil.

    Each column of `terms` has the sizes |m_j| of one mixture's coefficients. Storing x_ij in
    `dtype` moves a residual by at most eps |m_j x_ij|. A sum of k products, in any order and with
    rounded m_j, is off by at most (k + 2) u sum_j |m_j d_ij|, where d_ij is what is multiplied and
    u = 2^-53 (Higham 2002, section 3.1). By the triangle inequality both bounds hold for root mean
    squares over the rows, which are `magnitude` for x and `multiplied` for d.
    """
    stored, summed = magnitude @ terms, multiplied @ terms
    count = np.count_nonzero(terms * multiplied[:, None] > 2**-53 * summed, axis=0)
    return np.asarray(np.finfo(dtype).eps * stored + (count + 2) * 2**-53 * summed)


def find_basis(
    data: Dataset, columns: Moments, free: Array, centered: bool, control: Control
) -> Basis | None:
    """None if the `free` columns are well conditioned, or merely repeat each other."""
    features = np.flatnonzero(free)
    if not 1 < len(features) <= min(MOST_COLUMNS, data.n_rows):
        return None
    magnitude = np.sqrt(columns.variance + columns.mean**2)[features]
    multiplied = np.sqrt(columns.variance + (columns.mean - columns.origin * centered) ** 2)[
        features
    ]
    center, everything = columns.mean[features] * centered, np.arange(len(features))
    basis = Basis(features, np.eye(len(features)), center, np.zeros(len(features), bool))
    current = narrow = data if free.all() else data.narrowed(features)
    usable = np.ones(len(features), bool)
    for _ in range(MOST_ROUNDS):
        dependent, mixtures, sizes = _residual_mixtures(
            current, describe_columns(current, control), usable, centered, control
        )
        terms, mixtures = np.abs(basis.matrix) @ np.abs(mixtures.T), basis.matrix @ mixtures.T
        # A residual within the rounding is no direction of its own.
        usable[dependent] = real = sizes > _rounding_bound(terms, magnitude, multiplied, data.dtype)
        if not real.any():
            break
        basis.matrix[:, dependent[real]], basis.replaced[dependent[real]] = mixtures[:, real], True
        current = narrow.map(_replace_columns, basis, everything, control)
    return basis if basis.replaced.any() else None


def change_basis(data: Dataset, basis: Basis, control: Control) -> Dataset:
    return data.map(_replace_columns, basis, basis.features, control)
