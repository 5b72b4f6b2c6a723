"""Folds whose rows are copied and read for themselves, after a pipeline's earlier steps."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Hashable
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.utils import get_tags

from sklearn_lhac._core.runtime import Control
from sklearn_lhac._data.dataset import Array, Dataset
from sklearn_lhac._paths.parallel import Stretch
from sklearn_lhac._recipes.given import Given, in_memory, take_rows
from sklearn_lhac._recipes.schema import Observed
from sklearn_lhac.estimators.chain import (
    Steps,
    are_alike,
    fit_step,
    identity,
    is_sampler,
    resampled,
    sketch_of,
    transformed,
)

from .folds import Fold, Folds, Part, Splits, Whole
from .metadata import Routed
from .plan import Plan
from .scoring import scorings_of

ALL_ROWS = -1  # in place of a fold's number
Key = tuple[Hashable, ...]  # the `identity` of some first steps


class Stage(NamedTuple):
    """Some first steps, fitted on a fold, and the X of its training rows and of each Part."""

    steps: list[Any]
    X: Any
    y: Any
    others: list[Any]


def lacks_a_label(y: Any, splits: Splits) -> bool:
    """Whether the training rows of some fold lack one that its test rows have."""
    if y is None:
        return False
    labels = np.ravel(*in_memory(y))
    return any(set(labels[test].tolist()) - set(labels[train].tolist()) for train, test in splits)


class TransformedFolds(Folds):
    """A worker takes all settings of one fold, those with the same first steps in a row.

    If the search may come back to a fold, its fitted steps are kept, but never its rows.
    """

    are_views = False

    def __init__(self, plan: Plan, routed: Routed, splits: Splits, n_rows: int) -> None:
        self.plan, self.routed, self.splits, self.n_rows = plan, routed, splits, n_rows
        chains = [own.chain for own in plan.blueprints]
        self.steps: list[Steps] = [own.steps if own else {} for own in chains]
        self.inputs = [
            own.route(routed.given, routed.steps) if own else (routed.given, {}) for own in chains
        ]
        numbers: dict[Hashable, int] = {}
        self.keys = [
            tuple(numbers.setdefault(identity(step), len(numbers)) for step in steps.items())
            for steps in self.steps
        ]
        sharers = Counter(key[:depth] for key in set(self.keys) for depth in range(1, len(key) + 1))
        self.shared = {key for key, count in sharers.items() if count > 1} | set(self.keys)
        returns = plan.patience or plan.max_features or any(map(np.isscalar, plan.grids))
        self.fitted: dict[tuple[int, Key], tuple[Any, Any]] | None = {} if returns else None

    def batches(self, stretches: list[Stretch]) -> list[list[Stretch]]:
        by_steps = sorted(stretches, key=lambda own: self.keys[own.path // len(self)])
        folds = ([own for own in by_steps if own.path % len(self) == k] for k in range(len(self)))
        return list(filter(None, folds))

    def opened(self) -> Callable[[int, Control], Fold]:
        return partial(self.prepare, {})

    def whole(self, setting: int) -> Whole:
        given, stage = self.training(setting, ALL_ROWS, {})
        observed = self.plan.blueprints[setting].recipe.read(given)
        return Whole(given, observed, dict(zip(self.steps[setting], stage.steps)))

    def prepare(self, stages: dict[Key, Stage], path: int, control: Control) -> Fold:
        setting, fold = divmod(path, len(self))
        given, stage = self.training(setting, fold, stages)
        training, sides = self.plan.blueprints[setting].recipe.read(given), self.scored_rows(fold)
        parts = {
            name: self.part(path, rows, X, training, stage.steps)
            for (name, rows), X in zip(sides.items(), stage.others)
        }
        return Fold(training, parts)

    def scored_rows(self, fold: int) -> dict[str, Array]:
        if fold == ALL_ROWS:
            return {}
        train, test = map(np.sort, self.splits[fold])
        return {"test": test} | ({"train": train} if self.plan.return_train_score else {})

    def take(self, values: Any, fold: int) -> Any:
        """On its training rows."""
        return values if fold == ALL_ROWS else take_rows(values, self.splits[fold][0], self.n_rows)

    def raw_rows(self, setting: int, fold: int, rows: Array) -> Any:
        """Of a kernel or of distances, only the columns of the training rows are taken."""
        X = take_rows(self.inputs[setting][0].X, rows, self.n_rows)
        first = next(iter(self.steps[setting].values()), None)
        is_pairwise = isinstance(first, BaseEstimator) and get_tags(first).input_tags.pairwise
        return X[:, self.splits[fold][0]] if is_pairwise else X

    def training(self, setting: int, fold: int, stages: dict[Key, Stage]) -> tuple[Given, Stage]:
        """What the last step is fitted on. The `stages` of this fold that others share are kept."""
        (given, params), key = self.inputs[setting], self.keys[setting]
        for stale in [own for own in stages if own != key[: len(own)]]:
            del stages[stale]
        if stages:
            stage = stages[max(stages, key=len)]
        else:
            others = [self.raw_rows(setting, fold, own) for own in self.scored_rows(fold).values()]
            X = given.X if fold == ALL_ROWS else self.raw_rows(setting, fold, self.splits[fold][0])
            stage = Stage([], X, self.take(given.y, fold), others)
        for name, step in list(self.steps[setting].items())[len(stage.steps) :]:
            own = {
                keyword: self.take(value, fold) for keyword, value in params.get(name, {}).items()
            }
            stage = self.advanced(stage, step, own, (fold, done := key[: len(stage.steps) + 1]))
            if done in self.shared:
                stages[done] = stage
        given = Given(stage.X, stage.y, *(self.take(own, fold) for own in given[2:]))
        return resampled(given, stage.steps), stage

    def advanced(
        self, stage: Stage, step: Any, params: dict[str, Any], place: tuple[int, Key]
    ) -> Stage:
        """One step further. A kept step serves again if it transforms as it did in its fit."""
        fitted, sketch = (self.fitted or {}).get(place, (None, None))
        X, y = None if fitted is None else transformed([fitted], stage.X), stage.y
        if fitted is None or not are_alike(sketch, sketch_of(X)):
            fitted, X, y = fit_step(step, stage.X, stage.y, params)
            if self.fitted is not None and not is_sampler(step):
                self.fitted[place] = fitted, sketch_of(X)
        others = [transformed([fitted], own) for own in stage.others]
        return Stage([*stage.steps, fitted], X, y, others)

    def part(self, path: int, rows: Array, X: Any, training: Observed, steps: list[Any]) -> Part:
        setting, fold = divmod(path, len(self))
        blueprint, whole = self.plan.blueprints[setting], self.inputs[setting][0]
        given = whole._replace(X=None).take(rows, self.n_rows)._replace(X=X)
        params = {
            name: {keyword: take_rows(own, rows, self.n_rows) for keyword, own in keywords.items()}
            for name, keywords in self.routed.scorers.items()
        }

        @cache
        def data() -> Dataset:
            weight = (
                params.get("score", {}).get("sample_weight") if not self.plan.scorings else None
            )
            return blueprint.recipe.read_like(given._replace(sample_weight=weight), training.schema)

        scorings = scorings_of(
            self.plan, blueprint, given, params, training.schema, len(rows), data
        )
        if chain := blueprint.chain:
            around = partial(chain.around, dict(zip(chain.steps, steps)))
            raw = partial(self.raw_rows, setting, fold, rows)
            scorings = {name: own.through(around, raw) for name, own in scorings.items()}
        everything = np.arange(len(rows))
        bound: dict[str, Any] = {
            name: partial(own.along, training, everything) for name, own in scorings.items()
        }
        return Part(rows, data, bound)
