"""The metrics of a regressor. Those of several targets are the mean of each one's."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from sklearn_lhac._data.dataset import Array
from sklearn_lhac._pictures.calibration import Calibration
from sklearn_lhac._recipes.given import Given
from sklearn_lhac._recipes.schema import Schema
from sklearn_lhac._recipes.terms import output_labels
from sklearn_lhac.estimators.base import Estimator
from sklearn_lhac.estimators.blueprint import Blueprint
from sklearn_lhac.estimators.parameters import package_class
from sklearn_lhac.estimators.routing import given as keywords

from .judging import Judge, Metric, Predicted, Undefined

LOSS_PARAMETERS = "power", "link", "delta", "quantile", "theta"


class NumberJudge(Judge):
    """The loss is that of the fit on all rows, at its theta if it has one."""

    def __init__(self, given: Given, n_rows: int, schema: Schema, blueprint: Blueprint) -> None:
        super().__init__(given, n_rows)
        self.family, self.kind = schema.loss, package_class(type(blueprint.plain))
        self.target = self.family.read_target(given.y).astype(float).reshape(n_rows, -1)
        self.kinds = self.family.kinds_of_rows(self.target[:, 0])
        self.labels = (output_labels(schema, self.target.shape[1]) or ("", ["y"]))[1]
        own = blueprint.plain.get_params()
        self.parameters = {name: own[name] for name in LOSS_PARAMETERS if name in own}
        if "theta" in own:
            self.parameters["theta"] = self.family.theta

    def respond(self, model: Estimator, given: Given, linear: Array) -> Any:
        return model.predict(given.X, **keywords(offset=given.offset))

    def metrics(self) -> dict[str, Metric]:
        return {
            "d2": Metric(partial(self.over_targets, self.d2), (-np.inf, 1)),
            "mean_absolute_error": Metric(self.mean_absolute_error, (0, np.inf)),
            "calibration_slope": Metric(partial(self.over_targets, self.calibration_slope)),
        }

    def over_targets(self, of: Callable[[Predicted, int], float], predicted: Predicted) -> float:
        return float(np.mean([of(predicted, own) for own in range(self.target.shape[1])]))

    def d2(self, predicted: Predicted, output: int) -> float:
        rows, y = predicted.rows, self.target[predicted.rows, output]
        offset = self.offsets(rows, output)
        if not (np.ptp(y) or np.ptp(offset)):
            raise Undefined("y does not vary")
        null = self.refitted(self.kind(**self.parameters), 0.0 * rows, y, rows, offset=offset)
        linear = np.column_stack([predicted.linear[:, output], null.intercept_ + offset])
        left, whole = self.family.deviance_sums(linear[:, :, None], y[:, None], self.weight[rows])
        return float(1 - left / whole)

    def mean_absolute_error(self, predicted: Predicted) -> float:
        errors = np.abs(predicted.response - self.target[predicted.rows])
        return self.mean(errors.mean(axis=1), predicted)

    def calibration_slope(self, predicted: Predicted, output: int) -> float:
        y = self.target[predicted.rows, output]
        return self.slope(self.kind(**self.parameters), predicted, y, output)

    def observed_mean(self, values: Array, rows: Array) -> tuple[float, float]:
        shares = self.weight[rows] / self.weight[rows].sum()
        mean = float(shares @ values[rows])
        return mean, float(np.linalg.norm(shares * (values[rows] - mean)))

    def observed_quantile(self, values: Array, rows: Array) -> tuple[float, float]:
        """Its error is half the distance between the quantiles one binomial error away."""
        share, order = self.parameters["quantile"], rows[np.argsort(values[rows])]
        shares = self.weight[order] / self.weight[order].sum()
        step = np.sqrt(share * (1 - share)) * np.linalg.norm(shares)
        places = share + step * np.array([-1, 0, 1])
        low, middle, high = np.interp(places, shares.cumsum() - shares / 2, values[order])
        return middle, (high - low) / 2

    def calibration(self, predicted: Predicted, level: float) -> Calibration:
        """The residuals are observed, as the predictions in a bin would widen a quantile of y."""
        is_quantile, curves = "quantile" in self.parameters, {}
        observe = self.observed_quantile if is_quantile else self.observed_mean
        for label, own, y in zip(self.labels, predicted.response.T, self.target.T):
            residuals = y - np.bincount(predicted.rows, own, len(y))
            points = self.binned(own, predicted.rows, partial(observe, residuals), level)
            points[:, 1:] += points[:, :1]
            curves[str(label)] = points
        return Calibration(curves, "quantile" if is_quantile else "mean")
