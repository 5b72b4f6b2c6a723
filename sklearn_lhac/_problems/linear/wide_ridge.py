"""A least-squares ridge on few rows, in closed form for all targets and strengths at once.

With V the reciprocal penalty factors, the duals are A = (Z V Z' + strength I)^-1 Y and the
coefficients B = V Z' A. At the dual point strength A, the gap is |Y - Z B - strength A|^2 / 2.
"""

from __future__ import annotations

import numpy as np

from sklearn_lhac._core.runtime import Control
from sklearn_lhac._core.solution import HISTORY
from sklearn_lhac._data.dataset import Array
from sklearn_lhac._problems.fits import LinearFits, Outcome

from .free_features import LEAST_TOL
from .kernel import (
    LEAST_RIDGE_SHARE,
    SMALL,
    DenseColumns,
    SparseColumns,
    has_modest_means,
    is_plain,
    solve_shifted,
)
from .scaled import ScaledModel

# Costs, in reads of an entry of X: of a product in BLAS, of a pair of entries in a sparse column,
# and of a variable in a step of conjugate gradients, which need about so many steps.
PRODUCT_COST, PAIR_COST, VARIABLE_COST, STEPS = 0.05, 6, 8, 12


def suits(model: ScaledModel, strengths: Array, targets: int = 1) -> bool:
    design, n, p = model.design, model.data.n_rows, model.data.n_features
    if model.settings.penalty.groups or n > p:
        return False
    if not is_plain(model, strengths, LEAST_RIDGE_SHARE * design.metric.max()):
        return False
    entries, cost = n * p, PRODUCT_COST * n * n * p
    if design.is_sparse:
        if not has_modest_means(model):
            return False
        entries = n * design.density.sum()
        cost = PAIR_COST * n * n * (1 + design.density @ design.density)
    cost += len(strengths) * PRODUCT_COST * n**3 / 3
    step = 2 * entries + VARIABLE_COST * p
    return bool(cost < STEPS * len(strengths) * targets * step) and (
        n <= SMALL or 12 * n * n <= entries  # a few arrays of the kernel's size must not outgrow X
    )


def solve(
    model: ScaledModel, target: Array, level: Array, strengths: Array, control: Control
) -> LinearFits | None:
    """Fit the columns of `target`, whose `level` is gone. None if a gap is too large."""
    design, (n, targets), p = model.design, target.shape, model.data.n_features
    columns = SparseColumns(model) if design.is_sparse else DenseColumns(model, control)
    variances, Y = 1 / model.settings.penalty.factor, columns.root * target
    kernel, duals = columns.kernel(np.arange(p), variances), np.empty((n, len(strengths), targets))
    for point, strength in enumerate(strengths):
        control.check()
        duals[:, point] = solve_shifted(kernel, strength, Y)
    coefs, fitted = columns.there_and_back(variances, duals.reshape(n, -1))
    coefs = coefs.reshape(len(strengths), targets, p)
    residuals = Y[:, None] - fitted.reshape(duals.shape)
    ridge = strengths[:, None] * np.einsum("ktj,ktj,j->kt", coefs, coefs, 1 / variances)
    objectives = ((residuals**2).sum(axis=0) + ridge) / 2
    gaps = ((residuals - strengths[:, None] * duals) ** 2).sum(axis=0) / 2
    if not (gaps <= max(model.settings.tol, LEAST_TOL) * objectives).all():
        return None
    coefs *= design.scale
    history = np.zeros(0, HISTORY)
    outcomes = [
        [Outcome(own, gap, gap / (own or 1), "converged", history) for own, gap in zip(*point)]
        for point in zip(objectives.tolist(), gaps.tolist())
    ]
    intercepts = level - coefs @ (model.mean * design.centered)
    return LinearFits(outcomes, p, np.arange(p), coefs, intercepts)
