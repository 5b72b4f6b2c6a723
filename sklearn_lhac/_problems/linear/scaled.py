"""A linear model in the solver's variables: centred, scaled, and with a mean loss."""

from __future__ import annotations

import copy
from dataclasses import replace
from typing import Any

import numpy as np

from sklearn_lhac._core.losses import summed_smooth
from sklearn_lhac._core.runtime import Control
from sklearn_lhac._core.solution import Solution
from sklearn_lhac._core.solver import Solver
from sklearn_lhac._data.dataset import Array, Dataset, LocalData, reweigh
from sklearn_lhac._data.design import LinearDesign
from sklearn_lhac._data.moments import SMALLEST, Moments, remove_large_means
from sklearn_lhac._families.family import Family, NullModel
from sklearn_lhac._problems.penalty import PenaltyShape
from sklearn_lhac.methods import Method

from .collinearity import Basis
from .design import make_design
from .ordered_loss import OrderedLoss
from .settings import LinearSettings

EMPTYING = 1e200  # a strength at which only free variables move


class ScaledModel:
    """`columns` describes `data`. Where that is in a new `basis`, `given` describes the user's."""

    def __init__(
        self,
        data: Dataset,
        columns: Moments,
        settings: LinearSettings,
        control: Control,
        basis: Basis | None = None,
        given: Moments | None = None,
    ) -> None:
        self.settings, self.total_weight = settings, columns.weight
        self.basis, self.given_columns = basis, given or columns
        data, free_intercept = data.map(reweigh, 1 / columns.weight), settings.free_intercept
        data, self.level, self.null = settings.family.remove_level(
            data, settings.outputs, free_intercept, control
        )
        if (family := settings.family.suited_to(self.null)) is not settings.family:
            self.settings = replace(settings, family=family)
        self.given_data, centered = data, free_intercept and settings.method.scaling
        centered |= settings.family.is_shift_invariant
        self.left_out = settings.family.left_out(data, columns.weight)
        shift: Array | float = 0.0
        if centered:
            data, columns, shift = remove_large_means(data, columns, control)
        self.data, self.mean = data, columns.mean + shift
        self.columns, self.design = columns, self.design_of(columns, centered)
        self.gram: Array | None = None  # of least squares, if it is known or small enough to keep
        self.empty: tuple[Solution, Array] | None = None  # see `empty_model`
        self.has_tiny_columns = (columns.varies & (self.design.spread <= SMALLEST)).any()

    def design_of(self, columns: Moments, centered: bool) -> LinearDesign:
        return make_design(
            self.settings.family,
            columns,
            self.null,
            self.settings.penalty,
            intercept=self.settings.fit_intercept,
            centered=centered,
            standardize=self.settings.standardize,
        )

    def with_settings(self, **changes: Any) -> ScaledModel:
        """The same variables and loss, to be solved in another way."""
        model = copy.copy(self)
        model.settings = replace(self.settings, **changes)
        return model

    def with_loss(
        self, family: Family, data: Dataset | None = None, null: NullModel | None = None
    ) -> ScaledModel:
        """The same variables under another loss, perhaps with other offsets or its own scale."""
        model = self.with_settings(family=family)
        model.data, model.null = data or self.data, null or self.null
        model.design = model.design_of(self.columns, self.design.centered)
        return model

    def narrowed(self, shape: PenaltyShape, features: Array, control: Control) -> ScaledModel:
        """The same on a copy of some features, which include the free ones and have this `shape`.

        The copy comes out of the memory that this model may use.
        """
        assert isinstance(self.data, LocalData)
        model, X = copy.copy(self), self.data.rows.X.take_columns(features, control)
        memory = max(self.data.work_memory() - X.nbytes, 0)
        model.data = model.given_data = LocalData(self.data.rows._replace(X=X), True, None, memory)
        model.settings, model.mean = replace(self.settings, penalty=shape), self.mean[features]
        model.columns, model.given_columns = (
            self.columns.take(features),
            self.given_columns.take(features),
        )
        model.design, model.gram, model.empty = (
            model.design_of(model.columns, self.design.centered),
            None,
            None,
        )
        if self.basis:
            model.basis = self.basis._replace(
                features=np.searchsorted(features, self.basis.features)
            )
        return model

    def take_covariance(self, covariance: Array) -> None:
        """Spare least squares the making of its `gram`, where X's covariance gives it."""
        design = self.design
        if design.centered and design.outputs == 1 and design.order is None:
            self.gram = np.eye(design.size)
            self.gram[:-1, :-1] = covariance * design.scale * design.scale[:, None]

    def strengths(self, values: Array) -> Array:
        """The multiplier of the penalty beside a mean loss."""
        if self.settings.summed:
            with np.errstate(divide="ignore", over="ignore"):
                values = 1 / (values * self.total_weight)
        return np.minimum(values, EMPTYING)

    def units(self, values: Array) -> Array:
        """The estimator's objective over the solver's. An infinite C counts as 1."""
        if not self.settings.summed:
            return np.ones(len(values))
        return np.where(np.isinf(values), 1, values) * self.total_weight

    def refuse_underflow(self, strength: float) -> None:
        """Columns too small to square are left out, which only a real penalty justifies."""
        if self.has_tiny_columns and strength < 1e10 * SMALLEST * self.design.typical**0.5:
            raise ValueError(
                f"A column of X varies by less than {SMALLEST:g}: its squares underflow float64, "
                "and with so weak a penalty its coefficient would overflow. Rescale it."
            )

    def penalty(self, shape: PenaltyShape | None = None) -> Any:
        settings, intercept = self.settings, None
        if settings.fit_intercept:
            intercept = 1 / settings.intercept_scaling if settings.intercept_scaling else 0.0
        return (shape or settings.penalty).build(
            settings.outputs, intercept, self.design.scale, settings.concave
        )

    def variables(self, start: tuple[Array, Array] | None) -> Array:
        """The solver's variables for a model (coefficients, intercepts), or the null model."""
        design, shape = self.design, self.settings.penalty
        if start is None:
            x = np.zeros(design.size)
            if self.settings.fit_intercept:
                x[-design.outputs :] = self.null.intercept
            return x
        start = self.basis.to_new(*start) if self.basis else start
        coef = np.where(design.scale > 0, start[0], 0.0)
        if shape.bounds:
            coef = np.clip(coef, *shape.bounds)
        intercept = start[1] - self.level + (coef @ self.mean if design.centered else 0)
        coef /= np.where(design.scale > 0, design.scale, 1)
        x = shape.lay_out(
            coef.T, design.outputs, intercept if self.settings.fit_intercept else None
        )
        if shape.overlaps:
            table = x[: design.positions * design.outputs].reshape(-1, design.outputs)
            table[:] = 0
            table[shape.homes(coef)] = coef.T
        return x

    def coefficients(self, solution: Solution, center: Array) -> Array:
        """Shape (outputs, features + 1), for the columns of `data` minus `center`, and ones."""
        design, p = self.design, self.data.n_features
        coefs = np.zeros((design.outputs, p + 1))
        position, output = np.divmod(solution.support, design.outputs)
        columns = position if design.order is None else np.append(design.order, p)[position]
        np.add.at(coefs, (output, columns), solution.values)
        coefs[:, :-1] *= design.scale
        coefs[:, -1] += coefs[:, :-1] @ (center - design.mean * design.centered)
        return coefs

    def to_variables(self, gradient: Array) -> Array:
        """Lay out a gradient of that shape, whose last column is zero if `center` is not."""
        intercept = gradient[:, -1] if self.settings.fit_intercept else None
        scaled = gradient[:, :-1] * self.design.scale
        return self.settings.penalty.lay_out(scaled.T, self.design.outputs, intercept)

    def smooth(self, control: Control, packs: bool = True) -> Any:
        """The core's Smooth; see `Dataset.smooth`."""
        if self.design.storage.is_compiled:
            return self.data.smooth(self.design, control, self.settings.random_seed, packs)
        source = OrderedLoss(self.data, self.design, self.settings, self.null, control)
        return summed_smooth(source, control)

    def tuned_solver(self, penalty: Any, control: Control, start: Array | None = None) -> Any:
        """For questions about the problem itself, whichever method the user chose."""
        start = self.variables(None) if start is None else start
        method, random_seed = Method.preset("auto"), self.settings.random_seed
        return Solver(self.smooth(control), penalty, method, start, random_seed)
