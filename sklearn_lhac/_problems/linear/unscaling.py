"""From the solver's variables back to the user's columns and units."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from sklearn_lhac._core.solution import Solution
from sklearn_lhac._data.dataset import Array
from sklearn_lhac._problems.fits import ActiveGroups, LinearFits, Outcome

from .scaled import ScaledModel


def _table(model: ScaledModel, solutions: Sequence[Solution]) -> tuple[Array, Array]:
    """The positions that any solution uses, and the variables by (point, output, those positions).

    The last position is the intercept's.
    """
    outputs = model.design.outputs
    used = np.zeros((model.design.positions + 1, outputs), bool)
    for solution in solutions:
        used.ravel()[solution.support] = True
    used[-1] = True
    is_kept = np.asarray(used.any(axis=1))
    place = is_kept.repeat(outputs).cumsum() - 1
    (kept,) = is_kept.nonzero()
    table = np.zeros((len(solutions), len(kept), outputs))
    for row, solution in zip(table, solutions):
        row.ravel()[place[solution.support]] = solution.values
    return kept[:-1], np.ascontiguousarray(table.transpose(0, 2, 1))


def _outcome(solution: Solution, unit: float, left_out: float) -> Outcome:
    if unit != 1 or left_out:
        solution.history["objective"] = solution.history["objective"] * unit + left_out
    return Outcome(solution.objective * unit + left_out, solution.gap * unit, *solution[4:])


def user_fits(
    model: ScaledModel, solutions: Sequence[Solution], values: Array | None = None
) -> LinearFits:
    """Without the `values` at which they were solved, the fits have no outcomes."""
    design, settings, shape = model.design, model.settings, model.settings.penalty
    positions, table = _table(model, solutions)
    features = positions if design.order is None else design.order[positions]
    coefs = table[:, :, :-1] * design.scale[features]
    if shape.overlaps:
        (features, places), copies = np.unique(features, return_inverse=True), coefs
        coefs = np.zeros((len(solutions), design.outputs, len(features)))
        np.add.at(coefs.T, places, copies.T)
    if shape.bounds:
        coefs = np.clip(coefs, shape.bounds[0][features], shape.bounds[1][features])
    intercepts = table[:, :, -1] + model.level
    if design.centered and settings.fit_intercept:
        intercepts -= coefs @ model.mean[features]
    if settings.family.couples_outputs:
        # Adding the same to every class changes nothing: pick the symmetric solution.
        intercepts -= intercepts.mean(axis=1, keepdims=True)
        if not shape.bounds and values is not None:
            free = shape.free()[features] | np.isinf(values)[:, None]
            coefs -= coefs.mean(axis=1, keepdims=True) * free[:, None, :]
    if model.basis:
        features, coefs, intercepts = model.basis.to_old(features, coefs, intercepts)
    units = [] if values is None else model.units(values).tolist()
    outcomes = [[_outcome(own, unit, model.left_out)] for own, unit in zip(solutions, units)]
    fits = LinearFits(outcomes, model.data.n_features, features, coefs, intercepts)
    if shape.groups:
        owners = np.searchsorted(shape.groups.starts, positions, "right") - 1
        is_active = np.asarray(table[:, :, :-1].any(axis=1))
        fits.groups = ActiveGroups(shape.groups.labels, [owners[own] for own in is_active])
    return fits


def rounding_error(model: ScaledModel, solution: Solution) -> float:
    """What rounding can add to the objective, where large coefficients cancel each other.

    Rounded coefficients move the predictions along the columns, where the loss is flat to first
    order. The rounding in a new basis is random from row to row. A loss with a kink is not
    flat there, and can grow by as much as the predictions move.
    """
    fits, columns = user_fits(model, [solution]), model.given_columns
    size, curvature = np.abs(fits.coefs[0]), model.null.curvature
    spread, mean = np.sqrt(columns.variance[fits.features]), np.abs(columns.mean[fits.features])
    double = 2**-53 * size @ (spread + mean)
    stored = np.finfo(model.data.dtype).epsneg * size @ spread
    if not model.settings.family.has_curvature:
        return float(np.sum(double + stored if model.basis else double))
    double, stored = curvature @ double**2, curvature @ stored**2
    noise = 2 * np.sqrt(solution.objective * stored / model.data.n_rows) if model.basis else 0
    return float((double + stored) / 2 + noise)
