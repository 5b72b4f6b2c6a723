"""What the losses of classifiers share."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import special

from sklearn_lhac._data.dataset import Array, Dataset, Rows
from sklearn_lhac._inputs.arrays import read_labels

from .family import Family, NullModel


def class_totals(rows: Rows, classes: int) -> Array:
    return np.bincount(rows.target.astype(np.intp), rows.weight, classes)


def weigh_classes(rows: Rows, factors: Array) -> Rows:
    return rows._replace(weight=rows.weight * factors[rows.target.astype(np.intp)])


def among_classes(rows: Rows, classes: Array) -> Rows:
    """A row with any other label loses its weight, and gets the first of these."""
    is_known = np.isin(rows.target, classes)
    target = np.where(is_known, rows.target, classes[0])
    return rows._replace(target=target, weight=rows.weight * is_known)


def indicators(codes: Array, classes: int) -> Array:
    return (codes[:, None] == np.arange(classes)) * 1.0


def _binary_totals(rows: Rows) -> Array:
    """The weight of the zeros, then of the ones, for each output."""
    target = rows.target if rows.target.ndim == 2 else rows.target[:, None]
    return np.array([rows.weight @ (1 - target), rows.weight @ target])


def binary_shares(data: Dataset, outputs: int, intercept: bool) -> Array:
    """The shares of zeros and of ones that the null model predicts, for each output."""
    return data.reduce(_binary_totals, np.add) if intercept else np.full((2, outputs), 0.5)


def log_probabilities(scores: Array, one_vs_rest: bool = False) -> Array:
    if scores.ndim == 1:
        return special.log_expit(np.stack([-scores, scores], axis=1))
    return special.log_softmax(special.log_expit(scores) if one_vs_rest else scores, axis=1)


class ClassFamily(Family):
    def read_target(self, y: Any) -> Array:
        return read_labels(y)

    def kinds_of_rows(self, target: Array) -> Array:
        return target

    def informative_count(self, target: Array, counts: Array) -> float:
        """Those outside the largest class."""
        return float(counts.sum() - np.bincount(target.astype(np.intp), counts).max())

    @staticmethod
    def safe_null_model(intercept: Array, curvature: Array, value: float) -> NullModel:
        """Weights may leave one class alone, whose loss and curvature would give no scale."""
        return NullModel(
            intercept, np.maximum(curvature, 1e-12), float(value) if value > 1e-15 else 1.0
        )


class ProbabilityFamily(ClassFamily):
    """A loss that is minus the logarithm of the probability of each row's class."""

    score_name, deviance_per_loss = "neg_log_loss", 2.0
    ratio_name = "odds_ratio"
    can_separate, can_fit_perfectly = True, False

    def held_out_losses(self, scores: Array, target: Array, weight: Array, dtype: Any) -> Array:
        """Probabilities stay a rounding error away from 0 and 1, as in scikit-learn's metric."""
        if scores.shape[2] == 1:
            losses = np.logaddexp(0, (1 - 2 * target[:, None]) * scores[:, :, 0])
        else:
            logs = log_probabilities(scores.transpose(0, 2, 1), not self.couples_outputs)
            losses = -logs[np.arange(len(target)), target.astype(np.intp)]
        eps = np.finfo(dtype).eps
        return np.asarray(weight @ np.clip(losses, eps, -np.log(eps)))
