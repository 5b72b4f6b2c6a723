"""An estimator as paths and searches see it: a recipe, and a way back to an estimator like it."""

from __future__ import annotations

import copy
from collections.abc import Callable
from typing import Any, NamedTuple

from sklearn.base import clone
from sklearn.pipeline import Pipeline

from sklearn_lhac._problems.fits import Watcher
from sklearn_lhac._recipes.given import Given
from sklearn_lhac._recipes.recipe import Attributes, Recipe
from sklearn_lhac._recipes.schema import Observed
from sklearn_lhac.exceptions import IgnoredArgumentWarning, warn

from .base import Estimator, install
from .callbacks import Hooks, has_callbacks, under_callbacks
from .chain import Chain
from .delegation import PREDICTIONS
from .parameters import overrides, refuse_own_fit
from .penalized import PenalizedEstimator, step_watcher
from .refined import Refined


class Blueprint(NamedTuple):
    """The `estimator` is a clone of the user's. It is the `plain` one, or a wrapper around that.

    If the user's is a pipeline, it is the last step of that `chain`.
    """

    estimator: Estimator
    plain: PenalizedEstimator
    recipe: Recipe
    chain: Chain | None = None

    @classmethod
    def of(cls, estimator: object) -> Blueprint:
        if isinstance(estimator, Pipeline):
            chain = Chain.of(estimator)
            return cls.of(chain.last)._replace(chain=chain)
        if not isinstance(estimator, PenalizedEstimator | Refined):
            raise TypeError(
                "estimator must be a plain estimator of sklearn_lhac, or Relaxed or Reweighted "
                f"around one, or a Pipeline that ends in such a model; got {estimator!r}."
            )
        own = clone(estimator)
        return cls(own, own.estimator if isinstance(own, Refined) else own, own._recipe())

    @classmethod
    def for_path(cls, estimator: object) -> Blueprint:
        """Of an estimator that is to be solved at several penalties, without its own `fit`."""
        blueprint = cls.of(estimator).without_own_fit()
        if not blueprint.has_penalty:
            raise ValueError(
                "With penalty=None there is no regularization path, and no penalty to choose."
            )
        return blueprint

    def without_own_fit(self) -> Blueprint:
        for kind in type(self.estimator), type(self.plain):
            refuse_own_fit(kind)
        return self

    @property
    def has_penalty(self) -> bool:
        return getattr(self.plain, "penalty", "") is not None

    @property
    def key(self) -> str:
        """The penalty's name in the estimator's `set_params`."""
        step = f"{self.chain.name}__" if self.chain else ""
        return step + "estimator__" * (self.plain is not self.estimator) + self.recipe.parameter

    @property
    def has_own_predictions(self) -> bool:
        """Whether a subclass predicts or scores in its own way, so that it must be asked."""
        return any(
            overrides(type(own), *PREDICTIONS, "score") for own in (self.estimator, self.plain)
        )

    def plain_at(self, value: float) -> PenalizedEstimator:
        plain = copy.copy(self.plain)
        if self.has_penalty:
            setattr(plain, self.recipe.parameter, value)
        return plain

    def around(self, plain: PenalizedEstimator) -> Estimator:
        """From a fitted plain estimator to one like the user's."""
        if self.plain is self.estimator:
            return plain
        wrapper = copy.copy(self.estimator)
        wrapper.estimator = self.plain_at(getattr(plain, self.recipe.parameter))
        return install(wrapper, {"estimator_": plain})

    def at(self, value: float, attributes: Attributes) -> Estimator:
        return self.around(install(self.plain_at(value), attributes))

    def for_scorer(self, value: float, attributes: Attributes) -> Estimator:
        """A wrapper that only passes predictions on is left out."""
        plain = install(self.plain_at(value), attributes)
        return (
            self.around(plain) if overrides(type(self.estimator), *PREDICTIONS, "score") else plain
        )

    def refit(
        self, value: float, given: Given, observed: Observed, solve: Callable[[Watcher], Any]
    ) -> tuple[Any, Attributes]:
        """The fits that `solve` gives under the estimator's callbacks, and their attributes."""
        plain = self.plain_at(value)

        def work(hooks: Hooks) -> tuple[Any, Attributes]:
            fits = solve(step_watcher(self.recipe, observed, hooks, False))
            install(plain, attributes := self.recipe.fitted(fits, 0, observed))
            return fits, attributes

        return under_callbacks(plain, given, work)

    def warn_of_callbacks(self, caller: str) -> None:
        if has_callbacks(self.estimator) or has_callbacks(self.plain):
            warn(
                f"{caller} walks along paths and never calls its estimator's fit, so it ignores "
                "that estimator's callbacks.",
                IgnoredArgumentWarning,
            )
