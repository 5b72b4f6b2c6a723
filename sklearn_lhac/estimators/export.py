"""scikit-learn's own estimators, holding our fits, for tools that look at the class."""

from __future__ import annotations

import copy
from typing import Any

import numpy as np
from scipy import sparse
from sklearn import linear_model
from sklearn.base import BaseEstimator
from sklearn.multiclass import OneVsRestClassifier
from sklearn.preprocessing import LabelBinarizer

from sklearn_lhac.exceptions import quietly

COPIED = (
    *("coef_", "intercept_", "classes_", "precision_", "covariance_", "location_"),
    *("n_features_in_", "feature_names_in_", "n_iter_"),
)


def to_sklearn(self: Any) -> Any:
    """Return the matching scikit-learn estimator, fitted, with the same predictions.

    It is for tools that look at the class, such as skl2onnx and eli5. It knows nothing of groups,
    factors, bounds or offsets, so fitting it again may give another model. A search gives the model
    at its chosen penalty. A model that scikit-learn lacks, such as Cox's, raises a ``TypeError``;
    see :doc:`/other_tools`.
    """
    if self._seen().levels:
        raise TypeError(
            "No scikit-learn estimator matches one with categorical_features or ordered_features. "
            "Encode the columns with OneHotEncoder in a Pipeline, and export its last step."
        )
    if self._seen().means is not None:
        raise TypeError(
            "No scikit-learn estimator matches one that fills in missing values. Fill them with "
            "SimpleImputer in a Pipeline, and export its last step."
        )
    with quietly():  # the fit has warned of its parameters
        return self._exported()


def holding(twin: Any, fitted: BaseEstimator) -> Any:
    for name in COPIED:
        if hasattr(fitted, name):
            value = getattr(fitted, name)
            setattr(twin, name, value.toarray() if sparse.issparse(value) else copy.copy(value))
    return twin


def with_link(twin: Any, fitted: BaseEstimator) -> Any:
    """A generalised linear model sets up its link in `fit`, so it gets two blank rows first."""
    return holding(twin.fit(np.zeros((2, 1)), np.ones(2)), fitted)


def logistic_regression(
    C: float, l1_ratio: float | None, fit_intercept: bool, fitted: BaseEstimator
) -> Any:
    twin = linear_model.LogisticRegression(
        C=C, l1_ratio=l1_ratio, fit_intercept=fit_intercept, solver="saga"
    )
    if twin.get_params().get("penalty") == "l2":  # before scikit-learn 1.8
        twin.set_params(penalty="elasticnet")
    if not fitted.one_vs_rest_:
        return holding(twin, fitted)
    whole = OneVsRestClassifier(twin)
    whole.label_binarizer_ = LabelBinarizer(sparse_output=True).fit(fitted.classes_)
    whole.estimators_ = [holding(copy.copy(twin), fitted) for _ in fitted.classes_]
    for k, part in enumerate(whole.estimators_):
        part.coef_ = part.coef_[[k]]
        part.intercept_ = part.intercept_[[k]]
        part.classes_ = np.arange(2)
    for name in "classes_", "n_features_in_", "feature_names_in_":
        if hasattr(fitted, name):
            setattr(whole, name, copy.copy(getattr(fitted, name)))
    return whole
