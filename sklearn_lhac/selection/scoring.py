"""Scoring a fold's path, or a fitted search, with any scorer."""

from __future__ import annotations

from sklearn_lhac._data.dataset import local_rows

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.base import is_regressor
from sklearn.metrics import get_scorer_names

from sklearn_lhac._core.runtime import Control
from sklearn_lhac._data.dataset import Array, LocalData, Rows
from sklearn_lhac._data.imputation import fill_of, with_fill
from sklearn_lhac._families.family import Family
from sklearn_lhac._inputs.arrays import read_offset, read_weights, refuse_misread
from sklearn_lhac._problems.fits import LinearFits
from sklearn_lhac._recipes.given import Given, in_memory, is_dask, take_rows, together
from sklearn_lhac._recipes.held_out import HELD_PREDICTIONS, linear_predictors, shifted
from sklearn_lhac._recipes.schema import HeldOut, Observed
from sklearn_lhac.estimators.base import Estimator, on_held_out
from sklearn_lhac.estimators.blueprint import Blueprint
from sklearn_lhac.estimators.parameters import overrides
from sklearn_lhac.estimators.routing import is_routing
from sklearn_lhac.exceptions import IgnoredArgumentWarning, warn

from .path_metrics import Metric, path_metric
from .plan import Plan
from .scorers import OwnScore, scorer_of


def score_with(
    scoring: Any, model: Estimator, given: Given, keywords_of: Callable[..., Any] = dict
) -> float:
    """Apply a scorer to a fitted model. It cannot pass the offset and strata on itself.

    `keywords_of` gets the weights, if there are any, and returns the scorer's keywords.
    """
    X, y, weight, offset = together(*given[:4], reread=True)
    (y, weight), model = in_memory(y, weight), on_held_out(model, HeldOut(offset, given.strata))
    refuse_misread(y, weight, is_regressor(model))
    keywords = keywords_of(**{} if weight is None else {"sample_weight": weight})
    return float(scorer_of(scoring)(model, *((X,) if y is None else (X, y)), **keywords))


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

    @classmethod
    def of(
        cls, plan: Plan, given: Given, params: dict[str, Any], observed: Observed, is_lacking: bool
    ) -> Scoring | None:
        """None if the recipe's own score will do, which knows nothing of a subclass's methods."""
        (data, schema), blueprint, scoring = observed, plan.blueprints[0], plan.scoring
        if scoring is None:
            if plan.information or not blueprint.has_own_predictions:
                return None
            scoring = blueprint.recipe.score_name(schema)
            if scoring not in get_scorer_names() or overrides(type(blueprint.plain), "score"):
                scoring = OwnScore()
        labels = np.ravel(*in_memory(given.y)) if is_lacking else None
        metric = path_metric(scoring, blueprint.recipe, schema)
        return cls(
            scorer_of(scoring),
            given,
            params,
            data.n_rows,
            None if labels is None else np.unique(labels, return_inverse=True)[1],
            None if blueprint.has_own_predictions else metric,
            local_rows(data.unfilled or data) if isinstance(data, LocalData) else None,
            isinstance(scoring, str) and scoring.startswith("roc_auc"),
        )

    def along(
        self,
        training: Observed,
        test: Array,
        blueprint: Blueprint,
        values: Array,
        fits: Any,
        control: Control,
    ) -> Array:
        """The score of the `test` rows at each of the values."""
        if self.is_auc and self.codes is not None and not np.ptp(self.codes[test]):
            return np.full(len(values), np.nan)  # as the scorer would, with a warning at each point
        if self.rows is None or not isinstance(fits, LinearFits):
            return self.one_by_one(training, test, blueprint, values, fits, None, control)
        step, scores = max(1, HELD_PREDICTIONS // max(1, len(test) * fits.coefs.shape[1])), []
        rows = training.schema.filled(self.rows)
        for first in range(0, len(values), step):
            points = slice(first, first + step)
            few = fits.take(points)
            linear = linear_predictors(rows, few, test)
            own = self.at_once(training.schema.loss, few, linear, test)
            if own is None:
                own = self.one_by_one(
                    training, test, blueprint, values[points], few, linear, control
                )
            scores.append(own)
        return np.concatenate(scores)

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
    ) -> Array:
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
        return np.array(scores, float)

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
        return self.scorer(model, *given[: 1 if given.y is None else 2], **params)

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
