"""Approximate leave-one-out predictions (Rad and Maleki 2020).

Without row i, one Newton step on the non-zero variables moves its prediction by
(slope / curvature) h / (1 - h), where h is its leverage in the penalised Hessian.

That step is no use for a *lone* column, which is constant but in one row, as a level seen once is.
Without that row its coefficient is exactly zero. So its term is taken from the row's prediction,
and the step is on the other variables. Eliminating it from the Hessian leaves the row the curvature
1 / (1 / curvature + x^2 / ridge), which is nil under a pure L1 penalty.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from sklearn_lhac._core.runtime import Control
from sklearn_lhac._core.solution import Solution
from sklearn_lhac._data.dataset import Array, local_rows
from sklearn_lhac._problems.fits import LeftOut, LinearFits

from .leverages import Face, Leverages
from .problem import LinearProblem
from .scaled import ScaledModel
from .unscaling import user_fits

# A row keeps this share of the usual curvature, so that a flat one still has a leverage to divide.
LEAST_CURVATURE = 1e-9
LEAST_REMAINDER = 1e-12  # of 1 - h; less is rounding
# The model interpolates a row beyond this, and its shift is 0 / 0. Without the row, the model is
# taken to know nothing of it, and to predict its mean.
FULL_LEVERAGE = 1 - 1e-5
MOST_DRIFT = 0.15  # points share a curvature while it drifts by at most this share
MOST_SCORE_DRIFT = 5e-3  # times the rows per variable: bounds what drift does to a score
LEAST_SHARED_PRODUCTS = 3e6  # a cheaper Gram matrix is always formed anew


class ActiveColumns:
    """The columns of all variables that are ever non-zero, in the order in which they enter."""

    def __init__(self, model: ScaledModel, solutions: list[Solution]) -> None:
        design, has_intercept = model.design, model.settings.fit_intercept
        X = local_rows(model.data).X
        self.always = np.full(int(has_intercept), design.positions)
        entries = np.concatenate([self.always, *(each.support for each in solutions)])
        variables = entries[np.sort(np.unique(entries, return_index=True)[1])]
        self.place = np.zeros(design.size, np.intp)
        self.place[variables] = np.arange(len(variables))
        features = variables[len(self.always) :]
        features = features if design.order is None else design.order[features]
        self.matrix, self.shift = X.design_matrix(design.columns(features), len(self.always))
        self.lone_row, self.lone_value = np.full(len(variables), -1), np.zeros(len(variables))
        self.find_lone_columns(local_rows(model.data).weight, model.settings.free_intercept)

    def find_lone_columns(self, weight: Array, has_intercept: bool) -> None:
        """Note each one's row, and how far that stands out. An intercept takes up the rest."""
        used = np.flatnonzero(weight)
        if len(used) < 3:
            return
        usual = np.zeros(self.matrix.shape[1])
        if has_intercept:
            first = self.matrix[used[:3]]
            usual = np.median(first.toarray() if sparse.issparse(first) else first, axis=0)
        for place in range(len(self.always), len(usual)):
            rows, values = self.entries(place, with_zeros=usual[place] != 0)
            (odd,) = np.nonzero((values != usual[place]) & (weight[rows] > 0))
            if len(odd) == 1:
                self.lone_row[place] = rows[odd[0]]
                self.lone_value[place] = values[odd[0]] - usual[place]

    def entries(self, place: int, with_zeros: bool) -> tuple[Array, Array]:
        """The rows and the values of one column."""
        if not sparse.issparse(self.matrix):
            return np.arange(len(self.matrix)), self.matrix[:, place]
        if with_zeros:
            return np.arange(self.matrix.shape[0]), self.matrix[:, [place]].toarray()[:, 0]
        stored = slice(*self.matrix.indptr[place : place + 2])
        return self.matrix.indices[stored], self.matrix.data[stored]

    def predict(self, solutions: list[Solution]) -> Array:
        """Without the offset, and with shape (points, rows)."""
        x = np.zeros((len(self.shift), len(solutions)))
        for own, solution in zip(x.T, solutions):
            own[self.place[solution.support]] = solution.values
        return np.ascontiguousarray((self.matrix @ x - self.shift @ x).T)


class LoneTerms(NamedTuple):
    """For each non-zero lone column: its row, its term there, and that row's share of curvature."""

    rows: Array
    terms: Array
    kept: Array


def eliminate_lone(
    columns: ActiveColumns, solution: Solution, face: Face, curvature: Array
) -> tuple[Face, LoneTerms]:
    """The face without its lone columns. Their rows' `curvature` is lowered in place."""
    places = columns.place[solution.support]
    is_listed = columns.lone_row[places] >= 0
    places, values = places[is_listed], solution.values[is_listed]
    rows, is_lone = columns.lone_row[places], columns.lone_row[face.columns] >= 0
    before, moving = curvature[rows], face.columns[is_lone]
    if len(moving):
        with np.errstate(divide="ignore"):
            give = columns.lone_value[moving] ** 2 / face.ridge[is_lone]
        owners, own = np.unique(columns.lone_row[moving], return_inverse=True)
        share = 1 / (1 + curvature[owners] * np.bincount(own, give))
        curvature[owners] *= np.maximum(share, LEAST_CURVATURE)
        along = None if face.along is None else face.along[~is_lone]
        face = Face(face.columns[~is_lone], face.ridge[~is_lone], along)
    return face, LoneTerms(rows, values * columns.lone_value[places], curvature[rows] / before)


def _run_length(faces: list[Face], curvatures: Array) -> int:
    """How many of the first points may share one curvature, and so one Gram matrix."""
    rows, first = np.count_nonzero(curvatures[0]), curvatures[0]
    for count, (face, curvature) in enumerate(zip(faces, curvatures)):
        size = len(face.columns)
        allowed = min(MOST_DRIFT, MOST_SCORE_DRIFT * rows / (size or 1))
        allowed *= rows * size * size > LEAST_SHARED_PRODUCTS
        if face.ridge.any() or np.abs(curvature - first).sum() > allowed * first.sum():
            return max(count, 1)
    return len(faces)


class LeaveOneOutProblem(LinearProblem):
    def finish(
        self, model: ScaledModel, solutions: list[Solution], values: Array, control: Control
    ) -> LinearFits:
        columns, penalty = ActiveColumns(model, solutions), model.penalty()
        shape = self.settings.penalty
        strengths, predictions = model.strengths(values), columns.predict(solutions)
        shifts, curvatures = self.derivatives(model, solutions, predictions)
        is_ridge = shape.l1_ratio == 0 and not (shape.groups or shape.bounds or shape.free().any())
        is_exact = model.design.is_quadratic and is_ridge and strengths[0] > 0
        faces = [self.face(columns, penalty, *own) for own in zip(solutions, strengths)]
        lone = []
        for point, solution in enumerate(solutions):
            faces[point], own = eliminate_lone(columns, solution, faces[point], curvatures[point])
            lone.append(own)
        leverages, largest, point = Leverages(columns.matrix, control), np.zeros(len(values)), 0
        while point < len(values):
            control.check()
            count = _run_length(faces[point:], curvatures[point:])
            shared = curvatures[point + count // 2]
            inverse = np.divide(1, shared, out=np.zeros_like(shared), where=shared > 0)
            for own in leverages.of_faces(shared, faces[point : point + count]):
                rows, terms, kept = lone[point]
                residuals = np.abs(shifts[point, rows]) * kept / curvatures[point, rows]
                shifts[point] *= inverse * own / np.maximum(1 - own, LEAST_REMAINDER)
                if count > 1 and own.any():  # leverages add up to the same under any curvature
                    shifts[point] *= own.sum() / (own @ (curvatures[point] * inverse))
                # Only lone rows may fix an intercept beside all other levels. It then moves until a
                # level's coefficient is zero, and not as far as Newton's step would take it.
                reach = np.where(kept < 2 * LEAST_CURVATURE, residuals, np.inf)
                shifts[point, rows] = np.clip(shifts[point, rows], -reach, reach)
                np.subtract.at(shifts[point], rows, terms)
                whole = np.max(1 - kept * (1 - own[rows]), initial=own.max())
                largest[point] = 0 if is_exact else whole
                if largest[point] > FULL_LEVERAGE:
                    full = own > FULL_LEVERAGE
                    level = np.average(predictions[point], weights=shared)
                    shifts[point, full] = level - predictions[point, full]
                point += 1
        fits = user_fits(model, solutions, values)
        fits.left_out = LeftOut(shifts[:, None], largest)
        return fits

    @staticmethod
    def derivatives(
        model: ScaledModel, solutions: list[Solution], predictions: Array
    ) -> tuple[Array, Array]:
        """The weighted slopes and curvatures."""
        rows, (slopes, curvatures) = local_rows(model.data), np.empty((2, *predictions.shape))
        offset = 0 if rows.offset is None else rows.offset.T
        for point, own in enumerate(predictions):
            family = model.settings.family.at(solutions[point].theta)
            slopes[point], curvatures[point] = family.evaluate(
                own[None] + offset, rows.target, rows.weight
            )[2:]
        least = LEAST_CURVATURE * model.null.curvature * rows.weight
        return slopes, np.maximum(curvatures, least, out=curvatures)

    def face(
        self, columns: ActiveColumns, penalty: Any, solution: Solution, strength: float
    ) -> Face:
        """A group's norm curves as a ridge does, except along the group's own direction."""
        if len(columns.always) and columns.always[0] not in solution.support[-1:]:
            support = np.append(solution.support, columns.always)
            values = np.append(solution.values, 0)
            solution = solution._replace(support=support, values=values)
        support = solution.support
        ridge, along = penalty.curvatures(support, solution.values), None
        moves, shape = np.isfinite(ridge), self.settings.penalty
        if shape.groups and shape.l1_ratio < 1 and strength:
            blocks, norms, places = solution.block_norms(penalty.block_starts())
            weights = penalty.weights[blocks] * (np.bincount(places) > 1)
            bends = np.flatnonzero((weights[places] > 0) & moves)
            ridge[bends] += weights[places[bends]] / norms[places[bends]]
            if len(bends):
                owners = np.unique(places[bends], return_inverse=True)[1]
                parts = solution.values[bends] / norms[places[bends]], (bends, owners)
                along = sparse.csr_array(parts, shape=(len(support), owners.max() + 1))[moves]
        return Face(columns.place[support[moves]], strength * ridge[moves], along)
