"""Splitting the rows, and scoring with any scorer."""

from __future__ import annotations

import copy
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.base import is_classifier, is_regressor
from sklearn.model_selection import StratifiedKFold, check_cv
from sklearn.utils import _safe_indexing  # documented, despite the underscore
from sklearn.utils.validation import check_random_state, indexable

from sklearn_lhac._core.runtime import Control
from sklearn_lhac._data.dataset import Array, Dataset, Rows
from sklearn_lhac._data.imputation import fill_of, with_fill
from sklearn_lhac._inputs.arrays import read_offset, read_weights, refuse_misread
from sklearn_lhac._inputs.frames import is_arrow
from sklearn_lhac._inputs.survival import events_of
from sklearn_lhac._problems.fits import LinearFits
from sklearn_lhac.estimators.inputs import in_memory, is_dask, together
from sklearn_lhac.estimators.routing import is_routing
from sklearn_lhac.exceptions import IgnoredArgumentWarning, warn

from .held_out import HELD_PREDICTIONS, linear_predictors, shifted
from .path_metrics import Metric
from .scorers import scorer_of

Splits = list[tuple[Array, Array]]  # each fold's training rows and test rows


def take_rows(values: Any, indices: Array, n_rows: int) -> Any:
    """Index what has one entry per row, and pass anything else on."""
    if is_dask(values):
        from sklearn_lhac.distributed.reading import as_dask_array

        return as_dask_array(values)[indices]
    if np.isscalar(values) or np.shape(values)[:1] != (n_rows,):
        return values
    if is_arrow(values):  # which scikit-learn 1.6 cannot index
        return values.take(indices)
    if not (hasattr(values, "__getitem__") or hasattr(values, "tocsr")):
        values = np.asarray(values)
    return _safe_indexing(indexable(values)[0], indices)


def _in_memory(values: Any) -> Any:
    return in_memory(values)[0]


def is_splitter_of(splitter: Any, word: str) -> bool:
    """scikit-learn's splitters of one sort share no base class, only a word in their names."""
    names = (kind.__name__ for kind in type(splitter).__mro__)
    return any(word in name and "Unsupported" not in name for name in names)


def has_classes(search: Any) -> bool:
    return bool(is_classifier(search) or getattr(search, "estimator", search)._has_class_graphs)


def _folds_with_rare_class(splitter: Any, y: Any) -> Splits:
    """Those of a StratifiedKFold that would warn of a rare class, which gets a warning of our own.

    In the order of their first rows, the classes are dealt out to the folds in one run.
    """
    if type(splitter) is not StratifiedKFold or np.ndim(y) != 1:
        return []
    _, firsts, codes, counts = np.unique(y, True, True, True)
    if not counts.min() < splitter.n_splits <= counts.max():
        return []
    generator, folds, dealt = check_random_state(splitter.random_state), np.zeros(len(y), int), 0
    for label in np.argsort(firsts):
        own = np.sort((dealt + np.arange(counts[label])) % splitter.n_splits)
        folds[codes == label] = generator.permutation(own) if splitter.shuffle else own
        dealt += counts[label]
    return [(folds != fold, folds == fold) for fold in range(splitter.n_splits)]


def split(search: Any, X: Any, y: Any, data: Dataset, params: Any) -> Splits:
    """On Dask the splitter gets y and its metadata in memory, and a stand-in for X."""
    if hasattr(search, "predict_survival_function") and is_splitter_of(search.cv, "Stratified"):
        y = events_of(y)
    y = None if y is None else np.asarray(_in_memory(y))
    if is_dask(X) or not hasattr(X, "shape"):
        X = np.broadcast_to(0.0, (data.n_rows, 1))
    if has_classes(search):
        y = np.ravel(y)
    splitter = check_cv(search.cv, y, classifier=has_classes(search))
    if params and np.iterable(search.cv) and not hasattr(search.cv, "split"):
        warn(
            f"cv lists the splits itself, so it ignores {', '.join(params)}.",
            IgnoredArgumentWarning,
        )
    everything = np.arange(data.n_rows)
    keywords = {name: _in_memory(values) for name, values in params.items()}
    folds = _folds_with_rare_class(splitter, y) or list(splitter.split(X, y, **keywords))
    if not folds:
        raise ValueError("cv gave no splits; an iterator of them can be used only once.")
    return [(everything[train], everything[test]) for train, test in folds]


def score_with(
    scoring: Any,
    model: Any,
    X: Any,
    y: Any,
    extra: dict[str, Any],
    keywords_of: Callable[..., Any] = dict,
) -> float:
    """Apply a scorer to a fitted model. It cannot pass the `extra` offset and strata on itself.

    `keywords_of` gets the weights, if there are any, and returns the scorer's keywords.
    """
    X, y, weight, offset = together(
        X, y, extra.get("sample_weight"), extra.get("offset"), reread=True
    )
    (y, weight), model = in_memory(y, weight), copy.copy(model)
    refuse_misread(y, weight, is_regressor(model))
    model._held_out_offset, model._held_out_strata = offset, extra.get("strata")
    model._predicts_eagerly = True
    keywords = keywords_of(**{} if weight is None else {"sample_weight": weight})
    return float(scorer_of(scoring)(model, *((X,) if y is None else (X, y)), **keywords))


@dataclass
class Scoring:
    """The user's scorer, with the data as the user gave it."""

    scorer: Any
    X: Any
    y: Any
    offset: Any
    strata: Any
    params: dict[str, Any]
    n_rows: int
    codes: Array | None  # each row's class, if some fold lacks one, which a metric may refuse
    metric: Metric | None  # what stands in for the scorer on a whole path
    rows: Rows | None  # as the fit read them, if they are in memory
    is_auc: bool

    def __call__(
        self, model: Any, values: Array, fits: Any, training: Dataset, test: Array, control: Control
    ) -> Array:
        if self.is_auc and self.codes is not None and not np.ptp(self.codes[test]):
            return np.full(len(values), np.nan)  # as the scorer would, with a warning at each point
        if self.rows is None or not isinstance(fits, LinearFits):
            return self.one_by_one(model, values, fits, None, training, test, control)
        step, scores = max(1, HELD_PREDICTIONS // max(1, len(test) * fits.coefs.shape[1])), []
        for first in range(0, len(values), step):
            points = slice(first, first + step)
            few = fits.take(points)
            linear = linear_predictors(with_fill(self.rows, fill_of(training)), few, test)
            own = self.at_once(model, few, linear, test)
            if own is None:
                own = self.one_by_one(model, values[points], few, linear, training, test, control)
            scores.append(own)
        return np.concatenate(scores)

    def at_once(self, model: Any, fits: LinearFits, linear: Array, test: Array) -> Array | None:
        """None if the scorer itself must be asked, as it may refuse or warn."""
        assert self.rows
        if not self.metric or self.codes is not None or self.params.keys() - {"sample_weight"}:
            return None
        weight = read_weights(self.params.get("sample_weight"), self.n_rows)[test]
        if not weight.any():
            return None
        linear = shifted(self.rows, fits, test, linear)
        with np.errstate(over="ignore", invalid="ignore"):
            scores = self.metric(model, linear, self.rows.target[test], weight / weight.sum())
        return scores if scores is not None and np.isfinite(scores).all() else None

    def one_by_one(
        self,
        model: Any,
        values: Array,
        fits: Any,
        linear: Array | None,
        training: Dataset,
        test: Array,
        control: Control,
    ) -> Array:
        """Call the scorer at each point. Known `linear` predictors spare it reading X again."""
        held_out, padded, scores = self.take(test), None, []
        for point, value in enumerate(values.tolist()):
            control.check()
            fitted = copy.copy(model)
            vars(fitted).update(model._fitted(fits, point, training))
            if (fill := fill_of(training)) is not None:
                fitted._variants = model._variants | {"mean": fill}
            if self.strata is not None:
                fitted._held_out_strata = take_rows(self.strata, test, self.n_rows)
            setattr(fitted, model._grid_parameter(), value)
            if is_dask(self.X):
                vars(fitted).pop("feature_names_in_", None)
                fitted._predicts_eagerly = True
            arguments, params, offset = held_out
            if linear is not None:
                fitted._known = arguments[0], fitted.coef_, linear[:, point]
            if left_out := getattr(fits, "left_out", None):
                own = read_offset(offset, self.n_rows)
                offset = left_out.shifts[point].T + (0 if own is None else own)
            try:
                scores.append(self.score(fitted, arguments, params, offset))
            except ValueError:
                if self.codes is None:
                    raise
                padded = padded or self.take_with_every_class(test, self.codes)
                scores.append(self.score_padded(fitted, *padded))
        return np.array(scores, float)

    def take(self, rows: Array) -> tuple[tuple[Any, ...], dict[str, Any], Any]:
        """The scorer's arguments and keywords, and the offset."""
        X, y, offset = (
            take_rows(each, rows, self.n_rows) for each in (self.X, self.y, self.offset)
        )
        params = {
            name: _in_memory(take_rows(v, rows, self.n_rows)) for name, v in self.params.items()
        }
        if np.isscalar(params.get("sample_weight")):
            del params["sample_weight"]
        return (X,) if y is None else (X, _in_memory(y)), params, offset

    def take_with_every_class(self, rows: Array, codes: Array) -> tuple[Any, ...]:
        """Add a row of no weight for each missing class, so that the metric knows of it."""
        classes, firsts = np.unique(codes, return_index=True)
        extra = firsts[~np.isin(classes, codes[rows])]
        arguments, params, offset = self.take(np.append(rows, extra))
        is_held_out = np.arange(len(rows) + len(extra)) < len(rows)
        weight = np.asarray(params.get("sample_weight", 1.0)) * is_held_out
        return arguments, params | {"sample_weight": weight}, offset

    def score_padded(self, model: Any, arguments: Any, params: dict[str, Any], offset: Any) -> Any:
        """NaN if the metric takes no weights, or has no value without the missing classes."""
        model._held_out_offset = offset
        try:
            with np.errstate(invalid="ignore", divide="ignore"):
                return self.scorer(model, *arguments, **params)
        except (TypeError, ValueError, ZeroDivisionError):
            return np.nan

    def score(self, model: Any, arguments: Any, params: dict[str, Any], offset: Any) -> Any:
        """Without routing, a metric that takes no weights gets none, as in GridSearchCV."""
        model._held_out_offset = offset
        try:
            return self.scorer(model, *arguments, **params)
        except TypeError as error:
            if is_routing() or "'sample_weight'" not in str(error):
                raise
        warn(
            "The scorer takes no sample_weight, so the held-out rows are scored without weights.",
            IgnoredArgumentWarning,
        )
        params.clear()  # so that the later points of this path do not predict twice
        return self.scorer(model, *arguments)
