"""The baseline hazard of a Cox model, its survival curves, and concordance."""

from __future__ import annotations

import numpy as np

from sklearn_lhac._core.linalg.concordance import count_pairs
from sklearn_lhac._core.losses.linear.risk_plan import plan_risk_sets
from sklearn_lhac._core.losses.linear.risk_sets import RiskSets
from sklearn_lhac._data.dataset import Array


def baseline_hazard(target: Array, weight: Array, prediction: Array) -> Array:
    """Breslow's estimate, by stratum and event time, as a logarithm lest it overflow."""
    plan = plan_risk_sets(target, weight, is_efron=False)
    risk = RiskSets(plan)
    risk.at(prediction)
    fields = [("stratum", np.intp), ("time", float), ("log_cumulative_hazard", float)]
    table, steps = np.empty(len(plan.times), fields), np.log(plan.term_weights) - risk.log_sums()
    for own in np.split(steps, np.flatnonzero(np.diff(plan.strata)) + 1):
        np.logaddexp.accumulate(own, out=own)
    table["stratum"], table["time"], table["log_cumulative_hazard"] = plan.strata, plan.times, steps
    return table


def survival_curves(baseline: Array, prediction: Array, strata: Array, times: Array) -> Array:
    curves, order = np.empty((len(prediction), len(times))), np.argsort(strata, kind="stable")
    for rows in filter(len, np.split(order, np.flatnonzero(np.diff(strata[order])) + 1)):
        first, end = np.searchsorted(baseline["stratum"], strata[rows[0]] + np.arange(2))
        own = baseline[first:end]
        logs = np.append(-np.inf, own["log_cumulative_hazard"])
        curves[rows] = prediction[rows, None] + logs[np.searchsorted(own["time"], times, "right")]
    with np.errstate(over="ignore"):
        return np.exp(np.negative(np.exp(curves, out=curves), out=curves), out=curves)


def concordance(target: Array, weight: Array, prediction: Array) -> float:
    """Of the pairs of an event and a row that is then at risk and has none. NaN without any."""
    start, stop, event, stratum = target.T
    everyone, events = np.arange(len(stop)), np.flatnonzero(event)
    # Time runs backwards. At each, rows that start leave, the censored join, events are paired with
    # all that have joined, and then join themselves.
    rows = np.concatenate([everyone, everyone, events])
    moves = np.repeat(np.array([-1, 1, 0], np.int8), [len(stop), len(stop), len(events)])
    turns = np.concatenate([0 * event, 1 + 2 * event, np.full(len(events), 2)])
    order = np.lexsort((turns, -np.concatenate([start, stop, stop[events]]), stratum[rows]))
    order = order[weight[rows[order]] > 0]
    ranks = np.unique(prediction, return_inverse=True)[1] + 1
    rows, weight = rows[order], weight / weight.max()
    concordant, total = count_pairs(ranks[rows], weight[rows], moves[order], len(stop))
    return float(np.clip(concordant / total, 0, 1)) if total > 0 else np.nan
