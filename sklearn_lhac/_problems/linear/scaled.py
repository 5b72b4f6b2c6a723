"""A linear model in the solver's variables: centred, scaled, and with a mean loss."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from sklearn_lhac._core.runtime import Control
from sklearn_lhac._core.solution import Solution
from sklearn_lhac._core.solver import Solver
from sklearn_lhac._data.dataset import Array, Dataset, reweigh
from sklearn_lhac._data.moments import SMALLEST, Moments, remove_large_means
from sklearn_lhac._families.family import Family
from sklearn_lhac._problems.fits import ActiveGroups, LinearFits, Outcome
from sklearn_lhac._problems.penalty import PenaltyShape
from sklearn_lhac._problems.refinements import Refinement, Reweighting
from sklearn_lhac.methods import Method

from .collinearity import Basis
from .design import make_design

EMPTYING = 1e200  # a strength at which only free variables move


@dataclass(frozen=True)
class LinearSettings:
    """`summed` objectives are C * (sum of losses) + penalty, the rest mean loss + alpha * penalty.

    `intercept_scaling` is set where the intercept is liblinear's penalised column.
    """

    family: Family
    outputs: int
    summed: bool
    penalty: PenaltyShape
    fit_intercept: bool
    intercept_scaling: float | None
    standardize: bool
    method: Method
    tol: float
    max_iter: int
    seed: int
    refinement: Refinement = None

    @property
    def concave(self) -> Reweighting | None:
        own = self.refinement
        return own if isinstance(own, Reweighting) and own.is_concave else None

    @property
    def free_intercept(self) -> bool:
        return self.fit_intercept and self.intercept_scaling is None

    @property
    def ignores_means(self) -> bool:
        """Whether adding a constant to a column leaves its coefficient as it is."""
        return self.free_intercept or self.family.is_shift_invariant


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
        self.given_data, centered = data, free_intercept and settings.method.scaling
        centered |= settings.family.is_shift_invariant
        self.left_out = settings.family.left_out(data, columns.weight)
        shift: Array | float = 0.0
        if centered:
            data, columns, shift = remove_large_means(data, columns, control)
        self.data, self.mean = data, columns.mean + shift
        self.design = make_design(
            settings.family,
            columns,
            self.null,
            settings.penalty,
            intercept=settings.fit_intercept,
            centered=centered,
            standardize=settings.standardize,
        )
        self.has_tiny_columns = (columns.varies & (self.design.spread <= SMALLEST)).any()

    def strengths(self, values: Array) -> Array:
        """The multiplier of the penalty beside a mean loss."""
        with np.errstate(divide="ignore", over="ignore"):
            strengths = 1 / (values * self.total_weight) if self.settings.summed else values
        return np.minimum(strengths, EMPTYING)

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

    def rounding_error(self, solution: Solution) -> float:
        """What rounding can add to the objective, where large coefficients cancel each other.

        Rounded coefficients move the predictions along the columns, where the loss is flat to
        first order. The rounding in a new basis is random from row to row.
        """
        fits, columns = self.fits([solution]), self.given_columns
        size, curvature = np.abs(fits.coefs[0]), self.null.curvature
        spread, mean = np.sqrt(columns.variance[fits.features]), np.abs(columns.mean[fits.features])
        double = curvature @ (2**-53 * size @ (spread + mean)) ** 2
        stored = curvature @ (np.finfo(self.data.dtype).epsneg * size @ spread) ** 2
        noise = 2 * np.sqrt(solution.objective * stored / self.data.n_rows) if self.basis else 0
        return float((double + stored) / 2 + noise)

    def tuned_solver(self, penalty: Any, control: Control, start: Array | None = None) -> Any:
        """For questions about the problem itself, whichever method the user chose."""
        seed = self.settings.seed
        loss = self.data.smooth(self.design, control, seed)
        start = self.variables(None) if start is None else start
        return Solver(loss, penalty, Method.preset("auto"), start, seed)

    def fits(self, solutions: Sequence[Solution], values: Array | None = None) -> LinearFits:
        """Bring solutions back to the user's columns and, given `values`, units."""
        design, p, outputs = self.design, self.data.n_features, self.design.outputs
        point = np.repeat(np.arange(len(solutions)), [len(each.support) for each in solutions])
        position, output = np.divmod(np.concatenate([each.support for each in solutions]), outputs)
        used = np.zeros(design.positions + 1, bool)
        used[position] = used[-1] = True
        positions = np.flatnonzero(used)
        table = np.zeros((len(solutions), outputs, len(positions)))
        table[point, output, np.searchsorted(positions, position)] = np.concatenate(
            [each.values for each in solutions]
        )
        features = positions[:-1] if design.order is None else design.order[positions[:-1]]
        coefs, shape = table[:, :, :-1] * design.scale[features], self.settings.penalty
        if shape.overlaps:
            (features, places), copies = np.unique(features, return_inverse=True), coefs
            coefs = np.zeros((len(solutions), outputs, len(features)))
            np.add.at(coefs.T, places, copies.T)
        if shape.bounds:
            coefs = np.clip(coefs, shape.bounds[0][features], shape.bounds[1][features])
        intercepts = table[:, :, -1] + self.level
        if design.centered and self.settings.fit_intercept:
            intercepts -= coefs @ self.mean[features]
        if self.settings.family.couples_outputs:
            # Adding the same to every class changes nothing: pick the symmetric solution.
            intercepts -= intercepts.mean(axis=1, keepdims=True)
            if not shape.bounds and values is not None:
                free = shape.free()[features] | np.isinf(values)[:, None]
                coefs -= coefs.mean(axis=1, keepdims=True) * free[:, None, :]
        if self.basis:
            features, coefs, intercepts = self.basis.to_old(features, coefs, intercepts)
        outcomes = []
        for each, unit in zip(solutions, [] if values is None else self.units(values).tolist()):
            if unit != 1 or self.left_out:
                each.history["objective"] = each.history["objective"] * unit + self.left_out
            outcomes.append(
                [
                    Outcome(
                        each.objective * unit + self.left_out,
                        each.gap * unit,
                        each.optimality,
                        each.status,
                        each.history,
                    )
                ]
            )
        fits = LinearFits(outcomes, p, features, coefs, intercepts)
        if shape.groups:
            owners = np.searchsorted(shape.groups.starts, positions[:-1], "right") - 1
            fits.groups = ActiveGroups(
                shape.groups.labels,
                [owners[own] for own in np.asarray(table[:, :, :-1].any(axis=1))],
            )
        return fits
