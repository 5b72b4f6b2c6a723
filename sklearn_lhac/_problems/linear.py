"""Penalised linear models as problems for the solver."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._core.certificate import emptying_strength
from .._core.control import Control
from .._core.quadratic_loss import QuadraticLoss
from .._core.solution import Solution
from .._core.solver import Solver
from ..methods import Method
from .blocks import block_solver
from .data import Array, Dataset, Rows, reweigh
from .design import make_design
from .fits import UNWATCHED, LinearFits, Outcome, Problem, Watcher
from .moments import SMALLEST, Moments, remove_large_means
from .null_model import null_model
from .penalties import PenaltyShape
from .separation import solve_watching_for_separation

EMPTYING = 1e200  # a strength at which only free variables move


@dataclass(frozen=True)
class LinearSettings:
    """`summed` objectives are C * (sum of losses) + penalty, the rest mean loss + alpha * penalty.

    `intercept_scaling` is set where the intercept is liblinear's penalised column.
    """

    loss: str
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


def _subtract(rows: Rows, level: Any) -> Rows:
    """Least squares sees an offset, or the mean of y, as a change of target."""
    target = rows.target - level
    return rows._replace(
        target=target if rows.offset is None else target - rows.offset, offset=None
    )


class LinearProblem(Problem):
    def __init__(
        self, data: Dataset, columns: Moments, settings: LinearSettings, control: Control
    ) -> None:
        self.settings, self.total_weight, self.control = settings, columns.weight, control
        data = data.map(reweigh, 1 / columns.weight)
        free_intercept = settings.fit_intercept and settings.intercept_scaling is None
        if settings.loss == "squared":
            data = data.map(_subtract, 0.0)
        null = null_model(data, settings.loss, settings.outputs, free_intercept, control)
        self.level = np.zeros(settings.outputs)
        if settings.loss == "squared":
            self.level = null.intercept
            data = data.map(_subtract, self.level)
        self.given_data, centered = data, free_intercept and settings.method.scaling
        shift: Array | float = 0.0
        if centered:
            data, columns, shift = remove_large_means(data, columns, control)
        self.data, self.first_intercept = data, null.intercept - self.level
        self.mean = columns.mean + shift
        self.design = make_design(
            settings.loss,
            columns,
            null,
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
        return (shape or settings.penalty).build(settings.outputs, intercept, self.design.scale)

    def strongest(self) -> float:
        shape = self.settings.penalty
        if not shape.groups and shape.l1_ratio == 0:  # a ridge never empties; go nearly as far
            shape = replace(shape, l1_ratio=1e-3)
        penalty, design = self.penalty(shape), self.design
        solver = self.tuned_solver(penalty, self.control)
        solver.path([EMPTYING], 1e-10, 200)
        # Slopes below that accuracy are rounding, as on a copy of a free column.
        gradient = solver.whole_gradient()
        gradient[gradient**2 < (1e-10 / design.coupling) ** 2 * design.metric * design.typical] = 0
        # The margin covers the rounding in which this gradient and a fit's differ.
        strength = (1 + 1e-9) * emptying_strength(penalty, gradient)
        self.refuse_underflow(strength)
        strength = strength or 1.0
        return float(1 / (strength * self.total_weight) if self.settings.summed else strength)

    def variables(self, start: tuple[Array, Array] | None) -> Array:
        """The solver's variables for a model (coefficients, intercepts), or the null model."""
        design, shape = self.design, self.settings.penalty
        if start is None:
            x = np.zeros(design.size)
            if self.settings.fit_intercept:
                x[-design.outputs :] = self.first_intercept
            return x
        coef = np.where(design.scale > 0, start[0], 0.0)
        if shape.bounds:
            coef = np.clip(coef, *shape.bounds)
        intercept = start[1] - self.level + (coef @ self.mean if design.centered else 0)
        coef /= np.where(design.scale > 0, design.scale, 1)
        return shape.lay_out(
            coef.T, design.outputs, intercept if self.settings.fit_intercept else None
        )

    def solve(
        self, values: Array, control: Control, start: Any = None, watcher: Watcher = UNWATCHED
    ) -> LinearFits:
        strengths = self.strengths(values)
        self.refuse_underflow(strengths.min())

        def attempt(start: Any, gram: bool) -> list[Solution]:
            solver = self.solver(self.variables(start), control, gram)
            self.attach(solver, watcher, self.units(values)[0])
            return self.run(solver, strengths, control)

        gram = self.prefers_gram(len(values)) and watcher.on_step is None
        solutions = attempt(start, gram)
        # A Gram matrix rounds away a near-perfect fit, and a stale start can overflow.
        if (gram and solutions[-1].objective < 1e-6 * self.design.typical) or (
            (gram or start is not None) and any(each.status == "stalled" for each in solutions)
        ):
            solutions = attempt(None, False)
        return self.fits(solutions, values)

    def prefers_gram(self, points: int) -> bool:
        """Whether forming X'X costs less than the passes over X that it replaces."""
        design, settings = self.design, self.settings
        if design.loss != "squared" or design.outputs > 1 or settings.method.hessian != "seeded":
            return False
        if settings.tol < 1e-10 or design.coupling > 30:
            return False
        rows, p = self.data.n_rows, design.size
        if len(design.density):
            entries = design.density.sum()
            return bool(
                entries < 6 + 3 * points
                and rows * entries > 4 * p * p
                and (np.abs(design.mean) <= 30 * design.spread)[design.scale > 0].all()
            )
        return p < 50 + 20 * points and rows >= (2 if p < 500 else 8) * p

    def solver(self, x: Array, control: Control, gram: bool) -> Any:
        method, seed = self.settings.method, self.settings.seed
        loss = self.data.loss(self.design, control, seed, packs=not gram)
        if method.blocks:
            return block_solver(self.data, self.design, loss, self.penalty(), method, x, seed)
        return Solver(QuadraticLoss(loss) if gram else loss, self.penalty(), method, x, seed)

    def tuned_solver(self, penalty: Any, control: Control) -> Any:
        """For questions about the problem itself, whichever method the user chose."""
        seed = self.settings.seed
        loss = self.data.loss(self.design, control, seed)
        return Solver(loss, penalty, Method.preset("auto"), self.variables(None), seed)

    def attach(self, solver: Any, watcher: Watcher, unit: float) -> None:
        def on_step(record: Any, solver: Any) -> bool:
            def current() -> LinearFits:
                return self.fits([Solution(*solver.current_point())])

            record["objective"] *= unit
            return bool(watcher.on_step and watcher.on_step(record, current))

        solver.on_step = on_step if watcher.on_step else None
        solver.on_point = watcher.on_point

    def run(self, solver: Any, strengths: Array, control: Control) -> list[Solution]:
        settings = self.settings
        if settings.loss in ("logistic", "multinomial", "poisson"):
            has_free = bool((settings.penalty.free() & (self.design.scale > 0)).any())
            if has_free or strengths[-1] == 0:
                return solve_watching_for_separation(self, solver, strengths, has_free, control)
        return list(solver.path(strengths, settings.tol, settings.max_iter))

    def fits(self, solutions: Sequence[Solution], values: Array | None = None) -> LinearFits:
        """Bring solutions back to the user's columns and, given `values`, units."""
        design, p, outputs = self.design, self.data.n_features, self.design.outputs
        point = np.repeat(np.arange(len(solutions)), [len(each.support) for each in solutions])
        position, output = np.divmod(np.concatenate([each.support for each in solutions]), outputs)
        used = np.zeros(p + 1, bool)
        used[position] = used[p] = True
        positions = np.flatnonzero(used)
        table = np.zeros((len(solutions), outputs, len(positions)))
        table[point, output, np.searchsorted(positions, position)] = np.concatenate(
            [each.values for each in solutions]
        )
        features = positions[:-1] if design.order is None else design.order[positions[:-1]]
        coefs, shape = table[:, :, :-1] * design.scale[features], self.settings.penalty
        if shape.bounds:
            coefs = np.clip(coefs, shape.bounds[0][features], shape.bounds[1][features])
        intercepts = table[:, :, -1] + self.level
        if design.centered:
            intercepts -= coefs @ self.mean[features]
        if design.loss == "multinomial":
            # Adding the same to every class changes nothing: pick the symmetric solution.
            intercepts -= intercepts.mean(axis=1, keepdims=True)
            if not shape.bounds and values is not None:
                free = shape.free()[features] | np.isinf(values)[:, None]
                coefs -= coefs.mean(axis=1, keepdims=True) * free[:, None, :]
        outcomes = []
        for each, unit in zip(solutions, [] if values is None else self.units(values).tolist()):
            if unit != 1:
                each.history["objective"] *= unit
            outcomes.append(
                [
                    Outcome(
                        each.objective * unit,
                        each.gap * unit,
                        each.optimality,
                        each.status,
                        each.history,
                    )
                ]
            )
        return LinearFits(outcomes, p, features, coefs, intercepts)
