"""Wide least squares with many joint targets, solved in the space of the rows.

A norm is a minimum of quadratics: w |B| = min over v >= 0 of |B|^2 / (2 v) + w^2 v / 2. For fixed
v the problem is a ridge, whose residuals are K^-1 Y with K = I + sum_g v_g X_g X_g'. That leaves

    minimise  tr(Y' K^-1 Y) / 2 + sum_g w_g^2 v_g / 2  over v >= 0,

a smooth convex loss with an L1 penalty, and one variable per group however many targets there
are. Its answer is then checked, and if need be improved, like any other start.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from sklearn_lhac._core.losses import function_smooth
from sklearn_lhac._core.penalty import Penalty
from sklearn_lhac._core.runtime import Control
from sklearn_lhac._core.solution import Solution
from sklearn_lhac._core.solver import Solver
from sklearn_lhac._data.dataset import Array, local_rows

from .kernel import SMALL, DenseColumns, is_plain, solve_shifted
from .scaled import ScaledModel

# Forming K costs as much as a step on the coefficients at so many rows per root of the targets.
ROWS_PER_ROOT_TARGET = 100
# A few arrays of K's size must not outgrow X, unless K is small and X'X is not.
COLUMNS_PER_ROW = 4
# The switch comes at so many active groups per row, and variables enough to hide Python's overhead.
GROUPS_PER_ROW, LEAST_VARIABLES = 0.5, 10_000
TOL_SHARE = 0.5  # so that the check seldom has steps left to take
LEAST_PENALTY_SHARE = 1e-6  # of the slopes; K's condition grows as the penalty falls
STEP_SHARE = 0.5  # of those that are left; the rest are kept for the coefficients


def suits(model: ScaledModel, strengths: Array) -> bool:
    """Whether `path` may be used."""
    design, rows, columns = model.design, model.data.n_rows, model.data.n_features
    return (
        design.has_shared_curvature
        and rows <= ROWS_PER_ROOT_TARGET * design.outputs**0.5
        and (COLUMNS_PER_ROW * rows <= columns or rows <= SMALL < columns)
        and not design.is_sparse
        and is_plain(
            model, strengths, LEAST_PENALTY_SHARE * (design.typical * design.metric.max()) ** 0.5
        )
    )


class GroupVariances:
    """The loss of v, as the source of a PythonLoss."""

    classes, quadratic, largest_hessian, rounding = 0, False, 0, 0.0

    def __init__(self, model: ScaledModel, control: Control) -> None:
        rows, design, shape = local_rows(model.data), model.design, model.settings.penalty
        assert shape.groups
        self.columns, self.design = DenseColumns(model, control), design
        self.control, self.shape = control, shape
        self.starts = shape.groups.starts
        self.Y, self.widths = self.columns.root * rows.target, np.diff(self.starts)
        self.size, self.typical = len(self.widths), design.typical
        self.cost = 0.1 * rows.X.size * design.outputs
        squares = design.metric[: self.starts[-1] * design.outputs : design.outputs]
        self.metric = np.add.reduceat(squares, self.starts[:-1]) * shape.factor**2

    def positions(self, groups: Array) -> Array:
        widths = self.widths[groups]
        firsts = np.repeat(self.starts[groups] - np.cumsum(widths) + widths, widths)
        return firsts + np.arange(len(firsts))

    def residuals(self, groups: Array, variances: Array) -> Array:
        groups, variances = groups[variances > 0], variances[variances > 0]
        variances = np.repeat(variances, self.widths[groups])
        return solve_shifted(self.columns.kernel(self.positions(groups), variances), 1, self.Y)

    def evaluate(self, groups: Array, variances: Array, whole: bool) -> tuple[float, float, Array]:
        wanted = np.arange(self.size) if whole else groups
        residuals = self.residuals(groups, variances)
        slopes = self.columns.slopes(self.positions(wanted), residuals)
        owner = np.repeat(np.arange(len(wanted)), self.widths[wanted])
        squares = np.bincount(owner, np.einsum("ij,ij->i", slopes, slopes), len(wanted))
        return float(np.vdot(residuals, self.Y)) / 2, np.inf, -squares / 2

    def solver(self, model: ScaledModel, x: Array, strength: float) -> Any:
        """Starting from the variances that suit the coefficients x."""
        ends = self.starts * self.design.outputs
        norms = np.sqrt(np.add.reduceat(x[: ends[-1]] ** 2, ends[:-1]))
        walls = {"lower": np.zeros(self.size), "upper": np.full(self.size, np.inf)}
        self.metric *= strength**2
        return Solver(
            function_smooth(self, self.control, yardstick=0),
            Penalty(self.shape.factor**2 / 2, **walls),
            model.settings.method,
            norms / (strength * self.shape.factor),
            model.settings.seed,
        )

    def coefficients(self, variances: Solution) -> Array:
        """The model's own variables."""
        groups, values = variances.support, variances.values
        x, positions = np.zeros(self.design.size), self.positions(groups)
        table = x.reshape(-1, self.design.outputs)
        table[positions] = self.columns.slopes(positions, self.residuals(groups, values))
        table[positions] *= np.repeat(values, self.widths[groups])[:, None]
        return x


def _in_turn(histories: list[Array]) -> Array:
    elapsed = 0.0
    for history in filter(len, histories):
        history["seconds"] += elapsed
        elapsed = history["seconds"][-1]
    return np.concatenate(histories)


def path(model: ScaledModel, solver: Any, strengths: Array, control: Control) -> list[Solution]:
    """Follow `solver` until its active groups are too many, and their variances from there on."""
    settings, design, on_point = model.settings, model.design, solver.on_point
    most = max(GROUPS_PER_ROW * model.data.n_rows, LEAST_VARIABLES / design.outputs)
    solver.on_point, solver.on_step = None, lambda record, _: record["working_set_size"] > most
    inner, solutions = None, []
    for strength in strengths:
        histories, left = [], settings.max_iter
        if inner is None:
            (solution,) = solver.path([strength], settings.tol, left)
            if solution.status == "stopped":
                loss, penalty = GroupVariances(model, control), model.penalty()
                smooth = model.data.smooth(design, control, settings.seed)
                inner, solver = loss.solver(model, solution.dense(design.size), strength), None
                histories, left = [solution.history], left - len(solution.history)
        if inner is not None:
            (found,) = inner.path([strength**2], TOL_SHARE * settings.tol, int(STEP_SHARE * left))
            found.history["seed"] = "row-space"
            last = Solver(smooth, penalty, settings.method, loss.coefficients(found), settings.seed)
            (solution,) = last.path([strength], settings.tol, left - len(found.history))
            history = _in_turn([*histories, found.history, solution.history])
            history[["objective", "optimality"]][-1:] = solution.objective, solution.optimality
            solution = solution._replace(history=history)
        solutions.append(solution)
        if on_point:
            on_point()
    return solutions
