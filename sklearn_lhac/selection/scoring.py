"""Scoring a fold's path, or a fitted search, with any scorer."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator, is_regressor
from sklearn.metrics import get_scorer_names

from sklearn_lhac._core.runtime import Control
from sklearn_lhac._data.dataset import Array, Dataset, LocalData, Rows, local_rows
from sklearn_lhac._families.family import Family
from sklearn_lhac._inputs.arrays import read_offset, read_weights, refuse_misread
from sklearn_lhac._problems.fits import LinearFits
from sklearn_lhac._recipes.given import Given, in_memory, is_dask, take_rows, together
from sklearn_lhac._recipes.held_out import HELD_PREDICTIONS, linear_predictors, shifted
from sklearn_lhac._recipes.schema import HeldOut, Observed, Schema
from sklearn_lhac.estimators.base import Estimator, on_held_out
from sklearn_lhac.estimators.blueprint import Blueprint
from sklearn_lhac.estimators.chain import last_step, with_last_step
from sklearn_lhac.estimators.parameters import overrides
from sklearn_lhac.estimators.routing import is_routing
from sklearn_lhac.exceptions import IgnoredArgumentWarning, warn

from .path_metrics import Metric, path_metric
from .plan import Plan
from .scorers import OwnScore, asks_only_for_predictions, scorer_of


def score_with(
    scoring: Any, model: BaseEstimator, given: Given, keywords_of: Callable[..., Any] = dict
) -> Any:
    """Apply a scorer to a fitted model. It cannot pass the offset and strata on itself.

    `keywords_of` gets the weights, if there are any, and returns the scorer's keywords.
    """
    X, y, weight, offset = together(*given[:4], reread=True)
    (y, weight), held_out = in_memory(y, weight), HeldOut(offset, given.strata)
    model = with_last_step(model, on_held_out(last_step(model), held_out))
    refuse_misread(y, weight, is_regressor(model))
    keywords = keywords_of(**{} if weight is None else {"sample_weight": weight})
    score = scorer_of(scoring)(model, *((X,) if y is None else (X, y)), **keywords)
    return score if isinstance(score, dict) else float(score)


def _joined(scores: list[Any]) -> Array | dict[str, Array]:
    """From what a scorer has returned at each point."""
    if isinstance(scores[0], dict):
        return {name: np.asarray(_joined([own[name] for own in scores])) for name in scores[0]}
    if not isinstance(scores[0], Real) and np.size(scores[0]) != 1:
        raise ValueError(f"scoring must return a number, got {scores[0]!r} instead.")
    return np.array(scores, float).ravel()


@dataclass
class Scoring:
    """The user's scorer, with the data as the user gave it."""

    scorer: Any
    given: Given
    params: dict[str, Any]
    n_rows: int
    codes: Array | None  # each row's class, if some fold lacks one, which a metric may refuse
    metric: Metric | None  # what stands in for the scorer on a whole path
    rows: Rows | None  # as the fit read them, if they are in memory
    is_auc: bool
    around: Callable[[Estimator], Any] | None = None  # puts the model into its pipeline

    def through(self, around: Callable[[Estimator], Any], raw_rows: Callable[[], Any]) -> Scoring:
        """A scorer that may look at more than predictions gets the pipeline, and X as it was."""
        if asks_only_for_predictions(self.scorer):
            return self
        return replace(self, given=self.given._replace(X=raw_rows()), rows=None, around=around)

    def along(
        self,
        training: Observed,
        test: Array,
        blueprint: Blueprint,
        values: Array,
        fits: Any,
        control: Control,
    ) -> Array | dict[str, Array]:
        """The score of the `test` rows at each of the values, or several by name."""
        if self.is_auc and self.codes is not None and not np.ptp(self.codes[test]):
            return np.full(len(values), np.nan)  # as the scorer would, with a warning at each point
        if self.rows is None or not isinstance(fits, LinearFits):
            return _joined(self.one_by_one(training, test, blueprint, values, fits, None, control))
        step, scores = max(1, HELD_PREDICTIONS // max(1, len(test) * fits.coefs.shape[1])), []
        rows = training.schema.filled(self.rows)
        for first in range(0, len(values), step):
            points = slice(first, first + step)
            few = fits.take(points)
            linear = linear_predictors(rows, few, test)
            own: Any = self.at_once(training.schema.loss, few, linear, test)
            if own is None:
                own = self.one_by_one(
                    training, test, blueprint, values[points], few, linear, control
                )
            scores += list(own)
        return _joined(scores)

    def at_once(self, family: Family, fits: LinearFits, linear: Array, test: Array) -> Array | None:
        """None if the scorer itself must be asked, as it may refuse or warn."""
        assert self.rows
        if not self.metric or self.codes is not None or self.params.keys() - {"sample_weight"}:
            return None
        weight = read_weights(self.params.get("sample_weight"), self.n_rows)[test]
        if not weight.any():
            return None
        linear = shifted(self.rows, fits, test, linear)
        with np.errstate(over="ignore", invalid="ignore"):
            scores = self.metric(family, linear, self.rows.target[test], weight / weight.sum())
        return scores if scores is not None and np.isfinite(scores).all() else None

    def one_by_one(
        self,
        training: Observed,
        test: Array,
        blueprint: Blueprint,
        values: Array,
        fits: Any,
        linear: Array | None,
        control: Control,
    ) -> list[Any]:
        """Call the scorer at each point. Known `linear` predictors spare it reading X again."""
        if is_dask(self.given.X):  # the rows that are taken from a frame are an array
            training = training._replace(schema=training.schema._replace(feature_names=None))
        (given, params), padded, scores = self.take(test), None, []
        for point, value in enumerate(values.tolist()):
            control.check()
            fitted, offset = blueprint.recipe.fitted(fits, point, training), given.offset
            known = None if linear is None else (given.X, fitted["coef_"], linear[:, point])
            if isinstance(fits, LinearFits) and fits.left_out:
                own = read_offset(offset, self.n_rows)
                offset = fits.left_out.shifts[point].T + (0 if own is None else own)
            model = blueprint.for_scorer(value, fitted)
            try:
                scores.append(self.score(model, given._replace(offset=offset), params, known))
            except ValueError:
                if self.codes is None:
                    raise
                padded = padded or self.take_with_every_class(test, self.codes)
                scores.append(self.score_padded(model, *padded))
        return scores

    def take(self, rows: Array) -> tuple[Given, dict[str, Any]]:
        """Their data, and the scorer's keywords."""
        given = self.given._replace(sample_weight=None).take(rows, self.n_rows)
        params = {
            name: in_memory(take_rows(own, rows, self.n_rows))[0]
            for name, own in self.params.items()
        }
        if np.isscalar(params.get("sample_weight")):
            del params["sample_weight"]
        return given._replace(y=in_memory(given.y)[0]), params

    def take_with_every_class(self, rows: Array, codes: Array) -> tuple[Given, dict[str, Any]]:
        """Add a row of no weight for each missing class, so that the metric knows of it."""
        classes, firsts = np.unique(codes, return_index=True)
        extra = firsts[~np.isin(classes, codes[rows])]
        given, params = self.take(np.append(rows, extra))
        is_held_out = np.arange(len(rows) + len(extra)) < len(rows)
        weight = np.asarray(params.get("sample_weight", 1.0)) * is_held_out
        return given, params | {"sample_weight": weight}

    def ask(self, model: Estimator, given: Given, params: dict[str, Any], known: Any = None) -> Any:
        model = on_held_out(model, HeldOut(given.offset, given.strata, known))
        whole = self.around(model) if self.around else model
        return self.scorer(whole, *given[: 1 if given.y is None else 2], **params)

    def score_padded(self, model: Estimator, given: Given, params: dict[str, Any]) -> Any:
        """NaN if the metric takes no weights, or has no value without the missing classes."""
        try:
            with np.errstate(invalid="ignore", divide="ignore"):
                return self.ask(model, given, params)
        except (TypeError, ValueError, ZeroDivisionError):
            return np.nan

    def score(self, model: Estimator, given: Given, params: dict[str, Any], known: Any) -> Any:
        """Without routing, a metric that takes no weights gets none, as in GridSearchCV."""
        try:
            return self.ask(model, given, params, known)
        except TypeError as error:
            if is_routing() or "'sample_weight'" not in str(error):
                raise
        warn(
            "The scorer takes no sample_weight, so the held-out rows are scored without weights.",
            IgnoredArgumentWarning,
        )
        params.clear()  # so that the later points of this path do not predict twice
        return self.ask(model, given, params, known)


def scorings_of(
    plan: Plan,
    blueprint: Blueprint,
    given: Given,
    params: dict[str, dict[str, Any]],
    schema: Schema,
    n_rows: int,
    data: Callable[[], Dataset],
    is_lacking: bool = False,
) -> dict[str, Scoring]:
    """By name; none if the recipe's own score will do, which knows nothing of a subclass's methods.

    `data` gives the rows as a fit reads them. If a fold `is_lacking` a class, scorers may need
    help.
    """
    scorings, recipe = plan.scorings, blueprint.recipe
    if not scorings and blueprint.has_own_predictions and not plan.information:
        name = recipe.score_name
        is_named = name in get_scorer_names() and not overrides(type(blueprint.plain), "score")
        scorings = {"score": name if is_named else OwnScore()}
    if not scorings:
        return {}
    read = None if recipe.is_graph or is_dask(given.X) else data()
    rows = local_rows(read.unfilled or read) if isinstance(read, LocalData) else None
    codes = np.unique(np.ravel(*in_memory(given.y)), return_inverse=True)[1] if is_lacking else None
    has_other_classes = (
        schema.classes is not None
        and rows is not None
        and not (rows.weight.all() or np.isin(np.ravel(*in_memory(given.y)), schema.classes).all())
    )
    is_plain = not (blueprint.has_own_predictions or has_other_classes)
    metrics = {name: path_metric(own, recipe, schema) for name, own in scorings.items()}
    return {
        name: Scoring(
            scorer_of(own),
            given,
            params[name],
            n_rows,
            codes,
            metrics[name] if is_plain else None,
            rows,
            isinstance(own, str) and own.startswith("roc_auc"),
        )
        for name, own in scorings.items()
    }
