"""The route for a least-squares ridge on few rows: a closed form for all targets and strengths.

The duals are A = (Z V Z' + strength I)^-1 Y, and the coefficients B = V Z' A. At the dual point
strength A, the gap is |Y - Z B - strength A|^2 / 2.
"""

from __future__ import annotations

import numpy as np

from sklearn_lhac._core.matrix import cholesky_cost
from sklearn_lhac._core.solution import LEAST_TOL, Solution
from sklearn_lhac._data.dataset import LocalData, local_rows

from .request import Path, Request
from .ridge import ScaledRows, allows_square, is_ridge, solve_ridge


def suits(request: Request) -> bool:
    model, n = request.model, request.model.data.n_rows
    return (
        model.settings.penalty.l1_ratio == 0
        and isinstance(model.data, LocalData)
        and n <= model.data.n_features
        and allows_square(model, n)
        and is_ridge(model, request.strengths)
    )


def cost(request: Request) -> float:
    design, n = request.model.design, request.model.data.n_rows
    factorisations = len(request.strengths) * cholesky_cost(n)
    return float(design.storage.row_gram_cost(n, design.density) + factorisations)


def solve(request: Request) -> list[Path]:
    model, strengths, rows = (
        request.model,
        request.strengths,
        ScaledRows(request.model, request.control),
    )
    target = request.targets.centered() if request.targets else local_rows(model.data).target
    penalty_factor, Y = model.settings.penalty.penalty_factor, rows.root * target.T
    square, duals = (
        rows.row_gram(1 / penalty_factor),
        np.empty((len(Y), len(strengths), len(rows.root))),
    )
    for point, strength in enumerate(strengths):
        request.control.check()
        duals[:, point] = solve_ridge(square, strength, Y.T).T
    coefs = rows.slopes(duals.reshape(-1, len(rows.root))) / penalty_factor
    residuals = Y[:, None] - rows.predictions(coefs).reshape(duals.shape)
    coefs = coefs.reshape(len(Y), len(strengths), -1)
    ridge = strengths * np.einsum("tkj,tkj,j->tk", coefs, coefs, penalty_factor)
    objectives = ((residuals**2).sum(axis=2) + ridge) / 2
    gaps = ((residuals - strengths[:, None] * duals) ** 2).sum(axis=2) / 2
    tol, support = max(model.settings.tol, LEAST_TOL), np.arange(len(penalty_factor))

    def solution(values: np.ndarray, objective: float, gap: float) -> Solution:
        status = "converged" if gap <= tol * objective else "stalled"
        return Solution(support, values, objective, gap, gap / (objective or 1), status)

    if not request.targets:
        request.watcher.report_points(len(strengths))
    return [list(map(solution, *path)) for path in zip(coefs, objectives.tolist(), gaps.tolist())]
