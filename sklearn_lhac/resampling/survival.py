"""The metrics of a Cox model."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
from sklearn.metrics import roc_auc_score

from sklearn_lhac._data.dataset import Array
from sklearn_lhac._inputs.survival import clock_of, read_strata, read_survival
from sklearn_lhac._inputs.times import read_times
from sklearn_lhac._pictures.calibration import Calibration
from sklearn_lhac._recipes.given import Given
from sklearn_lhac._recipes.survival import concordance, product_limit, read_curve_times
from sklearn_lhac.estimators.base import Estimator
from sklearn_lhac.estimators.cox import LHACCoxRegression

from .judging import Judge, Metric, Predicted, Undefined


def _label(time: Any) -> str:
    """A date or a duration of whole days is written in days."""
    if time.dtype.kind == "f":
        return f"{time:.10g}"
    days = time.astype(f"{time.dtype.kind}8[D]")
    return str(days if days == time else time)


class SurvivalJudge(Judge):
    """The response is the risk by each time, or by the median time of the events, for the plot."""

    def __init__(self, given: Given, n_rows: int, times: Any, ties: str) -> None:
        super().__init__(given, n_rows)
        self.target, self.ties, clock = read_survival(given.y), ties, clock_of(given.y)
        if given.strata is not None:
            self.target[:, 3] = read_strata(given.strata, n_rows)[1]
        self.kinds, stops, self.has_times = self.target[:, 2], self.target[:, 1], times is not None
        if times is None:
            times = clock.restore(np.quantile(stops[self.kinds > 0], [0.5], method="lower"))
        self.times = np.atleast_1d(read_times(times, "times"))
        self.moments = read_curve_times(self.times, clock, np.unique(stops))
        self.labels = list(map(_label, self.times))

    def respond(self, model: Estimator, given: Given, linear: Array) -> Any:
        return 1 - model.predict_survival_function(given.X, self.times, given.strata, given.offset)

    def attributes(self, linear: Array, response: Array) -> dict[str, Any]:
        return {"predictions": linear[:, 0]} | (
            {"survival": 1 - response} if self.has_times else {}
        )

    def metrics(self) -> dict[str, Metric]:
        metrics = {
            "concordance": Metric(self.concordance, (0, 1), ranks=True),
            "calibration_slope": Metric(self.calibration_slope),
        }
        for at, label in enumerate(self.labels if self.has_times else ()):
            weight = self.uncensored_weights(self.moments[at])
            metrics[f"auc@{label}"] = Metric(partial(self.auc, at, weight), (0, 1), ranks=True)
            metrics[f"brier@{label}"] = Metric(partial(self.brier, at, weight), (0, 1))
        return metrics

    def concordance(self, predicted: Predicted) -> float:
        rows = predicted.rows
        score = concordance(self.target[rows], self.weight[rows], predicted.linear[:, 0])
        if np.isnan(score):
            raise Undefined("no fold has an event and a row that outlasts it. Use fewer folds")
        return score

    def calibration_slope(self, predicted: Predicted) -> float:
        """Each fold is a stratum, as the level of a linear predictor has no meaning."""
        target = self.target[predicted.rows]
        y = target[:, int(np.isinf(target[0, 0])) : 3]
        strata = np.column_stack([predicted.folds, target[:, 3]])
        if np.bincount(predicted.folds).max() == 1:
            raise Undefined("a fold of one row has no risk set. Use fewer folds")
        return self.slope(LHACCoxRegression(ties=self.ties), predicted, y, strata=strata)

    def uncensored_weights(self, moment: float) -> Array:
        """One over each row's chance to be followed until its event or that moment, or else 0.

        At one time, events come before censorings, so they are not at risk of those.
        """
        start, stop, event, stratum = self.target.T
        earlier = np.where(event > 0, np.nextafter(stop, -np.inf), stop)
        times, chances = product_limit(
            np.column_stack([start, earlier, 1 - event, 0 * stratum]), self.weight
        )[:2]
        passed = np.searchsorted(times, np.where(stop > moment, moment, earlier), "right")
        followed = np.append(1, chances)[passed]
        is_known = ((stop > moment) | (event > 0)) & (followed > 0)
        return np.divide(1, followed, np.zeros(len(stop)), where=is_known)

    def has_happened(self, at: int, predicted: Predicted) -> Array:
        """It means nothing for a row that was censored by then."""
        if np.isfinite(self.target[:, 0]).any():
            raise Undefined("rows with start times are not followed from time zero")
        if not (self.target[:, 1] > self.moments[at]).any():
            raise Undefined("no row is followed beyond that time. Take an earlier one")
        return np.asarray(self.target[predicted.rows, 1] <= self.moments[at])

    def auc(self, at: int, uncensored: Array, predicted: Predicted) -> float:
        cases, weight = self.has_happened(at, predicted), (uncensored * self.weight)[predicted.rows]
        if not (weight[cases].any() and weight[~cases].any()):
            raise Undefined("no fold has an event by that time, and a row that outlasts it")
        return float(roc_auc_score(cases, predicted.response[:, at], sample_weight=weight))

    def brier(self, at: int, uncensored: Array, predicted: Predicted) -> float:
        errors = self.has_happened(at, predicted) - predicted.response[:, at]
        return self.mean(uncensored[predicted.rows] * errors**2, predicted)

    def observed_risk(self, moment: float, rows: Array) -> tuple[float, float]:
        """By Kaplan and Meier, with Greenwood's error for as many rows of equal weight."""
        target, weight = self.target[rows] * [1, 1, 1, 0], self.weight[rows]
        times, chances, variances = product_limit(target, weight / weight.mean())
        last = np.searchsorted(times, moment, "right")
        return 1 - np.append(1, chances)[last], np.sqrt(np.append(0, variances)[last])

    def calibration(self, predicted: Predicted, level: float) -> Calibration:
        curves = {}
        for label, moment, risks in zip(self.labels, self.moments, predicted.response.T):
            points = self.binned(risks, predicted.rows, partial(self.observed_risk, moment), level)
            curves[f"by {label}"] = np.clip(points, 0, 1)
        return Calibration(curves, "risk of an event")
