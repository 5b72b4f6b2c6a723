"""A model with ordered factors, which is solved for their steps and reported by their levels."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from sklearn_lhac._data.dataset import Array
from sklearn_lhac._data.steps import Chains, to_levels, to_steps
from sklearn_lhac._problems.fits import UNWATCHED, LinearFits, Problem, Watcher


class OrderedProblem(Problem):
    """Around the problem `of_steps`, whose data has those `chains`."""

    def __init__(self, of_steps: Problem, chains: Chains) -> None:
        self.of_steps, self.chains = of_steps, chains
        self.columns = of_steps.columns

    def strongest(self) -> float:
        return self.of_steps.strongest()

    def solve(
        self, values: Array, control: Any, start: Any = None, watcher: Watcher = UNWATCHED
    ) -> LinearFits:
        def report(record: Any, current: Any) -> bool:
            assert watcher.on_step
            return watcher.on_step(record, lambda: (fits := current()) and self.by_levels(fits))

        self.of_steps.resumes = self.resumes
        start = start and (to_steps(start[0], self.chains), start[1])
        own = watcher._replace(on_step=watcher.on_step and report)
        return self.by_levels(self.of_steps.solve(values, control, start, own))

    def by_levels(self, fits: LinearFits) -> LinearFits:
        features = np.union1d(fits.features, np.concatenate(self.chains))
        chains = [np.searchsorted(features, chain) for chain in self.chains]
        coefs = to_levels(fits.on_features(features), chains)
        return replace(fits, features=features, coefs=coefs, step_counts=fits.sizes())
