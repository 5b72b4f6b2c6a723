"""Keeping the rows of a cluster in one fold of the search that inference rests on.

Otherwise a held-out row has near copies among the training rows, and the search overfits.
"""

from __future__ import annotations

from numbers import Integral
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator, clone, is_classifier
from sklearn.model_selection import GroupKFold, KFold, StratifiedGroupKFold, StratifiedKFold

from sklearn_lhac.exceptions import BiasWarning, warn
from sklearn_lhac.selection.folds import USUAL_FOLDS, is_splitter_of
from sklearn_lhac.selection.plan import Plan
from sklearn_lhac.selection.searcher import PathSearch

from .sample import Sample


def splits_by_groups(estimator: BaseEstimator) -> bool:
    """Whether it is a search whose splitter needs them."""
    return isinstance(estimator, PathSearch) and is_splitter_of(estimator.cv, "Group")


def _cuts_clusters(cv: Any, sample: Sample) -> bool:
    """Only folds that are listed can be looked at before the search makes them."""
    assert sample.clusters is not None
    if not (hasattr(cv, "test_fold") or isinstance(cv, list | tuple)):
        return True
    for fold in cv.split() if hasattr(cv, "split") else cv:
        train, test = (sample.clusters[np.isin(sample.places, rows)] for rows in fold)
        if np.isin(test, train).any():
            return True
    return False


def keeping_clusters(
    estimator: BaseEstimator, plan: Plan | None, sample: Sample, method: str
) -> BaseEstimator:
    """The estimator, or for a search with ordinary folds a copy whose folds take whole clusters."""
    assert sample.clusters is not None
    if not plan or splits_by_groups(estimator):
        return estimator
    cv = USUAL_FOLDS if plan.cv is None else plan.cv
    if plan.criterion == "cv" and (
        isinstance(cv, Integral) or type(cv) in (KFold, StratifiedKFold)
    ):
        available = (sample.clusters.max() + 1) // (2 if method == "split" else 1)
        kind = StratifiedGroupKFold if is_classifier(estimator) else GroupKFold
        return clone(estimator).set_params(
            cv=kind(int(min(getattr(cv, "n_splits", cv), available)))
        )
    if plan.criterion != "cv" or _cuts_clusters(cv, sample):
        warn(
            "The search takes the rows of a cluster to be independent, so it may select too much, "
            "and the p-values may be far too small. Give it criterion='cv' and a number of folds.",
            BiasWarning,
        )
    return estimator
