"""Nested cross-validation: how well a whole procedure predicts rows that it has not seen."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.exceptions import UndefinedMetricWarning

from sklearn_lhac._data.dataset import Array
from sklearn_lhac._inputs.parameters import POSITIVE_COUNT, check_value, seed_of
from sklearn_lhac._recipes.given import Given
from sklearn_lhac.estimators.base import schema_of
from sklearn_lhac.estimators.docs import documented
from sklearn_lhac.exceptions import warn
from sklearn_lhac.selection.folds import Splits, means_by_row

from .classes import ClassJudge
from .judging import Judge, Predicted, Undefined
from .outer_folds import jackknife_blocks, outer_folds
from .procedure import Fitted, Procedure
from .refits import read_arguments, run_refits
from .regression import NumberJudge
from .survival import SurvivalJudge
from .validation import Validation


@dataclass
class OuterTask:
    procedure: Procedure
    given: Given
    groups: Array | None
    splits: Splits
    judge: Judge

    def take(self, rows: Array) -> Given:
        return self.given.take(rows, len(self.judge.weight))

    def fit(self, number: int) -> Fitted:
        rows = self.splits[number][0]
        return self.procedure.fit(
            self.take(rows), None if self.groups is None else self.groups[rows]
        )

    def predict(self, number: int, fitted: Fitted) -> Predicted:
        rows = self.splits[number][1]
        return self.judge.predict(fitted, self.take(rows), rows, number)


@documented
def validate(
    estimator: BaseEstimator,
    X: Any,
    y: Any,
    *,
    cv: Any = 10,
    n_repeats: int = 1,
    times: Any = None,
    level: float = 0.95,
    groups: Any = None,
    sample_weight: Any = None,
    offset: Any = None,
    strata: Any = None,
    n_jobs: int | None = None,
    random_state: Any = None,
    verbose: int | None = None,
) -> Validation:
    """Measure discrimination and calibration on rows that the model has not seen.

    A clone is fitted without each fold, so a search and any preprocessing are nested. A fold that
    cannot be fitted is counted, with a ``FitFailedWarning``. See :ref:`validation`.

    Parameters
    ----------
    estimator : estimator
        A linear model of this package, a wrapper or a search around one, or a ``Pipeline`` that
        ends in such. It is not changed.
    X, y
        As in its ``fit``.
    cv : int, splitter or list of splits, default=10
        A number gives shuffled folds, in which classes and events are balanced. Others must hold no
        row out twice.
    n_repeats : int, default=1
        How many times to deal the folds anew. That takes chance out of the estimates.
    times : array, optional
        For a Cox model, the times by which risks are judged, of the same kind as those of ``y``.
    level : float, default=0.95
        The confidence level of the intervals.
    groups : array of shape (n_samples,), optional
        A label for each row, such as its patient. A group stays in one fold, also within a search.
    sample_weight, offset, strata : array, optional
        As in ``fit``. They reach the fits and the metrics.
    $refits
    $progress

    Returns
    -------
    Validation
        The held-out predictions, the metrics, ``to_frame()`` and ``plot()``.

    Notes
    -----
    Areas and concordance are taken within each fold and then averaged, because two folds' models
    have other scales. Their intervals come from the spread among the folds. The other metrics are
    those of all held-out rows together, with a jackknife over 20 random blocks of rows or groups.
    If there is no spread to take, the interval is the metric's whole range. Repeats do not shorten
    the intervals.

    - For several classes, ``auc`` is the mean of each against the rest. ``brier``, ``log_loss`` and
      ``accuracy`` are as in scikit-learn.
    - ``calibration_slope`` is the coefficient of the linear predictor under the model's own loss,
      as in rms's ``val.prob``. A Cox model has each fold as a stratum, several targets give their
      mean, and three or more classes have none.
    - ``calibration_intercept``, for two classes, holds that slope at 1. It is 0 if the risks are
      right on the whole. ``val.prob`` gives that of the free slope instead.
    - ``concordance`` is Harrell's, within any strata.
    - ``auc@t`` and ``brier@t`` are of the risk of an event by each of the ``times``, as in
      riskRegression's ``Score``. Rows are weighted by the Kaplan-Meier estimate of censoring, which
      is taken not to depend on X. Start times rule them out.
    - ``d2`` is measured against an intercept and the same offset.

    There is no bootstrap correction of the apparent score, because on wide data it leaves the score
    too high.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from sklearn_lhac import LHACLassoCV, validate
    >>> table = validate(LHACLassoCV(), *load_diabetes(return_X_y=True)).to_frame()
    >>> print(table.loc["d2", "estimate"].round(1))
    0.5
    """
    given, n_rows, units = read_arguments("validate", options := locals())
    check_value("n_repeats", n_repeats, "validate", POSITIVE_COUNT)
    procedure = Procedure.of(estimator, "validate")
    if (recipe := procedure.blueprint.recipe).is_graph:
        raise TypeError("A graph has no predictions to validate. For its edges, use bootstrap.")
    if times is not None and not recipe.is_survival:
        raise ValueError("times is only for a Cox model.")
    judge = _judge(procedure, whole := procedure.fit(given, units), given, n_rows, times)
    apparent = judge.predict(whole, given, np.arange(n_rows), 0)
    repeats = outer_folds(cv, n_repeats, judge.kinds, units, seed := seed_of(random_state))
    splits, count = [own for repeat in repeats for own in repeat], len(repeats[0])
    task = OuterTask(procedure.silent(), given, units, splits, judge)
    parts, errors = run_refits(task.fit, task.predict, len(splits), "folds", options)
    folds = np.full((len(repeats), n_rows), -1)
    for number, (_, test) in enumerate(splits):
        folds[number // count, test] = number % count
    by_repeat = [parts[first : first + count] for first in range(0, len(parts), count)]
    averaged = _averaged(list(filter(None, parts)), n_rows)
    return Validation(
        **_table(judge, by_repeat, apparent, jackknife_blocks(n_rows, units, seed), level),
        **judge.attributes(averaged.linear, averaged.response),
        folds=folds,
        level=float(level),
        errors=errors,
        _calibration=_calibration(judge, averaged, level),
    )


def _judge(procedure: Procedure, whole: Fitted, given: Given, n_rows: int, times: Any) -> Judge:
    blueprint, schema = procedure.blueprint, schema_of(whole.model)
    if blueprint.recipe.is_survival:
        return SurvivalJudge(given, n_rows, times, blueprint.plain.get_params()["ties"])
    if blueprint.recipe.has_classes:
        return ClassJudge(given, n_rows, schema)
    return NumberJudge(given, n_rows, schema, blueprint)


def _averaged(parts: list[Predicted], n_rows: int) -> Predicted:
    """Each row once, with the means of its predictions, which are NaN if it has none."""
    linear = means_by_row([(own.rows, own.linear) for own in parts], n_rows)
    response = means_by_row([(own.rows, own.response) for own in parts], n_rows)
    return Predicted(np.arange(n_rows), np.zeros(n_rows, np.intp), linear, response)


def _weighed(judge: Judge, parts: list[Predicted | None]) -> list[Predicted]:
    """Without the folds that failed, and the rows that have no weight."""
    kept = (own.take(judge.weight[own.rows] > 0) for own in parts if own)
    return [own for own in kept if len(own.rows)]


def _table(
    judge: Judge,
    by_repeat: list[list[Predicted | None]],
    apparent: Predicted,
    blocks: Array,
    level: float,
) -> dict[str, Any]:
    """The fields of a Validation that go by metric."""
    repeats = list(filter(None, (_weighed(judge, parts) for parts in by_repeat)))
    metrics, reasons = judge.metrics(), {}
    table = np.full((4, len(metrics)), np.nan)
    for place, (name, metric) in enumerate(metrics.items()):
        try:
            table[:3, place] = metric.interval(repeats, blocks, level)
        except Undefined as error:
            reasons[name] = str(error)
        with suppress(Undefined):
            table[3, place] = metric.of(*_weighed(judge, [apparent]))
    for name, reason in reasons.items():
        warn(f"{name} is NaN, as {reason}.", UndefinedMetricWarning)
    columns = dict(zip(("estimate", "low", "high", "apparent"), table))
    return columns | {"metrics": np.array(list(metrics), object), "reasons": reasons}


def _calibration(judge: Judge, averaged: Predicted, level: float) -> Any:
    known = averaged.take(~np.isnan(averaged.linear[:, 0]) & (judge.weight > 0))
    try:
        return tuple(judge.calibration(known, level))
    except Undefined as error:
        return str(error)
