"""The metrics of a classifier."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
from sklearn.metrics import roc_auc_score

from sklearn_lhac._data.dataset import Array
from sklearn_lhac._pictures.calibration import Calibration
from sklearn_lhac._recipes.given import Given
from sklearn_lhac._recipes.schema import Schema
from sklearn_lhac.estimators.base import Estimator
from sklearn_lhac.estimators.logistic import LHACLogisticRegression
from sklearn_lhac.estimators.routing import given as keywords

from .judging import Judge, Metric, Predicted, Undefined

NO_CHANCES = "the model gives no probabilities. Use LHACLogisticRegression"


class ClassJudge(Judge):
    """Of two classes, the response is that of the second. Without chances it is the scores."""

    def __init__(self, given: Given, n_rows: int, schema: Schema) -> None:
        super().__init__(given, n_rows)
        self.classes, self.kinds = np.unique(np.ravel(given.y), return_inverse=True)
        self.has_chances, self.is_binary = schema.loss.has_likelihood, len(self.classes) == 2
        self.outputs = np.arange(int(self.is_binary), len(self.classes))

    def respond(self, model: Estimator, given: Given, linear: Array) -> Any:
        if len(model.classes_) < len(self.classes):
            raise ValueError("Its training rows lack a class.")
        if not self.has_chances:
            return linear
        return model.predict_proba(given.X, **keywords(offset=given.offset))[:, self.outputs[0] :]

    def metrics(self) -> dict[str, Metric]:
        metrics = {
            "auc": Metric(self.auc, (0, 1), ranks=True),
            "brier": Metric(self.brier, (0, 2 - self.is_binary)),
            "log_loss": Metric(self.log_loss, (0, np.inf)),
            "accuracy": Metric(self.accuracy, (0, 1)),
        }
        if self.is_binary:
            metrics["calibration_slope"] = Metric(self.calibration_slope)
            metrics["calibration_intercept"] = Metric(self.calibration_intercept)
        return metrics

    def truth(self, predicted: Predicted) -> Array:
        """In the shape of the response."""
        return np.asarray(self.kinds[predicted.rows, None] == self.outputs)

    def chances(self, predicted: Predicted) -> Array:
        if not self.has_chances:
            raise Undefined(NO_CHANCES)
        return predicted.response

    def auc(self, predicted: Predicted) -> float:
        """The mean over the classes, of each against the rest."""
        scores = predicted.linear if self.is_binary else predicted.response
        areas = [
            roc_auc_score(truth, own, sample_weight=self.weight[predicted.rows])
            for truth, own in zip(self.truth(predicted).T, scores.T)
            if truth.any() and not truth.all()
        ]
        if not areas:
            raise Undefined("no fold has two classes. Use fewer folds")
        return float(np.mean(areas))

    def brier(self, predicted: Predicted) -> float:
        errors = self.chances(predicted) - self.truth(predicted)
        return self.mean((errors**2).sum(axis=1), predicted)

    def log_loss(self, predicted: Predicted) -> float:
        chances, truth = self.chances(predicted), self.truth(predicted)
        own = np.where(truth, chances, 1 - chances)[:, 0] if self.is_binary else chances[truth]
        return self.mean(-np.log(np.maximum(own, np.finfo(float).eps)), predicted)

    def accuracy(self, predicted: Predicted) -> float:
        linear = predicted.linear
        chosen = linear[:, 0] > 0 if self.is_binary else linear.argmax(axis=1)
        return self.mean(chosen == self.kinds[predicted.rows], predicted)

    def calibration_slope(self, predicted: Predicted) -> float:
        self.chances(predicted)
        return self.slope(LHACLogisticRegression(), predicted, self.kinds[predicted.rows])

    def calibration_intercept(self, predicted: Predicted) -> float:
        """With the slope held at 1, so that it says whether risks are too high on the whole."""
        self.chances(predicted)
        rows, model = predicted.rows, LHACLogisticRegression()
        self.refitted(model, 0.0 * rows, self.kinds[rows], rows, offset=predicted.linear[:, 0])
        return float(model.intercept_[0])

    def observed_share(self, is_member: Array, rows: Array) -> tuple[float, float]:
        """Agresti and Coull's two more rows of each kind leave an error even at 0 and 1."""
        weight = self.weight[rows]
        share = np.average(is_member[rows], weights=weight)
        count = weight.sum() ** 2 / (weight @ weight)
        tempered = (share * count + 2) / (count + 4)
        return share, np.sqrt(tempered * (1 - tempered) / (count + 4))

    def calibration(self, predicted: Predicted, level: float) -> Calibration:
        if not self.has_chances:
            raise Undefined(NO_CHANCES)
        curves = {}
        for output, chances in zip(self.outputs, predicted.response.T):
            observe = partial(self.observed_share, self.kinds == output)
            points = self.binned(chances, predicted.rows, observe, level)
            curves[f"class {self.classes[output]}"] = np.clip(points, 0, 1)
        return Calibration(curves, "probability")
