"""Meta-estimators that predict with a fitted estimator of their own."""

from __future__ import annotations

import copy
from typing import Any, ClassVar

from sklearn.base import MetaEstimatorMixin
from sklearn.utils import get_tags
from sklearn.utils.metaestimators import available_if
from sklearn.utils.validation import check_is_fitted

from sklearn_lhac._recipes.schema import HeldOut, Schema

from .base import Estimator, install, on_held_out, schema_of
from .export import to_sklearn
from .parameters import overrides
from .routing import passed_on


def _if_held(name: str, method: Any) -> Any:
    method.__name__, method.__doc__ = name, f"Return the fitted estimator's ``{name}``."
    return available_if(lambda self: hasattr(self.estimator, name))(method)


def _delegated(name: str) -> Any:
    def method(self: Any, *args: Any, **options: Any) -> Any:
        return self._method(name)(*args, **options)

    return _if_held(name, method)


def _routed(name: str) -> Any:
    """scikit-learn's routing reads a method's signature, so this one names its metadata."""

    def method(self: Any, X: Any, offset: Any = None, **params: Any) -> Any:
        return self._method(name)(X, **passed_on(self, name, offset=offset, **params))

    return _if_held(name, method)


class Delegating(MetaEstimatorMixin, Estimator):
    """It has the predictions and fitted attributes of the estimator that it holds as `_held`."""

    _held: ClassVar[str]

    def _inner(self) -> Any:
        check_is_fitted(self)
        return getattr(self, self._held)

    def _method(self, name: str) -> Any:
        """That of the estimator that does the work, as metadata has been routed for all within."""
        inner = self._inner()
        passes_on = isinstance(inner, Delegating) and not overrides(type(inner), name)
        return Delegating._method(inner, name) if passes_on else getattr(inner, name)

    to_sklearn = to_sklearn
    predict, decision_function = _routed("predict"), _routed("decision_function")
    predict_proba, predict_log_proba = _routed("predict_proba"), _routed("predict_log_proba")
    predict_survival_function = _delegated("predict_survival_function")
    plot_survival, coef_table = _delegated("plot_survival"), _delegated("coef_table")
    mahalanobis, edges = _delegated("mahalanobis"), _delegated("edges")
    to_networkx, plot_graph = _delegated("to_networkx"), _delegated("plot_graph")

    def _seen(self) -> Schema:
        return schema_of(self._inner())

    def _on_held_out(self, held_out: HeldOut) -> Any:
        return install(copy.copy(self), {self._held: on_held_out(self._inner(), held_out)})

    def _html_summary(self) -> str:
        return str(self._method("_html_summary")()) if hasattr(self, self._held) else ""

    def _exported(self) -> Any:
        return self._inner().to_sklearn()

    def __getattr__(self, name: str) -> Any:
        is_fitted_attribute = name.endswith("_") and not name.startswith("_")
        if is_fitted_attribute and name != self._held and hasattr(self, self._held):
            return getattr(getattr(self, self._held), name)
        return object.__getattribute__(self, name)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        if isinstance(self.estimator, Estimator):
            own = get_tags(self.estimator)
            for name in ("estimator_type", "classifier_tags", "regressor_tags", "target_tags"):
                setattr(tags, name, copy.deepcopy(getattr(own, name)))
            tags.input_tags.allow_nan = own.input_tags.allow_nan
        return tags
