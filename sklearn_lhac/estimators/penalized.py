"""An estimator at one value of its penalty, and its fit."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from sklearn_lhac._paths.progress import StepTable
from sklearn_lhac._problems.fits import UNWATCHED, Watcher
from sklearn_lhac._recipes.given import Given
from sklearn_lhac._recipes.recipe import Attributes, Recipe
from sklearn_lhac._recipes.schema import Observed
from sklearn_lhac._runtime.threads import thread_budget

from .base import Estimator
from .callbacks import Hooks, under_callbacks
from .export import to_sklearn


def step_watcher(recipe: Recipe, observed: Observed, hooks: Hooks, is_verbose: bool) -> Watcher:
    if not is_verbose and hooks.context is None:
        return UNWATCHED
    table = StepTable() if is_verbose else None

    def on_step(record: Any, current: Callable[[], Any]) -> bool:
        def model() -> Attributes | None:
            return (fits := current()) and recipe.model(
                fits, 0, observed.schema, observed.data.dtype
            )

        if table:
            table.add(record)
        return hooks.subtask("step", model)

    return Watcher(on_step)


class PenalizedEstimator(Estimator):
    """A subclass has a constructor, and says in `_recipe` what its parameters mean."""

    def fit(self, X: Any, y: Any, sample_weight: Any = None, offset: Any = None) -> Any:
        """Fit the model, and return the estimator.

        Parameters
        ----------
        X : array, sparse matrix, data frame, Genotypes or Dask collection
            The data, of shape (n_samples, n_features). It is never written to.
        y : array of shape (n_samples,), or (n_samples, n_targets) for least squares
            The targets.
        sample_weight : float or array of shape (n_samples,), optional
            Non-negative weights; an integer weight equals repeating the row.
        offset : array of shape (n_samples,) or (n_samples, n_outputs), optional
            Added to the linear predictor.
        """
        return self._fit(Given(X, y, sample_weight, offset))

    to_sklearn = to_sklearn

    def _fit(self, given: Given, recipe: Recipe | None = None) -> Any:
        """By its own recipe, unless a wrapper has refined that."""
        under_callbacks(self, given, self._solve, recipe or self._recipe(), given)
        return self

    def _solve(self, hooks: Hooks, recipe: Recipe, given: Given) -> None:
        observed = recipe.read(given)
        start = recipe.start(vars(self), observed.schema) if recipe.warm_start else None
        watcher = step_watcher(recipe, observed, hooks, bool(recipe.verbose))
        with thread_budget() as control:
            values = recipe.translate(np.array([recipe.value], float))
            fits = recipe.problem(observed, control).solve(values, control, start, watcher)
            self._install(recipe.fitted(fits, 0, observed))
        recipe.warn_of(recipe.owner, fits.outcomes[0], observed.schema, fits.outcomes[0])
