"""The closed form of a least-squares ridge, and when a square of X's products may be formed.

With Z the weighted, centred and scaled X, and V the reciprocal penalty factors, the ridge is

    B = (Z'Z + strength V^-1)^-1 Z'Y = V Z' (Z V Z' + strength I)^-1 Y.

The Gram route takes the first form. The wide ridge and the row space take the second.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.linalg import cho_solve

from sklearn_lhac._core.runtime import Control
from sklearn_lhac._data.dataset import Array, local_rows
from sklearn_lhac._data.storage import ALL

from .scaled import ScaledModel

SMALL_SQUARE = 700  # a matrix of this order is allowed whatever the size of X
SQUARES_PER_X = 8  # a larger one, with its copies and its factor, must not outgrow X
# A mean that is not subtracted entry by entry cancels too many digits beyond this many spreads.
MOST_COUPLING = 30
MOST_SCALE = 1e40  # products of products square the units
LEAST_RIDGE_SHARE = 1e-12  # of the largest curvature; rounding swamps a weaker ridge


def allows_square(model: ScaledModel, order: int, targets: int = 1) -> bool:
    """Whether a matrix of X's inner products fits in memory, and keeps enough digits."""
    design, settings = model.design, model.settings
    if not design.is_quadratic or settings.method.hessian != "seeded":
        return False
    entries = model.data.n_rows * (design.density.sum() + targets)
    if order > SMALL_SQUARE and SQUARES_PER_X * order**2 > entries:
        return False
    cancelled = np.abs(design.mean - design.storage.origin(design.mean))
    return bool((cancelled <= MOST_COUPLING * design.spread)[design.scale > 0].all())


def has_only_norms(model: ScaledModel, strengths: Array, least: float) -> bool:
    """Whether the penalty is a ridge or group norms on every feature, and is above `least`."""
    design, shape = model.design, model.settings.penalty
    return bool(
        shape.l1_ratio == 0
        and shape.bounds is None
        and design.centered == model.settings.fit_intercept
        and all(1 / MOST_SCALE < own < MOST_SCALE for own in (design.typical, design.metric.max()))
        and least < strengths.min() * shape.penalty_factor.min()
        and strengths.max() < MOST_SCALE / shape.penalty_factor.max()
    )


def is_ridge(model: ScaledModel, strengths: Array) -> bool:
    return not model.settings.penalty.groups and has_only_norms(
        model, strengths, LEAST_RIDGE_SHARE * model.design.metric.max()
    )


def solve_ridge(square: Array, shift: float, right: Array) -> Array:
    """(square + shift I)^-1 right. The shift is raised by what rounding could take from it."""
    matrix, margin = square.copy(), 4e-16 * np.abs(square.diagonal()).sum()
    while True:
        np.fill_diagonal(matrix, square.diagonal() + shift + margin)
        try:
            return np.asarray(cho_solve((np.linalg.cholesky(matrix), True), right))
        except np.linalg.LinAlgError:
            margin = 100 * margin or shift


class ScaledRows:
    """Products with Z, which is never formed. Vectors over its rows or columns are rows here."""

    def __init__(self, model: ScaledModel, control: Control) -> None:
        rows = local_rows(model.data)
        self.X, self.design, self.control = rows.X, model.design, control
        self.root = np.sqrt(rows.weight)

    def row_gram(self, variances: Array, features: Any = ALL) -> Array:
        """Z diag(variances) Z', on those features."""
        columns = self.design.columns(features)
        columns = columns._replace(scale=columns.scale * np.sqrt(variances))
        return self.X.row_gram(columns, self.control) * self.root * self.root[:, None]

    def slopes(self, residuals: Array, features: Any = ALL) -> Array:
        """residuals @ Z, on those features."""
        X = self.X if features is ALL else self.X.take_columns(features)
        _, center, scale = self.design.columns(features)
        return X.transposed_product(residuals * self.root, center, self.control)[:, :-1] * scale

    def predictions(self, coefs: Array) -> Array:
        """coefs @ Z'."""
        _, center, scale = self.design.columns(ALL)
        return np.asarray(self.X.product(coefs * scale, center, self.control) * self.root)
