"""A linear model on a copy of some of its columns, and the way back to all of them."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from sklearn_lhac._core.penalty import entering_strengths
from sklearn_lhac._core.runtime import Control
from sklearn_lhac._core.solution import Solution
from sklearn_lhac._data.dataset import Array, local_rows
from sklearn_lhac._problems.fits import among

from .projection import linear_predictor, state_at
from .scaled import EMPTYING, ScaledModel


class Narrowing(NamedTuple):
    """`model` has the ascending `positions` of the layout of `parent`, and its `features`."""

    parent: ScaledModel
    model: ScaledModel
    positions: Array
    features: Array

    @classmethod
    def whole(cls, model: ScaledModel) -> Narrowing:
        return cls(
            model, model, np.arange(model.design.positions), np.arange(model.data.n_features)
        )

    @classmethod
    def to(cls, parent: ScaledModel, positions: Array, control: Control) -> Narrowing:
        """Groups must be whole. A model needs a column, so without positions it gets the first."""
        shape = parent.settings.penalty
        if not len(positions):
            positions = np.arange(shape.groups.starts[1] if shape.groups else 1)
        shape, features = shape.take(positions)
        return cls(parent, parent.narrowed(shape, features, control), positions, features)

    @classmethod
    def to_supports(
        cls, parent: ScaledModel, solutions: Sequence[Solution], control: Control
    ) -> Narrowing:
        """The free blocks, and those that any of the solutions uses."""
        design, x = parent.design, np.zeros(parent.design.size)
        for solution in solutions:
            x[solution.support] = 1
        is_used = np.isinf(entering_strengths(parent.penalty(), x, np.zeros(design.size)))
        positions = np.unique(np.flatnonzero(is_used) // design.outputs)
        return cls.to(parent, positions[positions < design.positions], control)

    def places(self) -> Array:
        """Of the model's variables among the parent's."""
        design = self.parent.design
        positions = np.append(self.positions, design.positions)[:, None]  # the intercepts' is last
        return (positions * design.outputs + np.arange(design.outputs)).ravel()[
            : self.model.design.size
        ]

    def narrowed(self, solution: Solution) -> Solution:
        """The inverse of `widened`."""
        return solution._replace(support=np.searchsorted(self.places(), solution.support))

    def widened(self, solution: Solution) -> Solution:
        return among(self.features, solution._replace(support=self.places()[solution.support]))

    def gradients(
        self, solutions: Sequence[Solution], control: Control, corrections: Sequence[Array] = ()
    ) -> Iterator[Array]:
        """The parent's at each of the model's solutions, from one pass over X.

        Any `corrections` are those of FreeFeatures, and turn the slopes into its dual points.
        """
        model, design, family = self.model, self.parent.design, self.model.settings.family
        rows, center = local_rows(model.data), model.design.mean * design.centered
        slopes = np.empty((len(solutions), design.outputs, model.data.n_rows))
        for point, solution in enumerate(solutions):
            state = state_at(rows, family, center, model.coefficients(solution, center), control)
            slopes[point] = state.slope
            if corrections:
                origin = model.design.mean * model.settings.ignores_means
                change = linear_predictor(rows, origin, corrections[point], control)
                slopes[point] -= family.curve(rows, state, change)[0]
        sums = local_rows(self.parent.data).X.transposed_product(
            slopes.reshape(-1, model.data.n_rows), design.mean * design.centered, control
        )
        return map(self.parent.to_variables, sums.reshape(len(solutions), design.outputs, -1))


def empty_model(model: ScaledModel, control: Control) -> tuple[Solution, Array]:
    """The fit of the free features alone, and the gradient there. X is read for it only once."""
    if model.empty is None:
        narrowing = Narrowing.to_supports(model, [], control)
        solver = narrowing.model.tuned_solver(narrowing.model.penalty(), control)
        (solution,) = solver.path([EMPTYING], 1e-10, 200)
        (gradient,) = narrowing.gradients([solution], control)
        model.empty = narrowing.widened(solution), gradient
    return model.empty
