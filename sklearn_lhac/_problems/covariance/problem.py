"""Sparse inverse covariance as problems for the solver, one per connected component."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from sklearn_lhac._core.linalg import SupernodalCholesky, invert
from sklearn_lhac._core.log_det import UnboundedError
from sklearn_lhac._core.runtime import Control
from sklearn_lhac._core.solution import HISTORY
from sklearn_lhac._data.dataset import Array
from sklearn_lhac._problems.fits import UNWATCHED, Fits, Outcome, Problem, Watcher
from sklearn_lhac.methods import Method

from .components import Component, singles_beside, solve_blocks
from .small_path import small_path
from .sparse_component import LISTED_SHARE
from .splitting import split
from .target import CovarianceSettings, HeldTarget, Target, as_sparse


def log_det(upper: Any, control: Control) -> float:
    """Of a positive definite matrix, from its upper triangle in COO form."""
    cholesky = SupernodalCholesky(upper.shape[0], control).plan(upper.row, upper.col)
    return float(cholesky.log_det(upper.data))


@dataclass
class CovarianceFits(Fits):
    """Upper triangles of the precision matrices; `covariance` inverts the last of them."""

    precisions: list[Any]
    log_dets: list[float]
    location: Array
    covariance: Array | None

    def dense(self, dtype: Any, points: slice = slice(None)) -> Array:
        chosen = self.precisions[points]
        out = np.zeros((len(chosen), *chosen[0].shape), dtype)
        for matrix, upper in zip(out, chosen):
            matrix[upper.row, upper.col] = matrix[upper.col, upper.row] = upper.data
        return out

    def start(self, point: int) -> Any:
        return self.precisions[point]

    def sizes(self) -> Array:
        return np.array([len(upper.data) for upper in self.precisions]) - len(self.location)

    def take(self, points: slice) -> CovarianceFits:
        parts = self.outcomes[points], self.precisions[points], self.log_dets[points]
        return CovarianceFits(*parts, self.location, None)

    def sparse(self, point: int) -> Any:
        """One precision matrix, as a CSR array."""
        upper = as_sparse(self.precisions[point])
        return sparse.csr_array(upper + sparse.triu(upper, 1).T)


class CovarianceProblem(Problem):
    def __init__(self, target: Target, control: Control) -> None:
        self.target, self.control = target, control

    def strongest(self) -> float:
        """The least alpha that leaves no penalised edge."""
        target, penalty_factor = self.target, self.target.settings.penalty_factor
        slope = target.largest_slope(self.control)
        if (
            penalty_factor is not None and np.triu(penalty_factor == 0, 1).any()
        ):  # they explain some of the rest
            target = target.held(self.control)
            auto = Method.preset("auto")
            settings = CovarianceSettings(penalty_factor, False, False, auto, 1e-10, 200, 0)
            null = CovarianceProblem(HeldTarget(target.S, target.location, settings), self.control)
            top = 1e6 * target.variances.max() / target.least_factor()
            fitted = null.solve(np.array([top]), self.control).covariance
            assert fitted is not None
            slope = target.largest_slope(self.control, fitted)
        return slope * (1 + 1e-9) or 1.0

    def solve(
        self, values: Array, control: Control, start: Any = None, watcher: Watcher = UNWATCHED
    ) -> CovarianceFits:
        fits = CovarianceFits([], [], [], self.target.location, None)
        for _ in self.walk(fits, values, control, start, watcher):
            if watcher.on_point:
                watcher.on_point()
        return fits

    def walk(
        self, fits: CovarianceFits, values: Array, control: Control, start: Any, watcher: Watcher
    ) -> Iterator[None]:
        """Add one point at a time to `fits`, and at the end its covariance if that is at hand."""
        values, target, upper = np.minimum(values, 1e200), self.target, None
        for outcome, precision, log_det in small_path(target, values, control):
            fits.outcomes.append([outcome])
            fits.precisions.append(start := precision)
            fits.log_dets.append(log_det)
            values = values[1:]
            yield
        if not len(values):
            return
        if values.min() == 0:
            target = target.held(control)
        target, unit = target.screened(LISTED_SHARE * values.min(), control), target.unit
        if start is not None:
            upper = target.scaled_upper(start)
        components: list[Component] = []
        for alpha in values.tolist():
            is_inverse = alpha == 0 and np.isfinite(target.penalty_factor).all()
            if is_inverse:
                upper, outcome = self.invert(target.held(control), control)
            else:
                components = split(target, alpha, components, upper, control)
                upper, outcome = self.solve_components(alpha, components, watcher)
            self.record(fits, upper, outcome, alpha, control)
            yield
        if target.settings.sparse_output:
            return
        if is_inverse:
            fits.covariance = target.held(control).S * np.outer(unit, unit)
            return
        fits.covariance = np.diag(target.diagonal(alpha) * unit**2)
        for block in components:
            block.write_covariance(fits.covariance)

    def solve_components(
        self, alpha: float, blocks: list[Component], watcher: Watcher
    ) -> tuple[Any, Outcome]:
        target, p = self.target, self.target.order
        singles = singles_beside(blocks, p)
        rest = target.value_of_singles(singles, alpha)
        solutions, outcome = solve_blocks(blocks, alpha, rest, p, p, target.settings, watcher)
        parts = [block.entries(s.support, s.values) for block, s in zip(blocks, solutions)]
        return target.joined(singles, parts, alpha), outcome

    def invert(self, target: HeldTarget, control: Control) -> tuple[Any, Outcome]:
        """Without a penalty the optimum is the inverse of S."""
        scale, p = 1 / np.sqrt(target.diagonal(0)), target.order
        inverse, log_det = invert(target.S * np.outer(scale, scale), control)
        # The trace is at least the reciprocal of the least eigenvalue.
        if inverse is None or not np.trace(inverse) < 1e14 / p:
            raise UnboundedError(
                "The covariance matrix is singular or indefinite, so at alpha=0 the problem is "
                "unbounded. Use a positive alpha."
            )
        objective = float(p + log_det + 2 * np.log(target.unit / scale).sum())
        outcome = Outcome(objective, 0.0, 0.0, "converged", np.zeros(0, HISTORY), "inverse")
        return sparse.coo_array(np.triu(inverse * np.outer(scale, scale))), outcome

    def record(
        self, fits: CovarianceFits, upper: Any, outcome: Outcome, alpha: float, control: Control
    ) -> None:
        target, i, j, values = self.target, upper.row, upper.col, upper.data
        trace = (np.where(i == j, 1, 2) * target.entries(i, j, control)) @ values
        penalty = alpha * (target.weights(i, j) @ np.abs(values))
        fits.log_dets.append(float(trace + penalty) - outcome.objective)
        fits.precisions.append(target.users_upper(upper))
        fits.outcomes.append([outcome])
