"""Unpenalised refits of the supports along a path."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from sklearn_lhac._core.runtime import Control
from sklearn_lhac._core.solution import Solution
from sklearn_lhac._data.dataset import Array
from sklearn_lhac._problems.fits import LinearFits, chained
from sklearn_lhac._problems.penalty import PenaltyShape
from sklearn_lhac._problems.refinements import Relaxation
from sklearn_lhac.methods import Method

from .problem import LinearProblem
from .scaled import ScaledModel
from .unscaling import user_fits


class Refits:
    """Copies the columns that `fits` uses, so that no refit reads the rest of X."""

    def __init__(self, problem: LinearProblem, fits: LinearFits, control: Control) -> None:
        (data, self.columns), self.fits, self.control = problem.given, fits, control
        self.settings = replace(problem.settings, method=Method.preset("auto"), refinement=None)
        # A problem needs a column, so an empty support gets one that is excluded.
        self.features = fits.features if len(fits.features) else np.zeros(1, np.intp)
        self.data, p = data.narrowed(self.features), data.n_features
        self.shape = PenaltyShape(
            1.0, np.ones(p), np.zeros(p, bool), None, self.settings.penalty.bounds
        )
        self.verdicts: list[tuple[Array, bool]] = []

    def solve(self, is_kept: Array, point: int) -> LinearFits:
        """Refit some of the fits' features, from that point. The result's are places among them."""
        kept = np.flatnonzero(is_kept) if is_kept.any() else np.zeros(1, np.intp)
        shape, features = self.shape.take(self.features[kept])
        shape.excluded[:] = not is_kept.any()
        problem = LinearProblem(
            self.data.narrowed(kept),
            self.columns.take(features),
            replace(self.settings, penalty=shape),
            self.control,
        )
        start = None
        if is_kept.any():
            start = self.fits.coefs[point][:, kept], self.fits.intercepts[point]
        nil = np.array([np.inf if self.settings.summed else 0.0])
        refit: LinearFits = problem.solve(nil, self.control, start)
        return replace(refit, features=kept[refit.features])

    def separates(self, is_kept: Array, point: int) -> bool:
        """Supersets of a set that separates do so too, and subsets of any other do not."""
        for other, verdict in self.verdicts:
            if (other <= is_kept if verdict else is_kept <= other).all():
                return verdict
        verdict = self.solve(is_kept, point).outcomes[0][0].status == "separated"
        self.verdicts.append((is_kept, verdict))
        return verdict


class RelaxedProblem(LinearProblem):
    """The outcomes are those of the refits."""

    def finish(
        self, model: ScaledModel, solutions: list[Solution], values: Array, control: Control
    ) -> LinearFits:
        assert isinstance(self.settings.refinement, Relaxation)
        fits, gamma = user_fits(model, solutions, values), self.settings.refinement.gamma
        refits, supports = Refits(self, fits, control), np.asarray(fits.coefs.any(axis=1))
        for point, support in enumerate(supports):
            if not point or (support != supports[point - 1]).any():
                refit = refits.solve(support, point)
            fits.coefs[point] *= gamma
            fits.coefs[point][:, refit.features] += (1 - gamma) * refit.coefs[0]
            fits.intercepts[point] = (
                gamma * fits.intercepts[point] + (1 - gamma) * refit.intercepts[0]
            )
            fits.outcomes[point] = [chained(fits.outcomes[point][0], refit.outcomes[0][0])]
        return fits
