"""The route that solves wide least squares with many joint targets in the space of the rows.

A norm is a minimum of quadratics: w |B| = min over v >= 0 of |B|^2 / (2 v) + w^2 v / 2. For fixed
v the problem is a ridge, whose residuals are K^-1 Y with K = I + sum_g v_g X_g X_g'. That leaves

    minimise  tr(Y' K^-1 Y) / 2 + sum_g w_g^2 v_g / 2  over v >= 0,

a smooth convex loss with an L1 penalty, and one variable per group however many targets there
are. Its answer is then checked, and if need be improved, like any other start.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from sklearn_lhac._core.losses import function_smooth
from sklearn_lhac._core.penalty import Penalty
from sklearn_lhac._core.runtime import Control
from sklearn_lhac._core.solution import Solution
from sklearn_lhac._core.solver import Solver
from sklearn_lhac._data.dataset import Array, LocalData, local_rows
from sklearn_lhac._data.storage import ALL

from .request import Path, Request, steps_cost
from .ridge import SMALL_SQUARE, ScaledRows, allows_square, has_only_norms, solve_ridge
from .scaled import ScaledModel

# Forming K costs as much as a step on the coefficients at so many rows per root of the targets.
ROWS_PER_ROOT_TARGET = 100
GROUPS_PER_ROW = 0.5  # the variances take over once the working set has this many groups per row
LEAST_VARIABLES = 10_000  # and this many coefficients, which hide Python's overhead
VARIANCE_SHARE = 0.5  # the variances get this share of `tol`, and of the steps that are left
LEAST_PENALTY_SHARE = 1e-6  # of the slopes; K's condition grows as the penalty falls


def suits(request: Request) -> bool:
    model, design = request.model, request.model.design
    n, p = model.data.n_rows, model.data.n_features
    return (
        design.has_shared_curvature
        and isinstance(model.data, LocalData)
        and not model.settings.concave
        and max(n, SMALL_SQUARE) <= p
        and allows_square(model, n, design.outputs)
        and has_only_norms(
            model,
            request.strengths,
            LEAST_PENALTY_SHARE * (design.typical * design.metric.max()) ** 0.5,
        )
    )


def cost(request: Request) -> float:
    """It takes about as many steps as working sets do. A step on a sparse X is the cheaper."""
    design, n = request.model.design, request.model.data.n_rows
    ratio = n / (ROWS_PER_ROOT_TARGET * design.outputs**0.5)
    return float(steps_cost(request) * ratio / design.density.mean())


class GroupVariances:
    """The loss of v, as the source of a PythonLoss."""

    classes, quadratic, largest_hessian, rounding = 0, False, 0, 0.0

    def __init__(self, model: ScaledModel, control: Control) -> None:
        rows, design, shape = local_rows(model.data), model.design, model.settings.penalty
        assert shape.groups
        self.rows, self.design = ScaledRows(model, control), design
        self.control, self.shape = control, shape
        self.starts = shape.groups.starts
        self.Y, self.widths = self.rows.root * rows.target.T, np.diff(self.starts)
        self.size, self.typical = len(self.widths), design.typical
        self.cost = design.storage.pass_cost(len(rows.weight), design.density) * design.outputs
        squares = design.metric[: self.starts[-1] * design.outputs : design.outputs]
        self.metric = np.add.reduceat(squares, self.starts[:-1]) * shape.penalty_factor**2

    def positions(self, groups: Array) -> Array:
        widths = self.widths[groups]
        firsts = np.repeat(self.starts[groups] - np.cumsum(widths) + widths, widths)
        return firsts + np.arange(len(firsts))

    def features(self, groups: Array) -> Array:
        positions = self.positions(groups)
        return positions if self.design.order is None else self.design.order[positions]

    def residuals(self, groups: Array, variances: Array) -> Array:
        groups, variances = groups[variances > 0], variances[variances > 0]
        square = self.rows.row_gram(
            np.repeat(variances, self.widths[groups]), self.features(groups)
        )
        return solve_ridge(square, 1, self.Y.T).T

    def evaluate(self, groups: Array, variances: Array, whole: bool) -> tuple[float, float, Array]:
        wanted = np.arange(self.size) if whole else groups
        residuals, features = self.residuals(groups, variances), self.features(wanted)
        slopes = self.rows.slopes(residuals, ALL if whole else features)
        squares = np.einsum("ij,ij->j", slopes, slopes)
        owner = np.repeat(np.arange(len(wanted)), self.widths[wanted])
        sums = np.bincount(owner, squares[features] if whole else squares, len(wanted))
        return float(np.vdot(residuals, self.Y)) / 2, np.inf, -sums / 2

    def solver(self, model: ScaledModel, x: Array, strength: float) -> Any:
        """Starting from the variances that suit the coefficients x."""
        ends = self.starts * self.design.outputs
        norms = np.sqrt(np.add.reduceat(x[: ends[-1]] ** 2, ends[:-1]))
        walls = {"lower": np.zeros(self.size), "upper": np.full(self.size, np.inf)}
        self.metric *= strength**2
        return Solver(
            function_smooth(self, self.control, yardstick=0),
            Penalty(self.shape.penalty_factor**2 / 2, **walls),
            model.settings.method,
            norms / (strength * self.shape.penalty_factor),
            model.settings.random_seed,
        )

    def coefficients(self, variances: Array) -> Array:
        """The model's own variables."""
        groups, values = Solution.at(variances)[:2]
        x, positions = np.zeros(self.design.size), self.positions(groups)
        table = x.reshape(-1, self.design.outputs)
        table[positions] = self.rows.slopes(self.residuals(groups, values), self.features(groups)).T
        table[positions] *= np.repeat(values, self.widths[groups])[:, None]
        return x


def _in_turn(histories: list[Array]) -> Array:
    elapsed = 0.0
    for history in filter(len, histories):
        history["seconds"] += elapsed
        elapsed = history["seconds"][-1]
    return np.concatenate(histories)


class RowSpace:
    """Steps on the coefficients until their groups are too many, and then on the variances."""

    def __init__(self, request: Request) -> None:
        self.request, self.model, self.settings = request, request.model, request.model.settings
        rows, outputs = self.model.data.n_rows, self.model.design.outputs
        self.most_groups = max(GROUPS_PER_ROW * rows, LEAST_VARIABLES / outputs)
        self.is_crowded = False
        self.solver = request.solver(request.start())  # of the coefficients, or of the variances
        self.solver.on_step = self.on_step
        self.loss: GroupVariances | None = None

    def on_step(self, record: Any, variables: Callable[[], Array]) -> bool:
        def point() -> Array:
            x: Array = variables()
            return self.loss.coefficients(x) if self.loss else x

        if self.loss:
            record["seed"] = "row-space"
        if self.request.report_step(record, point):
            return True
        self.is_crowded = not self.loss and record["working_set_size"] > self.most_groups
        return self.is_crowded

    def solve(self, strength: float) -> Solution:
        tol, left, histories = self.settings.tol, self.settings.max_iter, []
        if self.loss is None:
            first: Solution = self.solver.path([strength], tol, left)[0]
            if not (first.status == "stopped" and self.is_crowded):
                return first
            self.loss = GroupVariances(self.model, self.request.control)
            self.solver = self.loss.solver(
                self.model, first.dense(self.model.design.size), strength
            )
            self.solver.on_step = self.on_step
            histories, left = [first.history], left - len(first.history)
        (found,) = self.solver.path([strength**2], VARIANCE_SHARE * tol, int(VARIANCE_SHARE * left))
        found.history["seed"], is_stopped = "row-space", found.status == "stopped"
        checker = self.request.watched(
            self.request.solver(self.loss.coefficients(found.dense(self.loss.size)))
        )
        checker.on_point = None
        last: Solution = checker.path(
            [strength], tol, 0 if is_stopped else left - len(found.history)
        )[0]
        history = _in_turn([*histories, found.history, last.history])
        history[["objective", "optimality"]][-1:] = last.objective, last.optimality
        is_cut_short = is_stopped and last.status != "converged"
        return last._replace(history=history, status="stopped" if is_cut_short else last.status)


def solve(request: Request) -> list[Path]:
    space, path = RowSpace(request), []
    for strength in request.strengths:
        path.append(space.solve(strength))
        request.watcher.report_points(1)
    return [path]
