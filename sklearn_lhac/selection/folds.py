"""Splitting the rows into folds."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
from sklearn.model_selection import StratifiedKFold, check_cv
from sklearn.utils.validation import check_random_state

from sklearn_lhac._core.runtime import Control
from sklearn_lhac._data.dataset import Array, Dataset, total_weight
from sklearn_lhac._data.imputation import fill_of, with_fill
from sklearn_lhac._families.classes import class_totals
from sklearn_lhac._inputs.survival import events_of
from sklearn_lhac._recipes.given import Given, in_memory, is_dask
from sklearn_lhac._recipes.schema import Observed
from sklearn_lhac.exceptions import IgnoredArgumentWarning, warn

from .plan import Plan
from .scoring import Scoring

Splits = list[tuple[Array, Array]]  # each fold's training rows and test rows


class Fold(NamedTuple):
    training: Observed
    held_out: Dataset  # with the weights of the default score
    scores: Callable[..., Array] | None  # `Scoring.along`, given the fold's rows


@dataclass
class RowFolds:
    """Folds that are subsets of the rows of one X, which is not copied."""

    observed: Observed
    held_out: Dataset  # the same rows, with the weights of the default score
    splits: Splits
    scoring: Scoring | None
    # Any other data and splits that give the same fits and default scores at less cost.
    condensed: tuple[Dataset, Splits] | None = None

    def __len__(self) -> int:
        return len(self.splits)

    @property
    def solved_on(self) -> Dataset:
        return self.condensed[0] if self.condensed else self.observed.data

    def prepare(self, path: int, control: Control) -> Fold:
        held_out, splits = self.condensed or (self.held_out, self.splits)
        train, test = splits[fold := path % len(self)]
        training = self.observed._replace(data=self.solved_on).subset(train, control)
        held_out = held_out.select(test)
        if self.observed.has_gaps:
            held_out = held_out.map(training.schema.filled)
        if not total_weight(training.data):
            raise ValueError(f"Fold {fold} of cv has no training row of positive sample_weight.")
        # Least squares takes only its dtype from the rows that it was fitted on.
        rows = self.observed if self.condensed else training, self.splits[fold][1]
        return Fold(
            training, held_out, partial(self.scoring.along, *rows) if self.scoring else None
        )


def is_splitter_of(splitter: Any, word: str) -> bool:
    """scikit-learn's splitters of one sort share no base class, only a word in their names."""
    names = (kind.__name__ for kind in type(splitter).__mro__)
    return any(word in name and "Unsupported" not in name for name in names)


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


def split(plan: Plan, given: Given, observed: Observed, params: dict[str, Any]) -> Splits:
    """On Dask the splitter gets y and its metadata in memory, and a stand-in for X."""
    (X, y), cv, everything = given[:2], plan.cv, np.arange(observed.data.n_rows)
    if plan.criterion != "cv":
        if ignored := ["cv"] * (cv is not None) + list(params):
            warn(
                f"criterion={plan.criterion!r} fits all rows and takes them to be independent, "
                f"so it ignores {' and '.join(ignored)}. Use criterion='cv' for folds.",
                IgnoredArgumentWarning,
            )
        return [(everything, everything)]
    if plan.recipe.is_survival and is_splitter_of(cv, "Stratified"):
        y = events_of(y)
    y, has_classes = (
        None if y is None else np.asarray(*in_memory(y)),
        observed.schema.classes is not None,
    )
    if is_dask(X) or not hasattr(X, "shape"):
        X = np.broadcast_to(0.0, (len(everything), 1))
    if has_classes and y is not None:
        y = np.ravel(y)
    splitter = check_cv(cv, y, classifier=has_classes)
    if params and np.iterable(cv) and not hasattr(cv, "split"):
        warn(
            f"cv lists the splits itself, so it ignores {', '.join(params)}.",
            IgnoredArgumentWarning,
        )
    keywords = {name: in_memory(values)[0] for name, values in params.items()}
    folds = _folds_with_rare_class(splitter, y) or list(splitter.split(X, y, **keywords))
    if not folds:
        raise ValueError("cv gave no splits; an iterator of them can be used only once.")
    return [(everything[train], everything[test]) for train, test in folds]


def lacking_classes(observed: Observed, splits: Splits) -> tuple[bool, bool]:
    """Whether a fold lacks a class, and whether it is one that has weight in the whole."""
    data, classes = observed.data, observed.schema.classes
    if classes is None:
        return False, False
    parts = chain([data], (data.select(rows) for fold in splits for rows in fold))
    missing = np.array([part.reduce(class_totals, np.add, len(classes)) == 0 for part in parts])
    return bool(missing.any()), bool((missing & ~missing[0]).any())
