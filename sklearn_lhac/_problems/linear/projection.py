"""Moving the loss's slopes to a dual point that is orthogonal to the unpenalised columns.

A dual point must have A' theta = 0 for the free columns A, which no shrinking achieves. With
the rows' curvature H, theta = slope - H A d does, where d is the Newton step on those columns:
(A' H A) d = A' slope. It stays in the domain of the loss's conjugate as long as A d is below 1
in every row. Conjugate gradients find d from products with A itself, so they also find the
directions that A' H A loses in rounding.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg

from sklearn_lhac._core.runtime import Control
from sklearn_lhac._data.dataset import Array, Dataset, Rows
from sklearn_lhac._data.storage import Storage
from sklearn_lhac._families.family import Family, RowState

# The residual that is aimed at, in the Hessian's diagonal and beside the root of the objective. It
# lies just above rounding.
AIM = 1e-14
ORTHOGONAL = 1e-10  # the largest such residual that still counts as orthogonal
# Under separation no number of products is enough, and the first few already show it.
PRODUCT_BUDGETS = 50, 5000
# Entries of the Gram matrices that precondition; beyond, their diagonals do.
MOST_GRAM_ENTRIES = 5e6
# Below this share of X's columns, a copy of the free ones is cheaper to read than X.
COPY_SHARE = 0.25
# A step in a row's prediction that is well short of leaving the domain, even between classes.
SAFE_STEP = 0.25


class Projection(NamedTuple):
    """Arrays have shape (outputs, features + 1), with the intercept last."""

    step: Array  # d; Newton's method would subtract it
    gradient: Array  # X' theta
    distance: float  # d' A' H A d
    is_orthogonal: bool
    unsafe_slope: float  # how much of theta may lie outside the domain
    drifting_rows: int  # those that the step moves far, beside their own prediction
    drifting_curvature: float


def linear_predictor(rows: Rows, center: Array, coefs: Array, control: Control) -> Array:
    return rows.X.product(coefs[:, :-1], center, control) + coefs[:, -1:]


def state_at(rows: Rows, family: Family, center: Array, coefs: Array, control: Control) -> RowState:
    prediction = linear_predictor(rows, center, coefs, control)
    if rows.offset is not None:
        prediction += rows.offset.T
    return family.state(rows, prediction)


def _begin(rows: Rows, _: None, *args: Any) -> Any:
    return state_at(rows, *args), ()


def _sums(rows: Rows, state: RowState, center: Array, control: Control) -> Any:
    diagonal = rows.X.column_squares(state.curvature, center, control)
    return state, (rows.X.transposed_product(state.slope, center, control), diagonal)


def bordered_grams(X: Storage, weights: Array, center: Array, control: Control) -> Array:
    """For each row of weights, the Gram matrix of the centred columns and a last one of ones."""
    border = X.transposed_product(weights, center, control)
    grams = np.empty((*border.shape, border.shape[1]))
    grams[:, -1] = grams[:, :, -1] = border
    for gram, weight in zip(grams, weights):
        gram[:-1, :-1] = X.gram(weight, center, control)
    return grams


def _grams(rows: Rows, state: RowState, center: Array, control: Control) -> Any:
    return state, (bordered_grams(rows.X, state.curvature, center, control),)


def _multiply(
    rows: Rows, state: RowState, center: Array, step: Array, family: Family, control: Control
) -> Any:
    curved, change = family.curve(rows, state, linear_predictor(rows, center, step, control))
    image = rows.X.transposed_product(curved, center, control)
    return state, (image, np.vdot(curved, change))


def _finish(
    rows: Rows, state: RowState, center: Array, step: Array, family: Family, control: Control
) -> Any:
    curved, change = family.curve(rows, state, linear_predictor(rows, center, step, control))
    moves, shifted, met = family.strain(rows, state, curved, change)
    far = (moves > SAFE_STEP * family.step_unit) & (rows.weight > 0)
    size = family.step_unit + np.abs(state.prediction)
    drifting = far & (moves > 1e-3 * size)  # an outlier's prediction is itself huge
    return state, (
        rows.X.transposed_product(state.slope - curved, center, control),
        np.vdot(curved, change),
        shifted[far] @ size[far],
        np.count_nonzero(drifting),
        met[drifting].sum(),
    )


def _factor(gram: Array) -> Any:
    """Cholesky's factor of a unit-diagonal matrix, with the least ridge that it needs."""
    for ridge in 1e-11, 1e-8, 1e-5:
        try:
            return linalg.cho_factor(gram + ridge * np.eye(len(gram)), check_finite=False)
        except linalg.LinAlgError:
            continue
    return np.eye(len(gram)), False


class Projector:
    """Projects off the `free` features of one data set. `center` is an origin of its columns."""

    def __init__(
        self, data: Dataset, family: Family, free: Array, center: Array, control: Control
    ) -> None:
        self.data, self.family, self.center, self.control = data, family, center, control
        self.narrow, columns = data, np.arange(len(free))
        if free.mean() < COPY_SHARE:
            columns = np.flatnonzero(free)
            self.narrow = data.narrowed(columns)
        self.narrow_center, self.columns = center[columns], np.append(columns, len(free))
        self.states: Any = None
        self.grams: Array | None = None

    def sum(self, data: Dataset, function: Callable[..., Any], *args: Any) -> Any:
        return data.advance(function, self.states, *args, self.control)[1]

    def move_to(self, coefs: Array) -> None:
        """Take the slopes at a model of the centred columns."""
        self.states, _ = self.data.advance(
            _begin, None, self.family, self.center, coefs, self.control
        )
        self.gradient, self.diagonal = self.sum(self.narrow, _sums, self.narrow_center)
        outputs, width = self.diagonal.shape
        fits = outputs * width**2 <= MOST_GRAM_ENTRIES and width <= self.data.n_rows
        if fits and (self.grams is None or not self.family.is_quadratic):
            (self.grams,) = self.sum(self.narrow, _grams, self.narrow_center)

    def project(self, movable: Array, objective: float) -> Projection:
        """Make the slopes orthogonal to the `movable` variables."""
        unit = (
            np.where(movable[:, self.columns] & (self.diagonal > 0), self.diagonal, np.inf) ** -0.5
        )
        for budget in PRODUCT_BUDGETS:
            step = np.zeros(movable.shape)
            step[:, self.columns], is_final = self.solve(unit, AIM * np.sqrt(objective), budget)
            dual = self.finish(step, movable, unit, objective)
            if is_final or dual.drifting_rows:
                break
        return dual

    def finish(self, step: Array, movable: Array, unit: Array, objective: float) -> Projection:
        gradient, distance, *rest = self.sum(self.data, _finish, self.center, step, self.family)
        residual = gradient[:, self.columns]
        is_orthogonal = np.linalg.norm(unit * residual) <= ORTHOGONAL * np.sqrt(objective) and not (
            residual[movable[:, self.columns] & (unit == 0)].any()
        )
        return Projection(step, gradient, max(float(distance), 0.0), bool(is_orthogonal), *rest)

    def solve(self, unit: Array, aim: float, budget: int) -> tuple[Array, bool]:
        """Conjugate gradients: the best iterate, and whether a larger budget would not help."""
        factors = None
        if self.grams is not None:
            factors = [
                _factor(gram * own * own[:, None] + np.diag(own == 0))
                for gram, own in zip(self.grams, unit)
            ]
        residual = unit * self.gradient
        step = search = best = np.zeros_like(residual)
        least, former = np.linalg.norm(residual), np.inf
        for _ in range(budget):
            if not aim < np.linalg.norm(residual) < 1e8 * least:
                break
            scaled = residual
            if factors:
                scaled = np.array(list(map(linalg.cho_solve, factors, residual)))
            agreement = np.vdot(residual, scaled)
            search = scaled + agreement / former * search
            image, curvature = self.sum(
                self.narrow, _multiply, self.narrow_center, unit * search, self.family
            )
            if not curvature > 1e-30 * np.vdot(search, search):  # only repeated columns are left
                break
            step, former = step + agreement / curvature * search, agreement
            residual = residual - agreement / curvature * unit * image
            size = np.linalg.norm(residual)
            if size < least:
                best, least = step, size
        else:
            return unit * best, False
        return unit * best, True
