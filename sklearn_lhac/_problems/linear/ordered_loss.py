"""The loss of a model whose variables are steps, from the compiled loss of its levels."""

from __future__ import annotations

from typing import Any

import numpy as np

from sklearn_lhac._core.runtime import Control
from sklearn_lhac._data.dataset import Array, Dataset, Rows, add_each
from sklearn_lhac._data.design import LinearDesign
from sklearn_lhac._data.moments import describe_columns
from sklearn_lhac._data.steps import Chains, StepStorage, sum_from_above, to_levels
from sklearn_lhac._families.family import Family, NullModel
from sklearn_lhac._problems.penalty import PenaltyShape

from .design import make_design
from .projection import state_at
from .settings import LinearSettings

LEAST_CURVATURE = 1e-3  # of a level, as a share of its curvature in the null model
CHAIN_RIDGE = (
    1e-9  # of a step's usual curvature; it keeps apart the steps around a level with no rows
)


def _chains(rows: Rows) -> Chains:
    assert isinstance(rows.X, StepStorage)
    return rows.X.chains


def _either(first: Chains, second: Chains) -> Chains:
    """All blocks have the same."""
    return first


def _stored(rows: Rows) -> Rows:
    assert isinstance(rows.X, StepStorage)
    return rows._replace(X=rows.X.stored)


def _curvature_sums(
    rows: Rows, family: Family, center: Array, coefs: Array, control: Control
) -> Any:
    curvature, zeros = state_at(rows, family, center, coefs, control).curvature, 0 * center
    return rows.X.transposed_product(curvature, zeros, control), rows.X.column_squares(
        curvature, zeros, control
    )


class LevelLoss:
    """The compiled loss on the stored levels of some ascending `features`, with no scaling.

    Its variables go by feature and then by output, with any intercepts last.
    """

    def __init__(self, source: OrderedLoss, features: Array) -> None:
        data, settings, control, p = source.data, source.settings, source.control, len(features)
        data = data if p == data.n_features else data.narrowed(features)
        chains, data = data.reduce(_chains, _either), data.map(_stored)
        design = make_design(
            settings.family,
            describe_columns(data, control),
            source.null,
            PenaltyShape(1.0, np.ones(p), np.zeros(p, bool), None, None),
            intercept=settings.fit_intercept,
            centered=source.design.centered,
            standardize=False,
        )
        self.features, self.size, self.outputs = features, design.size, design.outputs
        # A reference to `source` would form a cycle, and keep the data alive after the fit.
        self.feature_of, self.scale = source.features, source.scale
        self.chains = [own * design.outputs + k for own in chains for k in range(design.outputs)]
        self.listed: Array = np.zeros(0)  # this and the `levels` are as of the last evaluation
        self.levels: Array = np.zeros(0)
        # Only Cox's Hessian needs a copy of the columns.
        packs = settings.family.is_shift_invariant
        self.smooth = data.smooth(design, control, settings.random_seed, packs)

    def places(self, variables: Array) -> Array:
        """Of the model's variables among its own."""
        features = np.searchsorted(self.features, self.feature_of[variables])
        return np.asarray(features * self.outputs + variables % self.outputs)

    def move_to(
        self, variables: Array, x: Array, is_for_hessian: bool
    ) -> tuple[float, float, Array]:
        """The value, its Pearson bound, and the gradient in the steps."""
        steps = np.bincount(self.places(variables), x * self.scale[variables], self.size)
        levels = to_levels(steps, self.chains)
        listed = np.arange(self.size) if is_for_hessian else np.flatnonzero(levels)
        if not (np.array_equal(listed, self.listed) and np.array_equal(levels, self.levels)):
            self.found = self.smooth.at(listed, levels[listed])
            self.listed, self.levels = listed, levels
        value, pearson, gradient = self.found
        return value, pearson, sum_from_above(gradient, self.chains)


class OrderedLoss:
    """The source of a PythonLoss. `features` and `scale` have an entry for each variable."""

    largest_hessian = 3000  # variables: 72 MB. Steps are too alike to do well without a Hessian.

    def __init__(
        self,
        data: Dataset,
        design: LinearDesign,
        settings: LinearSettings,
        null: NullModel,
        control: Control,
    ) -> None:
        self.data, self.design, self.settings, self.null = data, design, settings, null
        self.control, self.classes, self.quadratic = control, design.classes, design.is_quadratic
        self.size, self.metric, self.typical = design.size, design.metric, design.typical
        self.coupling, self.rounding, self.skew = design.coupling, design.rounding, design.skew
        self.cost = design.outputs * design.storage.pass_cost(data.n_rows, design.density)
        p, has_intercept = data.n_features, settings.fit_intercept
        self.features = settings.penalty.lay_out(
            np.arange(p), design.outputs, p if has_intercept else None
        ).astype(np.intp)
        self.scale = np.append(design.scale, 1)[self.features]
        self.whole = self.narrow = LevelLoss(self, np.arange(p))
        self.is_large = self.whole.size**2 > data.n_rows * design.density.sum()
        self.places = self.whole.places(np.arange(self.size))
        # These have an entry for each feature, and a last one for the intercept.
        self.means, self.variances = np.append(design.mean, 1), np.append(design.spread**2, 1)
        self.shifts, self.owners = np.append(design.mean * design.centered, 0), np.full(p + 1, -1)
        for owner, chain in enumerate(data.reduce(_chains, _either)):
            self.owners[chain] = owner
        self.sums: Any = None

    def evaluate(self, variables: Array, x: Array, whole: bool) -> Any:
        value, pearson, gradient = self.whole.move_to(variables, x, not self.is_large)
        return value, pearson, gradient[self.places] * self.scale

    def chains(self, variables: Array, x: Array, damping: float) -> tuple[Array, ...]:
        """The parts of a ChainSeed. A variable of any other column is a chain of its own.

        With s the curvature of the rows at or above a step, and t that of all rows, two steps have
        the entry s_higher (1 - s_lower / t).
        """
        features, outputs = self.features[variables], variables % self.design.outputs
        sums, squares = self.curvature_sums(variables, x)
        metric, scale, owners = self.metric[variables], self.scale[variables], self.owners[features]
        above, totals = sums[outputs, features], sums[outputs, -1]
        # Each level keeps some curvature, as a step can wake rows that have none.
        usual = LEAST_CURVATURE * self.null.curvature[outputs]
        above, totals = above + usual * self.means[features], totals + usual
        own = squares[outputs, features] - self.shifts[features] * (
            2 * above - self.shifts[features] * totals
        )
        is_step = owners >= 0
        rising = scale * np.where(
            is_step, above, np.maximum(own, 0) + usual * self.variances[features]
        )
        falling = scale * (1 - is_step * self.design.centered * above / totals)
        keys = np.where(is_step, owners * self.design.outputs + outputs, -1 - np.arange(len(x)))
        members = np.lexsort((above, keys))
        starts = np.append(np.unique(keys[members], return_index=True)[1], len(x))
        return (
            members,
            starts,
            rising[members],
            falling[members],
            metric[members] * (damping + CHAIN_RIDGE),
        )

    def curvature_sums(self, variables: Array, x: Array) -> Any:
        """Of each column and of its square, by output."""
        if self.sums is None or not self.quadratic:
            coefs = np.zeros((self.design.outputs, self.data.n_features + 1))
            places = variables % self.design.outputs, self.features[variables]
            np.add.at(coefs, places, x * self.scale[variables])
            arguments = self.settings.family, self.shifts[:-1], coefs, self.control
            self.sums = self.data.reduce(_curvature_sums, add_each, *arguments)
        return self.sums

    def hessian(self, variables: Array, x: Array, effort: int) -> tuple[Array, bool]:
        """From that of all levels if that is smaller than X, and else from the set's bands."""
        # The first feature is always taken, as a loss needs one.
        features = np.setdiff1d(np.append(0, self.features[variables]), self.data.n_features)
        if self.is_large and not np.array_equal(features, self.narrow.features):
            self.narrow = LevelLoss(self, features)
        self.narrow.move_to(variables, x, True)
        matrix, is_exact = self.narrow.smooth.last_hessian(effort)
        places, scale = self.narrow.places(variables), self.scale[variables]
        for _ in range(2):
            matrix = (sum_from_above(matrix, self.narrow.chains)[:, places] * scale).T
        return matrix, is_exact
