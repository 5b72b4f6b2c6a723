"""Prediction from `coef_` and `intercept_`, for plain estimators and searches alike."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse
from sklearn import get_config
from sklearn.base import ClassifierMixin, RegressorMixin
from sklearn.metrics import accuracy_score
from sklearn.utils.validation import check_is_fitted

from sklearn_lhac._data.dataset import Array
from sklearn_lhac._data.integers import SMALL_INTEGERS, dense_storage
from sklearn_lhac._families.classes import log_probabilities
from sklearn_lhac._inputs.arrays import read_offset, refuse_misread, widen_offset
from sklearn_lhac._problems.compact import Compact, coef_rows, compacted
from sklearn_lhac._recipes.given import in_memory, together
from sklearn_lhac._recipes.reading import map_rows
from sklearn_lhac._recipes.schema import HeldOut, Schema
from sklearn_lhac.exceptions import MissingOffsetWarning, warn
from sklearn_lhac.genotypes.matching import Matched

from .base import Estimator, schema_of
from .notebook import largest_rows, why_empty
from .tables import coef_table


def _finish(scores: Array, is_binary: bool, link: Any, offset: Array | None) -> Array:
    if offset is not None:
        wide = widen_offset(offset, 1 if scores.ndim == 1 else scores.shape[1])
        scores += wide.reshape(scores.shape)
    if is_binary:
        scores = scores[:, 0]
    return scores if link is None else link(scores)


def _times(X: Any, features: Array, coefs: Array) -> Array:
    """X[:, features] @ coefs.T"""
    if sparse.issparse(X):
        return np.asarray(X[:, features] @ coefs.T)
    return (X if isinstance(X, Matched) else dense_storage(X)).predictions(features, coefs)


def _predict(
    coef: Any, intercept: Any, is_binary: bool, link: Any, X: Any, offset: Array | None
) -> Array:
    scores: Any
    if isinstance(X, Matched) or X.dtype in SMALL_INTEGERS:  # a product would make floats of all
        features, used, _ = compacted(coef_rows(coef))
        scores = _times(X, features, used).reshape(X.shape[0], *coef.shape[:-1])
    else:
        scores = X @ coef.T
    scores = (scores if isinstance(scores, np.ndarray) else scores.toarray()) + intercept
    return _finish(scores, is_binary, link, offset)


def _predict_path(
    compact: Compact, intercepts: Array, is_binary: bool, link: Any, X: Any, offset: Array | None
) -> Array:
    """By rows and then points, from one product with X."""
    features, coefs, _ = compact
    scores = _times(X, features, coefs.reshape(np.prod(coefs.shape[:-1]), len(features)))
    scores = scores.reshape(X.shape[0], *coefs.shape[:-1])
    points = (own + intercept for own, intercept in zip(scores.swapaxes(0, 1), intercepts))
    return np.stack([_finish(own, is_binary, link, offset) for own in points], axis=1)


def _as_sparse(coef: Any) -> Any:
    """In the class that scikit-learn's configuration asks for."""
    is_array = get_config().get("sparse_interface") == "sparray"
    return (sparse.csr_array if is_array else sparse.csr_matrix)(coef)


def _label(classes: Array, scores: Array) -> Array:
    return classes[(scores > 0).astype(np.intp) if scores.ndim == 1 else scores.argmax(axis=1)]


def _probabilities(scores: Array, one_vs_rest: bool) -> Array:
    return np.exp(log_probabilities(scores, one_vs_rest))


def predict_path(
    owner: Estimator, schema: Schema, compact: Compact, intercepts: Array, X: Any, offset: Any
) -> Any:
    """`predict` at each of those models, along the first axis."""
    classes = schema.classes
    is_binary = classes is not None and compact[1].shape[1] == 1
    link = schema.loss.inverse_link if classes is None else partial(_label, classes)
    function = partial(_predict_path, compact, intercepts, is_binary, link)
    return np.swapaxes(map_rows(owner, schema, function, X, offset), 0, 1)


def linear_predictor(model: Estimator, X: Any, offset: Any) -> Any:
    """Of a fitted linear model, or of a wrapper or a search around one."""
    function = partial(_predict, model.coef_, model.intercept_, False, None)
    return map_rows(model, schema_of(model), function, X, offset)


def warn_unless_offset(schema: Schema, offset: Any) -> None:
    if schema.has_offset and offset is None and (schema.held_out or HeldOut()).offset is None:
        warn(
            "This model was fitted with an offset, and is scored without one. Pass offset to "
            "score, or 0 if that is meant. In GridSearchCV or cross_validate, enable metadata "
            "routing and call set_fit_request(offset=True).set_score_request(offset=True).",
            MissingOffsetWarning,
        )


def with_several_targets(tags: Any) -> Any:
    tags.target_tags.multi_output = True
    return tags


class LinearPrediction(Estimator):
    coef_: Any
    intercept_: Any
    missing = "raise"
    predict: Callable[..., Any]
    coef_table = coef_table

    @property
    def coef_names_(self) -> Array:
        """The name of each column of ``coef_``; a level of a factor is ``column_level``."""
        return self._seen().term_names

    @property
    def variants_(self) -> dict[str, Array]:
        """After a fit on :class:`Genotypes`, each column's ID, place, alleles and mean."""
        if (variants := self._seen().variants) is None:
            raise AttributeError("Only a model that was fitted on Genotypes has variants_.")
        return {name: own.copy() for name, own in variants.items()}

    def _predict(self, X: Any, offset: Any, link: Callable[[Array], Array] | None = None) -> Any:
        schema = self._seen()
        is_binary = schema.classes is not None and self.coef_.shape[0] == 1
        if schema.held_out:
            offset, known = (
                schema.held_out.offset if offset is None else offset,
                schema.held_out.known,
            )
            if known and known[0] is X and known[1] is self.coef_:
                scores = known[2].reshape(-1, *self.coef_.shape[:-1]).copy()
                return _finish(scores, is_binary, link, read_offset(offset, len(scores)))
        function = partial(_predict, self.coef_, self.intercept_, is_binary, link)
        return map_rows(self, schema, function, X, offset)

    def _predicted(self, X: Any, offset: Any) -> Any:
        """By `predict`, which in a subclass may take X alone."""
        return self.predict(X) if offset is None else self.predict(X, offset=offset)

    def _score(self, metric: Any, X: Any, y: Any, sample_weight: Any, offset: Any) -> float:
        warn_unless_offset(self._seen(), offset)
        X, y, sample_weight, offset = together(X, y, sample_weight, offset)
        y, predicted, weight = in_memory(y, self._predicted(X, offset), sample_weight)
        refuse_misread(y, weight, isinstance(self, RegressorMixin))
        weight = None if np.isscalar(weight) else weight
        return float(metric(y, predicted, sample_weight=weight))

    def _html_summary(self) -> str:
        if not hasattr(self, "coef_"):
            return ""
        if not len(table := self.coef_table()):
            return why_empty(self.get_params(), "all its coefficients are zero")
        counted = "coefficients that are not zero"
        return largest_rows(table, table["coefficient"], counted, "coef_table()")

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = self.missing in ("mean", "indicator")
        return tags


class RegressorPrediction(RegressorMixin, LinearPrediction):
    def predict(self, X: Any, offset: Any = None) -> Any:
        """Return ``X @ coef_.T + intercept_ + offset``, or under a link the mean that it gives."""
        return self._predict(X, offset, self._seen().loss.inverse_link)

    def score(self, X: Any, y: Any, sample_weight: Any = None, offset: Any = None) -> float:
        """Return R squared, or under a link D squared: the share of the deviance explained."""
        return self._score(self._seen().loss.explained, X, y, sample_weight, offset)

    @property
    def sparse_coef_(self) -> Any:
        """``coef_`` as a CSR matrix."""
        return _as_sparse(np.atleast_2d(self.coef_))


class ClassifierPrediction(ClassifierMixin, LinearPrediction):
    def decision_function(self, X: Any, offset: Any = None) -> Any:
        """Return the scores: one per row for two classes, else one per row and class."""
        return self._predict(X, offset)

    def predict(self, X: Any, offset: Any = None) -> Any:
        """Return the class with the highest score."""
        self._seen()  # so that an unfitted model says so, before its classes are asked for
        return self._predict(X, offset, partial(_label, self.classes_))

    def score(self, X: Any, y: Any, sample_weight: Any = None, offset: Any = None) -> float:
        """Return the accuracy."""
        return self._score(accuracy_score, X, y, sample_weight, offset)

    def sparsify(self) -> Any:
        """Store ``coef_`` as a CSR matrix, and return the estimator."""
        check_is_fitted(self)
        self.coef_ = _as_sparse(self.coef_)
        return self

    def densify(self) -> Any:
        """Store ``coef_`` as an array again, and return the estimator."""
        check_is_fitted(self)
        if sparse.issparse(self.coef_):
            self.coef_ = self.coef_.toarray()
        return self


class LogisticPrediction(ClassifierPrediction):
    one_vs_rest_ = False

    def predict_proba(self, X: Any, offset: Any = None) -> Any:
        """Return the probability of each class, in the order of ``classes_``."""
        return self._predict(X, offset, partial(_probabilities, one_vs_rest=self.one_vs_rest_))

    def predict_log_proba(self, X: Any, offset: Any = None) -> Any:
        """Return the logarithm of ``predict_proba``, which stays finite."""
        return self._predict(X, offset, partial(log_probabilities, one_vs_rest=self.one_vs_rest_))
