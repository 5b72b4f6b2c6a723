"""A Pipeline that ends in one of our estimators, taken apart into that and its earlier steps."""

from __future__ import annotations

import copy
from collections.abc import Hashable, Iterable, Mapping
from typing import Any, NamedTuple

import joblib
import numpy as np
from sklearn.base import BaseEstimator, clone
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import Pipeline
from sklearn.utils.metadata_routing import get_routing_for_object

from sklearn_lhac._recipes.given import ROW_DATA, Given, take_rows
from sklearn_lhac._recipes.schema import Schema

from .routing import is_routing, passed_on

Steps = dict[str, Any]  # by their names in the pipeline's `set_params`, in order
StepParams = dict[str, dict[str, Any]]  # for each step's `fit`
ALIKE = 1e-5  # results that differ by a smaller share may differ by rounding in float32


def is_sampler(step: object) -> bool:
    """imbalanced-learn's change the training rows, and pass all others on as they are."""
    return hasattr(step, "fit_resample")


def _flattened(pipeline: Pipeline, prefix: str = "") -> Steps:
    """A pipeline in the last place is opened too."""
    *earlier, (name, last) = pipeline.steps
    steps = {prefix + own: step for own, step in earlier if step not in (None, "passthrough")}
    if isinstance(last, Pipeline):
        return steps | _flattened(last, f"{prefix}{name}__")
    return steps | {prefix + name: last}


def _holding(pipeline: Pipeline, steps: Steps, prefix: str = "") -> Pipeline:
    twin = copy.copy(pipeline)
    twin.steps = [(name, steps.get(prefix + name, step)) for name, step in pipeline.steps]
    name, last = twin.steps[-1]
    if isinstance(last, Pipeline):
        twin.steps[-1] = name, _holding(last, steps, f"{prefix}{name}__")
    return twin


def identity(value: Any) -> Any:
    """It is equal for steps that would be fitted alike, and for equal values of parameters."""
    if isinstance(value, FrozenEstimator):
        return id(value)
    if hasattr(value, "get_params") and not isinstance(value, type):
        return type(value), identity(value.get_params(deep=False))
    if isinstance(value, Mapping | list | tuple):
        return tuple(map(identity, value.items() if isinstance(value, Mapping) else value))
    return type(value), value if isinstance(value, Hashable) else joblib.hash(value)


def fit_step(step: Any, X: Any, y: Any, params: dict[str, Any]) -> tuple[Any, Any, Any]:
    """A fitted clone, with X and y as it passes them on in a Pipeline's `fit`."""
    step = clone(step)
    if is_sampler(step):
        return step, *step.fit_resample(X, y, **params)
    if hasattr(step, "fit_transform"):
        return step, step.fit_transform(_guarded(step, X), y, **params), y
    return step, transformed([step.fit(X, y, **params)], X), y


def transformed(steps: Iterable[Any], X: Any) -> Any:
    for step in steps:
        X = X if is_sampler(step) else step.transform(_guarded(step, X))
    return X


def named_by(steps: Iterable[Any], schema: Schema) -> Schema:
    """A last step's, with the names of its columns as far as the fitted steps can tell."""
    if schema.feature_names is not None:
        return schema
    names = None
    for step in steps:
        try:
            names = names if is_sampler(step) else step.get_feature_names_out(names)
        except (AttributeError, ValueError):
            names = None
    return schema if names is None or len(names) != schema.n_features else schema.renamed(names)


def _guarded(step: Any, X: Any) -> Any:
    """A step that works in place must not change the user's X, or one that other settings share."""
    return copy.deepcopy(X) if getattr(step, "copy", True) is False else X


def sketch_of(X: Any) -> Any:
    """Little that tells two results of a step apart, unless they differ by rounding alone."""
    try:
        return np.asarray(X @ np.cos(np.arange(X.shape[1])), float)
    except (AttributeError, IndexError, TypeError, ValueError):
        return joblib.hash(X)


def are_alike(first: Any, second: Any) -> bool:
    """For two sketches."""
    if isinstance(first, str) or np.shape(first) != np.shape(second):
        return bool(np.array_equal(first, second))
    return np.allclose(first, second, ALIKE, ALIKE * np.abs(np.nan_to_num(first)).max(), True)


def resampled(given: Given, steps: Iterable[Any]) -> Given:
    """Its weights, offsets and strata follow the rows that the fitted steps have picked."""
    extras = {name: own for name, own in given.keywords().items() if np.ndim(own)}
    for sampler in filter(is_sampler, steps) if extras else ():
        if not hasattr(sampler, "sample_indices_"):
            raise ValueError(
                f"{type(sampler).__name__} makes new rows, which have no {next(iter(extras))}. "
                "Leave one of the two out."
            )
        rows = sampler.sample_indices_
        extras = {name: take_rows(own, rows, len(own)) for name, own in extras.items()}
    return given._replace(**extras)


class Chain(NamedTuple):
    """The `pipeline` may be fitted or not. `steps` lacks its last, and any that is skipped."""

    pipeline: Pipeline
    steps: Steps
    name: str  # of the last step
    last: Any

    @classmethod
    def of(cls, pipeline: Pipeline) -> Chain:
        steps = _flattened(pipeline)
        name, last = steps.popitem()
        return cls(pipeline, steps, name, last)

    def around(self, steps: Steps, last: BaseEstimator) -> Pipeline:
        """A pipeline like this one, of those steps."""
        return _holding(self.pipeline, steps | {self.name: last})

    def transform(self, X: Any) -> Any:
        return transformed(self.steps.values(), X)

    def fitted_steps(self, given: Given) -> tuple[Steps, Given]:
        """The earlier steps, fitted on all rows, and what they pass to the last."""
        fitted = {}
        for name, step in self.steps.items():
            fitted[name], X, y = fit_step(step, given.X, given.y, {})
            given = given._replace(X=X, y=y)
        return fitted, resampled(given, fitted.values())

    def named(self, schema: Schema) -> Schema:
        return named_by(self.steps.values(), schema)

    def route(self, given: Given, params: dict[str, Any]) -> tuple[Given, StepParams]:
        """Send the `params` of a search's `fit` where the pipeline's own would send them."""
        routed = _by_request(self.pipeline, params) if is_routing() else self.by_prefix(params)
        for_last = routed.pop(self.name, {})
        if is_routing():
            for_last = passed_on(self.last, "fit", **for_last)
        elif unknown := sorted(for_last.keys() - set(ROW_DATA)):
            raise TypeError(f"{type(self.last).__name__}.fit takes no argument {unknown[0]!r}.")
        return given._replace(**for_last), routed

    def by_prefix(self, params: dict[str, Any]) -> StepParams:
        routed: StepParams = {}
        for key, value in params.items():
            owners = [name for name in (*self.steps, self.name) if key.startswith(f"{name}__")]
            if not owners and key.split("__")[0] not in self.pipeline.named_steps:
                raise ValueError(
                    f"{key!r} names no step of the pipeline. Pass a step's argument as "
                    "step__argument, or enable metadata routing."
                )
            for name in owners:
                routed.setdefault(name, {})[key.removeprefix(f"{name}__")] = value
        return routed


def last_step(model: BaseEstimator) -> Any:
    """Any model that is no pipeline is its own last step."""
    return Chain.of(model).last if isinstance(model, Pipeline) else model


def with_last_step(model: BaseEstimator | None, last: BaseEstimator) -> Any:
    return Chain.of(model).around({}, last) if isinstance(model, Pipeline) else last


def _by_request(pipeline: Pipeline, params: dict[str, Any], prefix: str = "") -> StepParams:
    routed = get_routing_for_object(pipeline).route_params(caller="fit", params=params)
    methods = "fit_resample", "fit_transform", "fit"
    own = {
        prefix + name: dict(next(filter(None, map(calls.get, methods)), {}))
        for name, calls in routed.items()
        if name != "$self_request"
    }
    name, last = pipeline.steps[-1]
    if isinstance(last, Pipeline):
        return own | _by_request(last, own.pop(prefix + name), f"{prefix}{name}__")
    return own
