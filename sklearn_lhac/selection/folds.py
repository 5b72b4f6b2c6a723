"""Splitting the rows into folds."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial
from itertools import chain
from typing import Any, ClassVar, NamedTuple

import numpy as np
from sklearn.model_selection import StratifiedKFold, check_cv
from sklearn.utils.validation import check_random_state

from sklearn_lhac._core.runtime import Control
from sklearn_lhac._data.dataset import Array, Dataset, total_weight
from sklearn_lhac._families.classes import class_totals
from sklearn_lhac._inputs.survival import events_of
from sklearn_lhac._paths.parallel import Stretch
from sklearn_lhac._recipes.given import Given, in_memory, is_dask
from sklearn_lhac._recipes.schema import Observed
from sklearn_lhac.estimators.chain import Steps
from sklearn_lhac.exceptions import IgnoredArgumentWarning, warn

from .plan import Plan
from .scoring import Scoring

USUAL_FOLDS = 5  # as in scikit-learn
ROW_BLOCKS = 20  # enough to estimate a standard error within about 15%
Splits = list[tuple[Array, Array]]  # each fold's training rows and test rows


class Part(NamedTuple):
    """Rows that a fold's path is scored on."""

    rows: Array  # their places among the user's; the data has each once, in ascending order
    data: Callable[[], Dataset]  # with the weights of the default score
    scorings: dict[str, Callable[..., Any]]  # `Scoring.along` for each scorer, given these rows


class Fold(NamedTuple):
    training: Observed
    parts: dict[str, Part]  # "test", and perhaps "train"


class Whole(NamedTuple):
    """All rows, as they reach one setting's model through any fitted `steps`."""

    given: Given
    observed: Observed
    steps: Steps


class Folds(ABC):
    """Path number `setting * len(folds) + fold` is that of one setting on one fold."""

    splits: Splits
    n_rows: int
    are_views: ClassVar[bool]  # of one X, so that they cost next to nothing to make or to keep
    condensed: tuple[Dataset, Splits] | None = None

    def __len__(self) -> int:
        return len(self.splits)

    @abstractmethod
    def whole(self, setting: int) -> Whole:
        """For a counted grid, and for the refit."""

    @abstractmethod
    def batches(self, stretches: list[Stretch]) -> list[list[Stretch]]:
        """Those that one worker should take in a row."""

    @abstractmethod
    def opened(self) -> Callable[[int, Control], Fold]:
        """What prepares the Fold of each path of one batch."""

    def entries(self) -> float:
        """Of the X that is solved on, if that is known."""
        return np.inf


@dataclass
class RowFolds(Folds):
    """Subsets of the rows of one X, which is not copied."""

    are_views = True

    given: Given
    observed: Observed
    held_out: Dataset  # the same rows with their gaps, and with the weights of the default score
    splits: Splits
    scorings: dict[str, Scoring]
    scores_training: bool
    # Any other data and splits that give the same fits and default scores at less cost.
    condensed: tuple[Dataset, Splits] | None = None

    def __post_init__(self) -> None:
        self.n_rows = self.observed.data.n_rows

    def whole(self, setting: int) -> Whole:
        return Whole(self.given, self.observed, {})

    def batches(self, stretches: list[Stretch]) -> list[list[Stretch]]:
        return [[own] for own in stretches]

    def opened(self) -> Callable[[int, Control], Fold]:
        return self.prepare

    def entries(self) -> float:
        data = self.condensed[0] if self.condensed else self.observed.data
        return data.n_rows * data.n_features

    def prepare(self, path: int, control: Control) -> Fold:
        (held_out, splits), fold = self.condensed or (self.held_out, self.splits), path % len(self)
        solved_on = self.observed._replace(data=held_out) if self.condensed else self.observed
        training = solved_on.subset(splits[fold][0], control)
        if not total_weight(training.data):
            raise ValueError(f"Fold {fold} of cv has no training row of positive sample_weight.")

        def part(side: int) -> Part:
            def data() -> Dataset:
                selected = held_out.select(splits[fold][side])
                return selected.map(training.schema.filled) if self.observed.has_gaps else selected

            # Least squares takes only its dtype from the rows that it was fitted on.
            fitted_on, rows = self.observed if self.condensed else training, self.splits[fold][side]
            scorings: dict[str, Any] = {
                name: partial(own.along, fitted_on, rows) for name, own in self.scorings.items()
            }
            return Part(rows, cache(data), scorings)

        return Fold(
            training, {"test": part(1)} | ({"train": part(0)} if self.scores_training else {})
        )


def is_splitter_of(splitter: Any, word: str) -> bool:
    """scikit-learn's splitters of one sort share no base class, only a word in their names."""
    names = (kind.__name__ for kind in type(splitter).__mro__)
    return any(word in name and "Unsupported" not in name for name in names)


def names_rows(cv: Any) -> bool:
    """Whether its folds are fixed, so that it cannot split other rows."""
    return hasattr(cv, "test_fold") or (np.iterable(cv) and not hasattr(cv, "split"))


def dealt(kinds: Array, count: int, generator: Any) -> Array:
    """A random one of `count` parts for each row, such that each kind is shared out evenly."""
    order = generator.permutation(len(kinds))
    return np.asarray(np.argsort(order[np.argsort(kinds[order], kind="stable")]) % count)


def _folds_with_rare_class(splitter: Any, y: Any) -> Splits:
    """Those of a StratifiedKFold that would warn of a rare class, which gets a warning of our own.

    In the order of their first rows, the classes are dealt out to the folds in one run.
    """
    if type(splitter) is not StratifiedKFold or np.ndim(y) != 1:
        return []
    _, firsts, codes, counts = np.unique(y, True, True, True)
    if not counts.min() < splitter.n_splits <= counts.max():
        return []
    generator, folds, taken = check_random_state(splitter.random_state), np.zeros(len(y), int), 0
    for label in np.argsort(firsts):
        own = np.sort((taken + np.arange(counts[label])) % splitter.n_splits)
        folds[codes == label] = generator.permutation(own) if splitter.shuffle else own
        taken += counts[label]
    return [(folds != fold, folds == fold) for fold in range(splitter.n_splits)]


def split(plan: Plan, given: Given, n_rows: int, params: dict[str, Any]) -> Splits:
    """On Dask the splitter gets y and its metadata in memory, and a stand-in for X."""
    (X, y), cv, everything = given[:2], plan.cv, np.arange(n_rows)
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
    y, has_classes = None if y is None else np.asarray(*in_memory(y)), plan.recipe.has_classes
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


def means_by_row(held_out: list[tuple[Array, Array]], n_rows: int) -> Array:
    """Over some folds' distinct rows and their values. It is NaN for a row that no fold has."""
    sums, counts = np.zeros((n_rows, *held_out[0][1].shape[1:])), np.zeros(n_rows)
    for rows, values in held_out:
        sums[rows] += values
        counts[rows] += 1
    return np.asarray((sums.T / np.where(counts, counts, np.nan)).T)
