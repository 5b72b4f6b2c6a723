"""Approximate leave-one-out predictions (Rad and Maleki 2020).

Without row i, one Newton step on the non-zero variables moves its prediction by
(slope / curvature) h / (1 - h), where h is its leverage in the penalised Hessian.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse

from sklearn_lhac._core.runtime.control import Control
from sklearn_lhac._core.solver.solution import Solution
from sklearn_lhac._data.dataset import Array, local_rows
from sklearn_lhac._problems.fits import LeftOut, LinearFits

from .leverages import Face, Leverages
from .problem import LinearProblem
from .scaled import ScaledModel

# A row keeps this share of the usual curvature, so that a flat one still has a leverage to divide.
LEAST_CURVATURE = 1e-9
LEAST_REMAINDER = 1e-12  # of 1 - h; less is rounding
# A row beyond this alone holds up a coefficient, and its shift is 0 / 0. Without it the model is
# taken to know nothing of it, and to predict its mean.
LONE_LEVERAGE = 1 - 1e-5
# Points share a curvature while it drifts by at most this share, and by at most this share of the
# rows per variable, which bounds its effect on a score. Smaller Gram matrices are always formed
# anew.
MOST_DRIFT, MOST_SCORE_DRIFT, LEAST_SHARED_PRODUCTS = 0.15, 5e-3, 3e6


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
        self.shift, scale = np.zeros(len(variables)), design.scale[features]
        mean = design.mean[features] * design.centered
        if design.is_sparse:
            self.shift[len(self.always) :] = mean * scale
            parts = np.ones((X.shape[0], len(self.always))), X[:, features] @ sparse.diags(scale)
            self.matrix: Any = sparse.csc_array(sparse.hstack(list(map(sparse.csc_array, parts))))
        else:
            self.matrix = np.ones((X.shape[0], len(variables)), order="F")
            own = self.matrix[:, len(self.always) :]
            np.subtract(X[:, features], mean, out=own)
            own *= scale

    def predict(self, solutions: list[Solution]) -> Array:
        """Without the offset, and with shape (points, rows)."""
        x = np.zeros((len(self.shift), len(solutions)))
        for own, solution in zip(x.T, solutions):
            own[self.place[solution.support]] = solution.values
        return np.ascontiguousarray((self.matrix @ x - self.shift @ x).T)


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
        faces = [self.face(columns, penalty, *own) for own in zip(solutions, strengths)]
        shifts, curvatures = self.derivatives(model, predictions)
        is_ridge = shape.l1_ratio == 0 and not (shape.groups or shape.bounds or shape.free().any())
        is_exact = model.design.is_quadratic and is_ridge and strengths[0] > 0
        leverages, largest, point = Leverages(columns.matrix, control), np.zeros(len(values)), 0
        while point < len(values):
            control.check()
            count = _run_length(faces[point:], curvatures[point:])
            shared = curvatures[point + count // 2]
            inverse = np.divide(1, shared, out=np.zeros_like(shared), where=shared > 0)
            for own in leverages.of_faces(shared, faces[point : point + count]):
                shifts[point] *= inverse * own / np.maximum(1 - own, LEAST_REMAINDER)
                if count > 1 and own.any():  # leverages add up to the same under any curvature
                    shifts[point] *= own.sum() / (own @ (curvatures[point] * inverse))
                largest[point] = 0 if is_exact else own.max()
                if largest[point] > LONE_LEVERAGE:
                    lone = own > LONE_LEVERAGE
                    level = np.average(predictions[point], weights=shared)
                    shifts[point, lone] = level - predictions[point, lone]
                point += 1
        fits = model.fits(solutions, values)
        fits.left_out = LeftOut(shifts[:, None], largest)
        return fits

    @staticmethod
    def derivatives(model: ScaledModel, predictions: Array) -> tuple[Array, Array]:
        """The weighted slopes and curvatures."""
        rows, (slopes, curvatures) = local_rows(model.data), np.empty((2, *predictions.shape))
        offset = 0 if rows.offset is None else rows.offset.T
        for point, own in enumerate(predictions):
            slopes[point], curvatures[point] = model.settings.family.evaluate(
                rows, own[None] + offset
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
