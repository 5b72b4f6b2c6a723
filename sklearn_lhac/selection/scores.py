"""The table of scores that a search fills, and the choice of a penalty from it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.stats import rankdata

from .._problems.data import Array

TIE = 1e-12


@dataclass
class ScoreTable:
    """`scores` has shape (ratios, folds, points); each of `grids` runs strongest first."""

    parameter: str
    name: str
    ratios: list[Any]
    grids: Array
    scores: Array

    @property
    def means(self) -> Array:
        return self.scores.mean(axis=1)

    @property
    def errors(self) -> Array:
        """The standard error of each mean."""
        folds = self.scores.shape[1]
        return self.scores.std(axis=1) / np.sqrt(max(folds - 1, 1))

    def choose(self, rule: str) -> tuple[int, int]:
        """The chosen (ratio, point). Of tied scores, the stronger penalty wins."""
        means = self.means
        tied = means >= means.max() - TIE * abs(means.max())
        point, ratio = map(int, np.argwhere(tied.T)[0])
        if rule == "1se":
            point = int(np.argmax(means[ratio] >= means[ratio, point] - self.errors[ratio, point]))
        return ratio, point

    def results(self, order: Array) -> dict[str, Any]:
        """`cv_results_` as GridSearchCV has it, with each grid's points in the given order."""
        values, means = self.grids[:, order].ravel(), self.means[:, order].ravel()
        columns = {self.parameter: values}
        if len(self.ratios) > 1:
            columns["l1_ratio"] = np.repeat(self.ratios, len(order))
        scores = self.scores[:, :, order].transpose(1, 0, 2).reshape(-1, len(values))
        rows = zip(*(column.tolist() for column in columns.values()))
        return {
            f"{self.parameter}s": values,
            **{f"param_{name}": column for name, column in columns.items()},
            "params": [dict(zip(columns, row)) for row in rows],
            **{f"split{fold}_test_score": own for fold, own in enumerate(scores)},
            "mean_test_score": means,
            "std_test_score": scores.std(axis=0),
            "rank_test_score": rankdata(-means, method="min").astype(np.int32),
        }


def fill_undefined(scores: Array) -> Array:
    """Give a fold without a score the mean of the others, which leaves that mean as it is."""
    defined = np.isfinite(scores)
    if not defined.any(axis=1).all():
        raise ValueError("The scorer gave no finite score on any fold, for some of the penalties.")
    means = np.where(defined, scores, 0).sum(axis=1, keepdims=True) / defined.sum(
        axis=1, keepdims=True
    )
    return np.where(defined, scores, means)
