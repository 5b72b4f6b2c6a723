"""Sparse inverse covariance as problems for the solver, one per connected component."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from sklearn_lhac._core.linalg.symmetric import invert
from sklearn_lhac._core.linalg.triangles import label_components, unpack
from sklearn_lhac._core.runtime.control import Control
from sklearn_lhac._core.solver.solution import HISTORY
from sklearn_lhac._data.dataset import Array
from sklearn_lhac._problems.fits import UNWATCHED, Fits, Outcome, Problem, Watcher
from sklearn_lhac._runtime.memory import require_memory
from sklearn_lhac.methods import Method

from .components import Component, combine_histories
from .target import CovarianceSettings, Target

BUNDLE = 96  # variables: a larger bundle costs more to factor than the solvers that it saves


def gap_yardstick(objective: float, order: int) -> float:
    """What `tol` is a share of. The objective itself can be nil, or huge for its units alone."""
    return min(max(abs(objective), 1), order)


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


class CovarianceProblem(Target, Problem):
    def strongest(self) -> float:
        """The least alpha that leaves no penalised edge."""
        slope = np.abs(self.S)
        free = self.factor == 0
        np.fill_diagonal(free, False)
        if free.any():  # the free edges explain some of the rest
            top = 1e6 * slope.max() / self.factor[self.factor > 0].min(initial=1.0)
            settings = CovarianceSettings(
                self.factor, False, False, Method.preset("auto"), 1e-10, 200, 0
            )
            null = CovarianceProblem(self.S, self.location, settings).solve(
                np.array([top]), Control()
            )
            slope = np.abs(self.S - null.covariance)
        np.fill_diagonal(slope, 0)
        np.divide(slope, self.factor, out=slope, where=self.factor > 0)
        return float(slope[~free].max() * (1 + 1e-9)) or 1.0

    def solve(
        self, values: Array, control: Control, start: Any = None, watcher: Watcher = UNWATCHED
    ) -> CovarianceFits:
        fits = CovarianceFits([], [], [], self.location, None)
        upper = (
            None
            if start is None
            else sparse.coo_array(np.triu(start * np.outer(self.unit, self.unit)))
        )
        components: dict[bytes, Component] = {}
        for alpha in np.minimum(values, 1e200).tolist():
            if alpha == 0 and np.isfinite(self.factor).all():
                components, (upper, outcome) = {}, self.invert(control)
            else:
                components = self.split(alpha, components, upper, control)
                upper, outcome = self.solve_components(alpha, components, watcher)
            self.record(fits, upper, outcome, alpha)
            if watcher.on_point:
                watcher.on_point()
        fits.covariance = self.covariance(alpha, components)
        return fits

    def split(
        self, alpha: float, former: dict[bytes, Component], start: Any, control: Control
    ) -> dict[bytes, Component]:
        """The optimum is block diagonal on the components of |S| > penalty."""
        label = label_components(self.S, self.factor, alpha or 1e-300)
        sizes = np.bincount(label)
        # Small components are solved together, in bundles: each solver has a fixed cost.
        small = np.flatnonzero((sizes > 1) & (sizes < BUNDLE // 4))
        bundle, relabel = sizes[small].cumsum() // BUNDLE, np.arange(len(sizes))
        relabel[small] = small[np.searchsorted(bundle, bundle)]
        label = relabel[label]
        sizes = np.bincount(label)
        require_memory(len(label), 2 + 5 * float(sizes @ sizes) / len(label) ** 2)
        by_label, ends = np.argsort(label, kind="stable"), sizes.cumsum()
        components = {}
        for first in np.flatnonzero(sizes > 1):
            members = by_label[ends[first] - sizes[first] : ends[first]]
            kept = former.pop(members.tobytes(), None) if alpha else None
            components[members.tobytes()] = kept or Component(self, members, alpha, start, control)
        return components

    def solve_components(
        self, alpha: float, components: dict[bytes, Component], watcher: Watcher
    ) -> tuple[Any, Outcome]:
        settings, p, blocks = self.settings, len(self.S), list(components.values())
        alone, diagonal = np.ones(p, bool), self.diagonal(alpha)
        for block in blocks:
            alone[block.members], block.history = False, block.history[:0]
            block.solver.on_step = watcher.on_step and watcher.report_record
        rest = float(np.sum(1 + np.log(diagonal[alone])) + 2 * np.log(self.unit).sum())
        # Blocks measure their gap against their order. The whole must also meet `tol`
        # against its objective, which is known only once they have nearly arrived.
        share = 1.0
        while True:
            tol = settings.tol * share
            solutions = [block.solve(alpha, tol, settings.max_iter) for block in blocks]
            objective = rest + sum(each.objective for each in solutions)
            gap, yardstick = sum(each.gap for each in solutions), gap_yardstick(objective, p)
            status = next((s.status for s in solutions if s.status != "converged"), "converged")
            if status != "converged" or gap <= settings.tol * yardstick or tol < 1e-13:
                break
            share = min(share / 2, 0.9 * yardstick / p)
        history = combine_histories(solutions, [len(b.members) for b in blocks], rest, p)
        history["optimality"] *= p / yardstick
        singles = np.flatnonzero(alone)
        parts = [block.entries(s.support, s.values) for block, s in zip(blocks, solutions)]
        i, j, values = map(np.concatenate, zip((singles, singles, 1 / diagonal[singles]), *parts))
        upper = sparse.coo_array((values, (i, j)), shape=(p, p))
        return upper, Outcome(objective, float(gap), gap / yardstick, status, history)

    def invert(self, control: Control) -> tuple[Any, Outcome]:
        """Without a penalty the optimum is the inverse of S."""
        scale, p = 1 / np.sqrt(self.diagonal(0)), len(self.S)
        inverse, log_det = invert(self.S * np.outer(scale, scale), control)
        # The trace is at least the reciprocal of the least eigenvalue.
        if inverse is None or not np.trace(inverse) < 1e14 / p:
            raise ValueError(
                "The covariance matrix is singular or indefinite, so at alpha=0 the problem is "
                "unbounded. Use a positive alpha."
            )
        objective = float(p + log_det + 2 * np.log(self.unit / scale).sum())
        outcome = Outcome(objective, 0.0, 0.0, "converged", np.zeros(0, HISTORY))
        return sparse.coo_array(np.triu(inverse * np.outer(scale, scale))), outcome

    def record(self, fits: CovarianceFits, upper: Any, outcome: Outcome, alpha: float) -> None:
        i, j, values = upper.row, upper.col, upper.data
        factor = np.where(i == j, self.diagonal_factor[i], 2 * self.factor[i, j])
        linear = np.sum(
            np.where(i == j, 1, 2) * self.S[i, j] * values + alpha * factor * np.abs(values)
        )
        fits.log_dets.append(float(linear) - outcome.objective)
        fits.precisions.append(
            sparse.coo_array((values / self.unit[i] / self.unit[j], (i, j)), shape=upper.shape)
        )
        fits.outcomes.append([outcome])

    def covariance(self, alpha: float, components: dict[bytes, Component]) -> Array:
        """The inverse of the last precision matrix, which each gradient S - W holds."""
        if alpha == 0 and np.isfinite(self.factor).all():
            return self.S * np.outer(self.unit, self.unit)
        covariance = np.diag(self.diagonal(alpha) * self.unit**2)
        for block in components.values():
            inverse = block.solver.whole_gradient()
            inverse[block.row_starts] *= 2
            inverse *= -0.5
            inverse += block.packed
            unpack(inverse, block.members, self.unit[block.members] / block.scale, covariance)
        return covariance
