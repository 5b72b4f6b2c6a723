"""The route for paths of small graphs, where Python's work at each point would outweigh the fit."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from sklearn_lhac._core.log_det import SmallPath
from sklearn_lhac._core.runtime import Control, is_switched_on
from sklearn_lhac._core.solution import HISTORY, LEAST_TOL
from sklearn_lhac._data.dataset import Array
from sklearn_lhac._problems.fits import Outcome

from .target import HeldTarget, Target, Upper

MOST_SMALL_ORDER = 150  # beyond this, splitting into components and float32 save more
LEAST_PATH_POINTS = 3  # the third is the first that can start on the line through two others
MOST_PATH_SWEEPS = (
    60  # at one point; a graph that needs more is ill-conditioned, and takes Newton steps
)


def _suits(target: Target, values: Array) -> bool:
    settings = target.settings
    return bool(
        target.order <= MOST_SMALL_ORDER
        and np.count_nonzero(values) >= LEAST_PATH_POINTS
        and settings.method.hessian == "seeded"
        and settings.max_iter >= MOST_PATH_SWEEPS
        and not settings.penalize_diagonal
        and is_switched_on("column-sweeps")
    )


def small_path(
    target: Target, values: Array, control: Control
) -> Iterator[tuple[Outcome, Upper, float]]:
    """The first points, as far as this route gets, each with its log determinant.

    All the sweeps of a point count as one step.
    """
    if not (isinstance(target, HeldTarget) and _suits(target, values)):
        return
    p, scale = target.order, 1 / np.sqrt(target.diagonal(0))
    scales, units = np.outer(scale, scale), scale / target.unit
    factors, shift = target.penalty_factor * scales, -2 * float(np.log(units).sum())
    least = factors.min(where=factors > 0, initial=scales.max())
    path = SmallPath(target.S * scales, factors / least, shift, control)
    tol = max(target.settings.tol, LEAST_TOL)
    table, places, entries = path.solve(values[values > 0] * least, tol, MOST_PATH_SWEEPS)
    objectives, gaps, log_dets, moves, seconds, steps, ends = table.T
    (i, j), history = np.divmod(places, p), np.zeros(len(table), HISTORY)
    entries, optimalities = entries * units[i] * units[j], gaps / np.clip(np.abs(objectives), 1, p)
    history["objective"], history["optimality"] = objectives, optimalities
    history["subgradient"], history["seconds"], history["coordinate_steps"] = moves, seconds, steps
    history["working_set_size"], history["seed"] = np.diff(ends, prepend=0), "columns"
    rows = np.column_stack([objectives, gaps, optimalities, log_dets - shift]).tolist()
    first = 0
    for point, ((objective, gap, optimality, log_det), end) in enumerate(
        zip(rows, ends.astype(int).tolist())
    ):
        has_edges = end - first > p
        own, route = (
            history[point : point + has_edges],
            "column-sweeps" if has_edges else "diagonal",
        )
        upper = Upper(i[first:end], j[first:end], entries[first:end], (p, p))
        yield Outcome(objective, gap, optimality, "converged", own, route), upper, log_det
        first = end
