"""Unpenalised refits of the supports along a path."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from sklearn_lhac._core.runtime import Control
from sklearn_lhac._core.solution import Solution
from sklearn_lhac._data.dataset import Array, Dataset
from sklearn_lhac._data.moments import Moments
from sklearn_lhac._problems.fits import LinearFits, Outcome, among, chained
from sklearn_lhac._problems.penalty import PenaltyShape
from sklearn_lhac._problems.refinements import Relaxation
from sklearn_lhac.methods import Method

from .problem import LinearProblem
from .scaled import ScaledModel
from .settings import LinearSettings
from .unscaling import user_fits


def unpenalized_fit(
    data: Dataset,
    columns: Moments,
    settings: LinearSettings,
    control: Control,
    bounds: tuple[Array, Array] | None = None,
    is_empty: bool = False,
    start: Any = None,
) -> LinearFits:
    """By the tuned method. A problem needs a column, so one that `is_empty` excludes its own."""
    p = data.n_features
    shape = PenaltyShape(1.0, np.ones(p), np.full(p, is_empty), None, bounds)
    settings = replace(settings, penalty=shape, method=Method.preset("auto"), refinement=None)
    nil = np.array([np.inf if settings.summed else 0.0])
    return LinearProblem(data, columns, settings, control).solve(nil, control, start)


class Refits:
    """Copies the columns that `fits` uses, so that no refit reads the rest of X."""

    def __init__(self, problem: LinearProblem, fits: LinearFits, control: Control) -> None:
        (data, self.columns), self.fits, self.control = problem.given, fits, control
        self.features = fits.features if len(fits.features) else np.zeros(1, np.intp)
        self.settings, self.data = problem.settings, data.narrowed(self.features)
        self.verdicts: list[tuple[Array, Outcome | None]] = []

    def solve(self, is_kept: Array, point: int) -> LinearFits:
        """Refit some of the fits' features, from that point. The result's are places among them."""
        kept = np.flatnonzero(is_kept) if is_kept.any() else np.zeros(1, np.intp)
        features, bounds, start = self.features[kept], self.settings.penalty.bounds, None
        if is_kept.any():
            start = self.fits.coefs[point][:, kept], self.fits.intercepts[point]
        refit = unpenalized_fit(
            self.data.narrowed(kept),
            self.columns.take(features),
            self.settings,
            self.control,
            bounds and (bounds[0][features], bounds[1][features]),
            not is_kept.any(),
            start,
        )
        return replace(
            refit, features=kept[refit.features], outcomes=[[among(features, refit.outcomes[0][0])]]
        )

    def separation(self, is_kept: Array, point: int) -> Outcome | None:
        """That of a separated refit. Supersets of it separate, and subsets of others do not."""
        for other, verdict in self.verdicts:
            if (other <= is_kept if verdict else is_kept <= other).all():
                return verdict
        outcome = self.solve(is_kept, point).outcomes[0][0]
        verdict = outcome if outcome.status == "separated" else None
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
