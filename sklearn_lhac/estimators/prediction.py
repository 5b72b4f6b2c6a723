"""Prediction from `coef_` and `intercept_`, for plain estimators and searches alike."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse, special
from sklearn.base import ClassifierMixin, RegressorMixin
from sklearn.utils.validation import check_is_fitted

from .._problems.data import Array
from .inputs import map_rows, widen_offset


def _predict(coef: Any, intercept: Any, link: Any, X: Any, offset: Array | None) -> Array:
    scores = X @ coef.T
    scores = (scores.toarray() if sparse.issparse(scores) else scores) + intercept
    if offset is not None:
        wide = widen_offset(offset, 1 if scores.ndim == 1 else scores.shape[1])
        scores += wide.reshape(scores.shape)
    if scores.ndim == 2 and scores.shape[1] == 1:
        scores = scores[:, 0]
    return scores if link is None else link(scores)


def _label(classes: Array, scores: Array) -> Array:
    return classes[(scores > 0).astype(np.intp) if scores.ndim == 1 else scores.argmax(axis=1)]


def log_probabilities(scores: Array, one_vs_rest: bool = False) -> Array:
    if scores.ndim == 1:
        return special.log_expit(np.stack([-scores, scores], axis=1))
    return special.log_softmax(special.log_expit(scores) if one_vs_rest else scores, axis=1)


def _probabilities(scores: Array, one_vs_rest: bool) -> Array:
    return np.exp(log_probabilities(scores, one_vs_rest))


class LinearPrediction:
    coef_: Any
    intercept_: Any
    # Scorers call predict(X) alone, and want an array: a search sets these on its fold models.
    _held_out_offset: Any = None
    _predicts_eagerly = False

    def _predict(self, X: Any, offset: Any, link: Callable[[Array], Array] | None = None) -> Any:
        check_is_fitted(self)
        function = partial(_predict, self.coef_, self.intercept_, link)
        result = map_rows(self, function, X, self._held_out_offset if offset is None else offset)
        return np.asarray(result) if self._predicts_eagerly else result


class RegressorPrediction(RegressorMixin, LinearPrediction):
    def predict(self, X: Any, offset: Any = None) -> Any:
        """Return ``X @ coef_.T + intercept_ + offset``."""
        return self._predict(X, offset)

    @property
    def sparse_coef_(self) -> Any:
        """``coef_`` as a CSR matrix."""
        return sparse.csr_matrix(np.atleast_2d(self.coef_))


class ClassifierPrediction(ClassifierMixin, LinearPrediction):
    def decision_function(self, X: Any, offset: Any = None) -> Any:
        """Return the scores: one per row for two classes, else one per row and class."""
        return self._predict(X, offset)

    def predict(self, X: Any, offset: Any = None) -> Any:
        """Return the class with the highest score."""
        check_is_fitted(self)
        return self._predict(X, offset, partial(_label, self.classes_))

    def sparsify(self) -> Any:
        """Store ``coef_`` as a CSR matrix, and return the estimator."""
        check_is_fitted(self)
        self.coef_ = sparse.csr_matrix(self.coef_)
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
