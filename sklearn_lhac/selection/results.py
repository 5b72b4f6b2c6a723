"""`cv_results_` as GridSearchCV has it, and the choice of one of its rows."""

from __future__ import annotations

from collections import Counter
from numbers import Integral
from typing import Any

import numpy as np
from sklearn.exceptions import FitFailedWarning

from sklearn_lhac._data.dataset import Array
from sklearn_lhac.exceptions import warn

from .evidence import Evidence
from .plan import Candidate, Plan

TIMES = "fit_time", "score_time"


def _masked_columns(params: list[dict[str, Any]]) -> dict[str, Any]:
    """Each parameter's values, masked in the rows that lack it. Only numbers keep their dtype."""
    columns = {}
    for name in dict.fromkeys(name for own in params for name in own):
        given = {row: own[name] for row, own in enumerate(params) if name in own}
        is_numeric = all(
            isinstance(own, int | float | np.number | np.bool_) for own in given.values()
        )
        dtype = np.array(list(given.values())).dtype if is_numeric else object
        columns[name] = column = np.ma.MaskedArray(np.empty(len(params), dtype), mask=True)
        for row, value in given.items():
            column[row] = value
    return columns


def _means(scores: Array) -> Array:
    """Over the folds, added up in GridSearchCV's order, so that rounding breaks ties alike."""
    with np.errstate(invalid="ignore"):
        return np.asarray(np.ascontiguousarray(scores.T).mean(axis=1))


def _summary(name: str, scores: Array, has_folds: bool = True) -> dict[str, Any]:
    """From scores by fold and candidate."""
    folds = {f"split{fold}_{name}": own for fold, own in enumerate(scores)} if has_folds else {}
    with np.errstate(invalid="ignore"):
        summary = {f"mean_{name}": _means(scores), f"std_{name}": scores.std(axis=0)}
    if name.startswith("test_"):
        losses = -np.fmax(summary[f"mean_{name}"], -np.inf)
        summary[f"rank_{name}"] = (np.searchsorted(np.sort(losses), losses) + 1).astype(np.int32)
    return folds | summary


class Results:
    """The candidates of a search. Without a `param_grid`, those of each setting come in `order`."""

    def __init__(self, plan: Plan, evidence: Evidence, order: Array | None = None) -> None:
        self.plan, self.evidence, self.table = plan, evidence, evidence.table
        points = range(self.table.grids.shape[1]) if order is None else order.tolist()
        self.candidates = plan.candidates or [
            Candidate(label, setting, point, True)
            for setting, label in enumerate(plan.labels)
            for point in points
        ]
        self.settings, self.points = np.array([own[1:3] for own in self.candidates]).T
        self.values = self.table.grids[self.settings, self.points]
        keys = [own.key for own in plan.blueprints]
        self.params = [
            {keys[own.setting]: value} | own.params if own.counted else own.params
            for own, value in zip(self.candidates, self.values.tolist())
        ]

    def by_fold(self, scores: Array, failed: Any) -> Array:
        """From the shape of a table's scores to a row for each fold."""
        scores = scores[self.settings, :, self.points].T
        return (
            scores if self.plan.candidates is None else np.where(self.settings < 0, failed, scores)
        )

    def columns(self) -> dict[str, Any]:
        plan, evidence, results = self.plan, self.evidence, dict[str, Any]()
        if plan.candidates is None:
            results[f"{self.table.parameter}s"] = self.values
            params = {name: np.array([own[name] for own in self.params]) for name in self.params[0]}
        else:
            for name in TIMES:
                results |= _summary(name, self.by_fold(evidence.figures(name, 0.0), 0.0), False)
            params = _masked_columns(self.params)
        results |= {f"param_{name}": own for name, own in params.items()} | {"params": self.params}
        failed = np.nan if plan.error_score == "raise" else plan.error_score
        for metric in evidence.metrics:
            is_deciding = metric == evidence.deciding
            scores = (
                self.table.scores if is_deciding else evidence.figures(f"test_{metric}", failed)
            )
            results |= _summary(f"test_{metric}", self.by_fold(scores, failed))
            if plan.return_train_score:
                scores = evidence.figures(f"train_{metric}", failed)
                results |= _summary(f"train_{metric}", self.by_fold(scores, failed))
        if plan.information:
            results[plan.criterion] = -results["mean_test_score"]
        if plan.criterion == "loo":
            results["max_leverage"] = self.by_fold(evidence.figures("leverage", np.nan), np.nan)[0]
        return results

    def row_of(self, setting: int, point: int) -> int:
        return int(np.argmax((self.settings == setting) & (self.points == point)))

    def choose(self, rule: str) -> int:
        """Of tied scores the stronger penalty wins, or under a `param_grid` the first candidate."""
        if self.plan.candidates is None:
            return self.row_of(*self.table.choose(rule))
        means = _means(self.by_fold(self.table.scores, np.nan))
        valid = np.flatnonzero(self.settings >= 0)
        row = int(valid[np.fmax(means[valid], -np.inf).argmax()])
        if rule == "best":
            return row
        setting = self.settings[row]
        return self.row_of(setting, self.table.within_error(setting, self.points[row]))

    def choose_by(self, refit: Any) -> int:
        """As the user's function does."""
        row = refit(self.columns())
        if not isinstance(row, Integral):
            raise TypeError(f"best_index_ returned is not an integer: refit gave {row!r}.")
        if not 0 <= int(row) < len(self.candidates):
            raise IndexError(f"best_index_ index out of range: refit gave {row}.")
        if error := self.candidates[int(row)].error:
            raise ValueError(f"refit chose a candidate that cannot be fitted: {error}")
        return int(row)

    def warn_of_failures(self) -> None:
        if errors := _errors(self.candidates, self.evidence):
            total = self.table.scores.shape[1] * len(self.candidates)
            warn(
                f"\n{errors.total()} fits failed out of a total of {total}.\nThey are given the "
                f"score {self.plan.error_score}. {_listed(errors)}",
                FitFailedWarning,
            )


def _errors(candidates: list[Candidate], evidence: Evidence) -> Counter[str]:
    folds, failures, errors = len(evidence.paths[0]), evidence.failures_by_point(), Counter[str]()
    for own in candidates:
        if own.error or failures:
            errors.update([own.error] * folds if own.error else failures.get(own[1:3], ()))
    return errors


def _listed(errors: Counter[str]) -> str:
    lines = "".join(f"\n{count} fits failed with {error}" for error, count in errors.items())
    return f"For a traceback, set error_score='raise'. These are the errors:{lines}"


def all_failed(plan: Plan, evidence: Evidence) -> ValueError:
    places = (Candidate({}, *own) for own in evidence.failures_by_point())
    errors = _errors(plan.candidates or list(places), evidence)
    return ValueError(f"\nAll the {errors.total()} fits failed.\n{_listed(errors)}")
