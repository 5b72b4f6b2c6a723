"""What is refitted: an estimator, a search or a pipeline, with all that it learns from the rows."""

from __future__ import annotations

from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
from sklearn.base import BaseEstimator, clone
from sklearn.pipeline import Pipeline

from sklearn_lhac._data.dataset import Array
from sklearn_lhac._inputs.arrays import read_weights
from sklearn_lhac._recipes.given import Given, take_rows
from sklearn_lhac._recipes.schema import Schema
from sklearn_lhac.estimators.base import Estimator, schema_of
from sklearn_lhac.estimators.blueprint import Blueprint
from sklearn_lhac.estimators.chain import Chain, is_sampler, last_step, named_by
from sklearn_lhac.exceptions import quietly
from sklearn_lhac.selection.folds import USUAL_FOLDS, is_splitter_of, names_rows, split
from sklearn_lhac.selection.path_search_cv import PathSearchCV
from sklearn_lhac.selection.plan import Plan
from sklearn_lhac.selection.searcher import PathSearch, plan_of

from .outer_folds import outer_folds


class Fitted(NamedTuple):
    """The `model` takes the rows that have passed through the `steps`."""

    steps: list[Any]
    model: Estimator

    @property
    def schema(self) -> Schema:
        return named_by(self.steps, schema_of(self.model))


class Procedure(NamedTuple):
    """Any `chain` of steps, and then the `model`. If that is a search, it has a `plan`."""

    chain: Chain | None
    model: Estimator
    plan: Plan | None
    blueprint: Blueprint  # of the model, or of a search's first setting

    @classmethod
    def of(cls, estimator: BaseEstimator, caller: str) -> Procedure:
        chain = Chain.of(estimator) if isinstance(estimator, Pipeline) else None
        with quietly():  # the fit on all rows will warn of the parameters
            plan = plan_of(model) if isinstance(model := last_step(estimator), PathSearch) else None
            blueprint = plan.blueprints[0] if plan else Blueprint.of(model)
        if plan and isinstance(model, PathSearchCV) and not plan.refit:
            raise ValueError(f"{caller} needs the search's model, so it takes no refit=False.")
        if plan and plan.criterion == "cv" and names_rows(plan.cv):
            raise ValueError(
                f"The search's cv names particular rows, so it cannot split those that {caller} "
                "gives it. Give it a number of folds, or a splitter."
            )
        return cls(chain, model, plan, blueprint)

    def silent(self) -> Procedure:
        """One progress bar shows all the fits."""
        return self._replace(model=clone(self.model).set_params(verbose=0)) if self.plan else self

    def fit(self, given: Given, units: Array | None) -> Fitted:
        """A search keeps the rows that have one number among the `units` in one fold."""
        steps, given = self.chain.fitted_steps(given) if self.chain else ({}, given)
        model = clone(self.model)
        if units is not None and self.plan and self.plan.criterion == "cv":
            if any(map(is_sampler, steps.values())):
                raise ValueError(
                    "A sampler before a search hides which rows belong together. Put the whole "
                    "pipeline inside PathSearchCV."
                )
            model.set_params(cv=self.folds_of(self.plan, given.y, units))
        model.fit(given.X, given.y, **given.keywords())
        if isinstance(model, PathSearchCV) and isinstance(model.best_estimator_, Pipeline):
            inner = Chain.of(model.best_estimator_)
            return Fitted([*steps.values(), *inner.steps.values()], inner.last)
        return Fitted(list(steps.values()), model)

    def fit_copies(self, given: Given, copies: Array, groups: Array | None) -> Fitted:
        """On so many `copies` of each row. Leave-one-out leaves a row out with all its weight."""
        if self.plan and self.plan.criterion == "loo":
            weight = copies * read_weights(given.sample_weight, len(copies))
            drawn = given._replace(sample_weight=weight).take(np.flatnonzero(copies), len(copies))
            return self.fit(drawn, None)
        rows = np.repeat(np.arange(len(copies)), copies)
        return self.fit(given.take(rows, len(copies)), rows if groups is None else groups[rows])

    @staticmethod
    def folds_of(plan: Plan, y: Any, units: Array) -> list[tuple[Array, Array]]:
        """The search's own splitter deals out the units, each with the y of its first row.

        Given only a number of folds, units that are too few or of mixed classes are dealt here.
        """
        _, firsts, places = np.unique(units, return_index=True, return_inverse=True)
        numbers, count = np.arange(len(firsts)), USUAL_FOLDS if plan.cv is None else plan.cv
        kinds = np.ravel(y) if plan.recipe.has_classes else 0 * places
        is_mixed = (kinds != kinds[firsts][places]).any()
        if isinstance(count, Integral) and (is_mixed or len(numbers) < int(count)):
            return outer_folds(min(int(count), len(numbers)), 1, kinds, places, 0)[0]
        stand_in = Given(numbers[:, None], take_rows(y, firsts, len(units)))
        params = {"groups": numbers} if is_splitter_of(plan.cv, "Group") else {}
        return [
            (np.flatnonzero(np.isin(places, train)), np.flatnonzero(np.isin(places, test)))
            for train, test in split(plan, stand_in, len(numbers), params)
        ]
