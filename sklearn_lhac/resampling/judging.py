"""What the metrics of all kinds of target share: predicted rows, and estimates from folds."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from sklearn_lhac._core.solution import LEAST_TOL
from sklearn_lhac._data.dataset import Array
from sklearn_lhac._inputs.arrays import read_offset, read_weights
from sklearn_lhac._pictures.calibration import Calibration
from sklearn_lhac._recipes.given import Given, in_memory
from sklearn_lhac.estimators.base import Estimator
from sklearn_lhac.estimators.chain import transformed
from sklearn_lhac.estimators.prediction import linear_predictor
from sklearn_lhac.exceptions import quietly

from .procedure import Fitted

MOST_BINS, LEAST_BIN = 10, 15  # of a calibration curve, and the rows in each


class Undefined(Exception):
    """The data cannot give a metric, for the reason that is its message."""


class Predicted(NamedTuple):
    """Some `rows`, with the number of each one's fold. The other arrays have two axes."""

    rows: Array
    folds: Array
    linear: Array  # with any offset
    response: Array  # the chances of the classes, the means, or the risks at some times

    def take(self, kept: Array) -> Predicted:
        return Predicted(*(own[kept] for own in self))

    @classmethod
    def joined(cls, parts: list[Predicted]) -> Predicted:
        return cls(*map(np.concatenate, zip(*parts)))


class Metric(NamedTuple):
    """One that `ranks` rows is taken within each fold, as two folds' models have other scales."""

    of: Callable[[Predicted], float]
    limits: tuple[float, float] = (-np.inf, np.inf)
    ranks: bool = False

    def estimate(self, parts: list[Predicted], blocks: Array) -> tuple[float, float, int]:
        """From some folds: its value, its variance by the jackknife, and the number of its blocks.

        Those are the folds if it `ranks`, and otherwise the rows' own `blocks`.
        """
        if self.ranks:
            values = self.by_fold(parts)
            value, others = values.mean(), (values.sum() - values) / max(len(values) - 1, 1)
        else:
            pooled = Predicted.joined(parts)
            used, blocks = np.unique(blocks[pooled.rows], return_inverse=True)
            value, others = self.of(pooled), np.full(len(used), np.nan)
            for block in range(len(used)) if len(used) > 1 else ():
                with suppress(Undefined):
                    others[block] = self.of(pooled.take(blocks != block))
        if (count := len(others)) < 2 or np.isnan(others).any():
            return float(value), np.inf, 2
        return float(value), float((count - 1) * others.var()), count

    def by_fold(self, parts: list[Predicted]) -> Array:
        """Of those folds that can give it."""
        values, reason = [], Undefined()
        for part in parts:
            try:
                values.append(self.of(part))
            except Undefined as error:
                reason = error
        if not values:
            raise reason
        return np.array(values)

    def interval(self, repeats: list[list[Predicted]], blocks: Array, level: float) -> Any:
        """The estimate and its ends. Repeats use the same rows, so they do not shorten it."""
        value, variance, count = np.mean([self.estimate(own, blocks) for own in repeats], axis=0)
        reach = special.stdtrit(count - 1, (1 + level) / 2) * np.sqrt(variance)
        return value, *np.clip([value - reach, value + reach], *self.limits)


class Judge(ABC):
    """It knows the target of all rows, and measures predictions of some of them."""

    kinds: Array  # a number for each row, which the folds balance

    def __init__(self, given: Given, n_rows: int) -> None:
        self.weight = read_weights(given.sample_weight, n_rows)
        self.offset = read_offset(given.offset, n_rows)

    def predict(self, fitted: Fitted, given: Given, rows: Array, fold: int) -> Predicted:
        """The `given` data is that of those rows."""
        given = given._replace(X=transformed(fitted.steps, given.X))
        (linear,) = in_memory(linear_predictor(fitted.model, given.X, given.offset))
        linear = np.asarray(linear, float).reshape(len(rows), -1)
        (response,) = in_memory(self.respond(fitted.model, given, linear))
        response = np.asarray(response, float).reshape(len(rows), -1)
        return Predicted(rows, np.full(len(rows), fold), linear, response)

    @abstractmethod
    def respond(self, model: Estimator, given: Given, linear: Array) -> Any:
        """The `response` of a Predicted."""

    @abstractmethod
    def metrics(self) -> dict[str, Metric]:
        """By name."""

    @abstractmethod
    def calibration(self, predicted: Predicted, level: float) -> Calibration:
        """What the plot shows."""

    def attributes(self, linear: Array, response: Array) -> dict[str, Any]:
        """Those of a Validation that have an entry for each row."""
        return {"predictions": response[:, 0] if response.shape[1] == 1 else response}

    def mean(self, values: Array, predicted: Predicted) -> float:
        return float(np.average(values, weights=self.weight[predicted.rows]))

    def offsets(self, rows: Array, output: int) -> Array:
        """Zeros, if there is no offset. A single column serves all outputs."""
        if self.offset is None:
            return np.zeros(len(rows))
        return self.offset[rows, min(output, self.offset.shape[1] - 1)]

    def refitted(self, model: Estimator, column: Array, y: Any, rows: Array, **options: Any) -> Any:
        """An unfitted `model` without a penalty, fitted on that one column."""
        model.set_params(alpha=0, tol=LEAST_TOL)
        try:
            with quietly():
                model.fit(column[:, None], y, sample_weight=self.weight[rows], **options)
        except ValueError as error:
            raise Undefined(f"it cannot be fitted: {error}") from None
        if np.ptp(column) and not model.converged_:
            raise Undefined("the predictions separate the rows, so it has no finite estimate")
        return model

    def slope(
        self, model: Estimator, predicted: Predicted, y: Any, output: int = 0, **options: Any
    ) -> float:
        """Of y on the linear predictor. Any offset keeps its coefficient of 1."""
        column, rows = predicted.linear[:, output], predicted.rows
        if self.offset is not None:
            options["offset"] = self.offsets(rows, output)
            column = column - options["offset"]
        folds = (column[predicted.folds == fold] for fold in np.unique(predicted.folds))
        is_alone = np.bincount(predicted.folds).max() == 1
        rounding = np.finfo(np.float32).eps * np.abs(predicted.linear).max()
        if not (is_alone or any(np.ptp(own) > rounding for own in folds)):
            raise Undefined("the model is empty, so its predictions do not vary")
        return float(np.ravel(self.refitted(model, column, y, rows, **options).coef_)[0])

    def binned(
        self,
        predicted: Array,
        rows: Array,
        observe: Callable[[Array], tuple[float, float]],
        level: float,
    ) -> Array:
        """For bins of like predictions: their mean, what is observed, and the ends of its interval.

        `observe` gives a value and its standard error for some rows.
        """
        count = int(np.clip(len(rows) // LEAST_BIN, 1, MOST_BINS))
        bins = np.searchsorted(np.quantile(predicted, np.arange(1, count) / count), predicted)
        members, z = [bins == own for own in np.unique(bins)], special.ndtri((1 + level) / 2)
        means = [np.average(predicted[own], weights=self.weight[rows[own]]) for own in members]
        observed, errors = np.transpose([observe(rows[own]) for own in members])
        return np.column_stack([means, observed, observed - z * errors, observed + z * errors])
