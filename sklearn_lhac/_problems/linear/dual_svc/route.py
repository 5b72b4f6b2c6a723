"""The route that solves the ridge-penalised squared hinge through its dual."""

from __future__ import annotations

from typing import Any

import numpy as np

from sklearn_lhac._data.dataset import Array, Rows
from sklearn_lhac._problems.linear.request import Path, Request
from sklearn_lhac._problems.linear.scaled import ScaledModel

from .solver import DualSolver

# Beyond this ratio of a row's squared norm to its ridge, the dual is lost in rounding.
WORST_CONDITION = 1e8


def _scale_columns(rows: Rows, scale: Array) -> Rows:
    return rows._replace(X=rows.X.scaled(scale))


def _scale(model: ScaledModel) -> tuple[Array, bool]:
    """What gives every column a unit ridge, and whether X can serve as it is."""
    design, shape = model.design, model.settings.penalty
    scale = design.scale / np.sqrt(shape.penalty_factor)
    is_unscaled = (scale[design.scale > 0] == 1).all() and not design.mean[design.scale == 0].any()
    return scale, bool(is_unscaled and not shape.excluded.any())


def suits(request: Request) -> bool:
    """The dual is for a ridge on every feature, with no bounds."""
    model, strengths, shape = request.model, request.strengths, request.model.settings.penalty
    if not model.settings.prefers_dual or model.settings.refinement or shape.l1_ratio:
        return False
    if shape.groups or shape.bounds or shape.free().any() or not model.design.storage.is_compiled:
        return False
    scale, is_unscaled = _scale(model)
    row_square = np.sum(scale**2 * (model.design.spread**2 + model.mean**2))
    return bool(
        0 < strengths.min() <= strengths.max() < 1e100
        and row_square <= WORST_CONDITION * strengths.min() * model.data.n_rows
        # Scaling copies X to float64.
        and (is_unscaled or (model.data.dtype == np.float64 and not model.design.storage.is_narrow))
    )


def solve(request: Request) -> list[Path]:
    model, spread = request.model, request.model.design.spread
    scale, is_unscaled = _scale(model)
    data = model.given_data if is_unscaled else model.given_data.map(_scale_columns, scale)
    coupling = 1 + np.abs(model.mean[spread > 0] / spread[spread > 0]).max(initial=0)
    dual, path = DualSolver(data, model.settings, coupling, request.control), []

    def variables(coef: Array, intercept: float) -> Array:
        return model.variables(((coef * scale)[None], intercept + model.level))

    def on_step(record: Any, coef: Array, intercept: float) -> bool:
        return request.report_step(record, lambda: variables(coef, intercept))

    for strength in request.strengths:
        coef, intercept, ending = dual.solve(strength, request.watcher.on_step and on_step)
        x = variables(coef, intercept)
        if ending.status == "stalled":  # the primal finishes what the dual crawls through
            steps = model.settings.max_iter - len(ending.history)
            (rest,) = request.solver(x).path([strength], model.settings.tol, steps)
            path.append(rest._replace(history=np.concatenate([ending.history, rest.history])))
        else:
            path.append(ending._replace(support=np.flatnonzero(x), values=x[x != 0]))
        request.watcher.report_points(1)
    return [path]
