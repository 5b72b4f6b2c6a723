"""The table of scores that a search fills, and the choice of a penalty from it."""

from __future__ import annotations

from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from sklearn_lhac._data.dataset import Array

TIE = 1e-12  # scores that differ by a smaller share differ by rounding


@dataclass
class ScoreTable:
    """`scores` has shape (settings, folds, points); each of `grids` runs strongest first.

    A short grid repeats its last value, which is not tried again.
    """

    parameter: str
    name: str
    ratios: list[Any]
    grids: Array
    scores: Array
    sizes: Any = None  # the folds' mean non-zeros, in the shape of `grids`; 0.1 did not keep them
    counted: str = ""  # what those are
    is_tried: Any = True  # in the shape of `grids`; the others' scores are NaN
    labels: list[str] | None = None  # of the settings, if more than their `ratios` tells them apart

    def stored(self) -> dict[str, Any]:
        """In built-in types, for a pickle."""
        return {own.name: getattr(self, own.name) for own in fields(self)}

    @property
    def means(self) -> Array:
        with np.errstate(invalid="ignore"):
            return np.asarray(self.scores.sum(axis=1) / self.scores.shape[1])

    @property
    def deviations(self) -> Array:
        """NaN beside an infinite score."""
        with np.errstate(invalid="ignore"):
            return self.scores.std(axis=1)

    @property
    def ranked(self) -> Array:
        """The means, with undefined ones last."""
        return np.asarray(np.fmax(self.means, -np.inf))

    @property
    def errors(self) -> Array:
        """The standard error of each mean."""
        folds = self.scores.shape[1]
        return self.deviations / np.sqrt(max(folds - 1, 1))

    def choose(self, rule: str) -> tuple[int, int]:
        """The chosen (setting, point). Of tied scores, the stronger penalty wins."""
        means = self.ranked
        best = float(means.max())
        tied = means >= (best - TIE * abs(best) if best < np.inf else best)
        point, setting = divmod(int(tied.T.argmax()), len(means))
        return setting, self.within_error(setting, point) if rule == "1se" else point

    def within_error(self, setting: int, point: int) -> int:
        """The first point of that grid whose score is within a standard error of this one's."""
        means = self.ranked[setting]
        if not np.isfinite(means[point]):
            return point
        return int(np.argmax(means >= means[point] - self.errors[setting, point]))

    def cut_after_best(self) -> float | None:
        """The value from which on all are ruled out, if the scores had not clearly turned by then.

        One worse model after the best does not show that they had.
        """
        setting, point = self.choose("best")
        means = self.means[setting]
        end = int(np.flatnonzero(means != -np.inf)[-1]) + 1
        if end == len(means):
            return None
        is_same = np.isclose(means[point + 1 : end], means[point : end - 1], TIE, 0)
        return float(self.grids[setting, end]) if np.count_nonzero(~is_same) < 2 else None


def fill_undefined(scores: Array) -> Array:
    """Give a fold that has no score at any penalty the others' mean, which leaves that as it is.

    A score that is NaN or infinite at some penalties is a verdict on those, and stays.
    """
    undefined = np.asarray(np.isnan(scores).all(axis=(0, 2)))
    if undefined.all():
        raise ValueError("The scorer gave no finite score on any fold.")
    with np.errstate(invalid="ignore"):
        means = scores[:, ~undefined].mean(axis=1, keepdims=True)
    if not (means > -np.inf).any():
        raise ValueError("The scorer gave no finite mean score at any of the penalties.")
    return np.where(undefined[:, None], means, scores)
