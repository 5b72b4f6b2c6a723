"""Meta-estimators that predict with a fitted estimator of their own."""

from __future__ import annotations

import copy
from typing import Any, ClassVar

from sklearn.base import MetaEstimatorMixin
from sklearn.pipeline import Pipeline
from sklearn.utils import get_tags
from sklearn.utils.metaestimators import available_if
from sklearn.utils.validation import check_is_fitted

from sklearn_lhac._recipes.schema import Schema

from .base import Estimator, having_seen, install, schema_of
from .chain import Chain, last_step, with_last_step
from .export import to_sklearn
from .parameters import overrides
from .routing import given, passed_on

PREDICTIONS = "predict", "decision_function", "predict_proba", "predict_log_proba"
# These take X too, but a Pipeline lacks them, or cannot pass an offset and strata on to them.
TAKES_ROWS = "score", "predict_survival_function", "plot_survival", "mahalanobis"


def _working_method(model: Estimator, name: str) -> Any:
    passes_on = isinstance(model, Delegating) and not overrides(type(model), name)
    return Delegating._method(model, name) if passes_on else getattr(model, name)


def _if_held(name: str, method: Any) -> Any:
    method.__name__, method.__doc__ = name, f"Return the fitted estimator's ``{name}``."
    return available_if(lambda self: self._offers(name))(method)


def _delegated(name: str) -> Any:
    def method(self: Any, *args: Any, **options: Any) -> Any:
        return self._method(name)(*args, **options)

    return _if_held(name, method)


def _routed(name: str) -> Any:
    """scikit-learn's routing reads a method's signature, so this one names its metadata."""

    def method(self: Any, X: Any, offset: Any = None, **params: Any) -> Any:
        if isinstance(self.estimator, Pipeline):  # which routes for itself
            return self._method(name)(X, **given(offset=offset), **params)
        return self._method(name)(X, **passed_on(self, name, offset=offset, **params))

    return _if_held(name, method)


class Delegating(MetaEstimatorMixin, Estimator):
    """It has the predictions and fitted attributes of the estimator that it holds as `_held`."""

    _held: ClassVar[str]

    def _inner(self) -> Any:
        check_is_fitted(self)
        if not hasattr(self, self._held):
            raise AttributeError(
                "This search was fitted with `refit=False`, so it has no model. Set refit=True, or "
                "fit its estimator with best_params_."
            )
        return getattr(self, self._held)

    def _last(self) -> Any:
        """The fitted estimator, or the last step if that is a pipeline."""
        return last_step(self._inner())

    def _offers(self, name: str) -> bool:
        return hasattr(last_step(self._inner() if self._installed else self.estimator), name)

    def _method(self, name: str) -> Any:
        """That of the estimator that does the work, as metadata has been routed for all within."""
        inner = self._inner()
        if not isinstance(inner, Pipeline):
            return _working_method(inner, name)
        chain = Chain.of(inner)
        if name in TAKES_ROWS:
            method = _working_method(chain.last, name)
            return lambda X, *args, **options: method(chain.transform(X), *args, **options)
        if name in PREDICTIONS:
            return getattr(inner, name)
        return _working_method(having_seen(chain.last, chain.named(self._seen())), name)

    to_sklearn = to_sklearn
    predict, decision_function = _routed("predict"), _routed("decision_function")
    predict_proba, predict_log_proba = _routed("predict_proba"), _routed("predict_log_proba")
    predict_survival_function = _delegated("predict_survival_function")
    plot_survival, coef_table = _delegated("plot_survival"), _delegated("coef_table")
    mahalanobis, edges = _delegated("mahalanobis"), _delegated("edges")
    to_networkx, plot_graph = _delegated("to_networkx"), _delegated("plot_graph")

    def _seen(self) -> Schema:
        return schema_of(self._last())

    def _having_seen(self, schema: Schema) -> Any:
        model = with_last_step(self._inner(), having_seen(self._last(), schema))
        return install(copy.copy(self), {self._held: model})

    def _html_summary(self) -> str:
        return str(self._method("_html_summary")()) if hasattr(self, self._held) else ""

    def _exported(self) -> Any:
        return with_last_step(self._inner(), self._last().to_sklearn())

    def __getattr__(self, name: str) -> Any:
        is_fitted_attribute = name.endswith("_") and not name.startswith("_")
        if is_fitted_attribute and name != self._held and hasattr(self, self._held):
            return getattr(self._inner() if name.endswith("_in_") else self._last(), name)
        return object.__getattribute__(self, name)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        if isinstance(self.estimator, Estimator | Pipeline):
            own = get_tags(self.estimator)
            for name in ("estimator_type", "classifier_tags", "regressor_tags", "target_tags"):
                setattr(tags, name, copy.deepcopy(getattr(own, name)))
            for name in "allow_nan", "sparse", "pairwise":
                setattr(tags.input_tags, name, getattr(own.input_tags, name))
        return tags
