"""Meta-estimators that predict with a fitted estimator of their own."""

from __future__ import annotations

import copy
from typing import Any, ClassVar

from sklearn.base import MetaEstimatorMixin
from sklearn.utils import get_tags
from sklearn.utils.metaestimators import available_if
from sklearn.utils.validation import check_is_fitted

from .base import Estimator
from .export import Exportable
from .routing import passed_on


def _if_held(name: str, method: Any) -> Any:
    method.__name__, method.__doc__ = name, f"Return the fitted estimator's ``{name}``."
    return available_if(lambda self: hasattr(self.estimator, name))(method)


def _delegated(name: str) -> Any:
    def method(self: Any, *args: Any, **options: Any) -> Any:
        return getattr(self._inner(), name)(*args, **options)

    return _if_held(name, method)


def _routed(name: str) -> Any:
    """scikit-learn's routing reads a method's signature, so this one names its metadata."""

    def method(self: Any, X: Any, offset: Any = None, **params: Any) -> Any:
        return getattr(self._inner(), name)(X, **passed_on(self, name, offset=offset, **params))

    return _if_held(name, method)


class Delegating(Exportable, MetaEstimatorMixin, Estimator):
    """It has the predictions and fitted attributes of the estimator that it holds as `_held`."""

    _held: ClassVar[str]

    def _inner(self) -> Any:
        check_is_fitted(self)
        inner = getattr(self, self._held)
        return inner._inner() if isinstance(inner, Delegating) else inner

    predict, decision_function = _routed("predict"), _routed("decision_function")
    predict_proba, predict_log_proba = _routed("predict_proba"), _routed("predict_log_proba")
    predict_survival_function = _delegated("predict_survival_function")
    plot_survival, coef_table = _delegated("plot_survival"), _delegated("coef_table")
    mahalanobis, edges = _delegated("mahalanobis"), _delegated("edges")
    to_networkx, plot_graph = _delegated("to_networkx"), _delegated("plot_graph")

    def _html_summary(self) -> str:
        return str(self._inner()._html_summary()) if self._held in vars(self) else ""

    def _exported(self, fitted: Any) -> Any:
        return self._inner().to_sklearn()

    def __getattr__(self, name: str) -> Any:
        if name.endswith("_") and not name.startswith("_") and self._held in vars(self):
            return getattr(vars(self)[self._held], name)
        return object.__getattribute__(self, name)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        if isinstance(self.estimator, Estimator):
            own = get_tags(self.estimator)
            for name in ("estimator_type", "classifier_tags", "regressor_tags", "target_tags"):
                setattr(tags, name, copy.deepcopy(getattr(own, name)))
            tags.input_tags.allow_nan = own.input_tags.allow_nan
        return tags
