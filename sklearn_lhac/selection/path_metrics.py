"""The commonest named scorers, for all points of a path at once.

Each takes the family, linear predictors of shape (rows, points, outputs), the rows' targets as the
fit read them, and weights of sum one. It gives None where scikit-learn has a special case of its
own.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from sklearn_lhac._data.dataset import Array
from sklearn_lhac._families.family import Family
from sklearn_lhac._recipes.recipe import Recipe
from sklearn_lhac._recipes.schema import Schema
from sklearn_lhac._recipes.survival import concordance

from .scorers import is_concordance

Metric = Callable[[Family, Array, Array, Array], Any]


def _mean_errors(family: Family, linear: Array, target: Array, weight: Array, size: Any) -> Array:
    """By point and output."""
    link = family.inverse_link or np.asarray
    errors = size(link(linear) - target.reshape(len(weight), 1, -1))
    return np.asarray(np.tensordot(weight, errors, 1))


def _squared(family: Family, linear: Array, target: Array, weight: Array) -> Any:
    return -_mean_errors(family, linear, target, weight, np.square).mean(axis=1)


def _root_squared(family: Family, linear: Array, target: Array, weight: Array) -> Any:
    return -np.sqrt(_mean_errors(family, linear, target, weight, np.square)).mean(axis=1)


def _absolute(family: Family, linear: Array, target: Array, weight: Array) -> Any:
    return -_mean_errors(family, linear, target, weight, np.abs).mean(axis=1)


def _r2(family: Family, linear: Array, target: Array, weight: Array) -> Any:
    if not np.ptp(target[weight > 0], axis=0).all():
        return None
    variance = weight @ (target - weight @ target) ** 2
    return 1 - (_mean_errors(family, linear, target, weight, np.square) / variance).mean(axis=1)


def _accuracy(family: Family, linear: Array, target: Array, weight: Array) -> Any:
    predicted = linear[:, :, 0] > 0 if linear.shape[2] == 1 else linear.argmax(axis=2)
    is_right = predicted == target[:, None]
    # An exact share of the rows has exact ties, so that ranks are those of GridSearchCV.
    return weight @ is_right if np.ptp(weight) else is_right.mean(axis=0)


def _log_loss(family: Family, linear: Array, target: Array, weight: Array) -> Any:
    if family.score_name != "neg_log_loss":
        return None
    return -family.held_out_losses(linear, target, weight, linear.dtype)


def _roc_auc(family: Family, linear: Array, target: Array, weight: Array) -> Any:
    """The share of pairs in which the positive row ranks higher. A tie counts half."""
    positive, negative = weight * target, weight * (1 - target)
    if linear.shape[2] > 1 or not (positive.any() and negative.any()):
        return None
    areas = []
    for scores in linear[:, :, 0].T:
        ranks = np.unique(scores, return_inverse=True)[1]
        negatives = np.bincount(ranks, negative)
        areas.append(np.bincount(ranks, positive) @ (negatives.cumsum() - negatives / 2))
    return np.array(areas) / (positive.sum() * negative.sum())


def _concordance(family: Family, linear: Array, target: Array, weight: Array) -> Any:
    return np.array([concordance(target, weight, own) for own in linear[:, :, 0].T])


_OF_REGRESSORS: dict[str, Metric] = {
    "neg_mean_squared_error": _squared,
    "neg_root_mean_squared_error": _root_squared,
    "neg_mean_absolute_error": _absolute,
    "r2": _r2,
}
_OF_CLASSIFIERS: dict[str, Metric] = {
    "accuracy": _accuracy,
    "neg_log_loss": _log_loss,
    "roc_auc": _roc_auc,
}


def path_metric(scoring: Any, recipe: Recipe, schema: Schema) -> Metric | None:
    """None for a scorer that must be called at each point."""
    if is_concordance(scoring):
        if not recipe.is_survival:
            raise ValueError(
                f"scoring='concordance' is for survival models, and not for {recipe.owner}."
            )
        return _concordance
    if not isinstance(scoring, str) or recipe.is_graph or recipe.is_survival:
        return None
    return (_OF_REGRESSORS if schema.classes is None else _OF_CLASSIFIERS).get(scoring)
