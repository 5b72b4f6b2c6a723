"""The baseline hazard of a Cox model, its survival curves, and concordance."""

from __future__ import annotations

from typing import Any

import numpy as np

from sklearn_lhac._core.linalg import count_pairs
from sklearn_lhac._core.linear import RiskSets
from sklearn_lhac._core.risk_plan import plan_risk_sets
from sklearn_lhac._data.dataset import Array
from sklearn_lhac._inputs.times import KINDS, Clock, are_tied, read_times


def baseline_hazard(target: Array, weight: Array, prediction: Array, clock: Clock) -> Array:
    """Breslow's estimate, by stratum and event time, as a logarithm lest it overflow."""
    plan = plan_risk_sets(target, weight, is_efron=False)
    risk = RiskSets(plan)
    risk.at(prediction)
    fields = [("stratum", np.intp), ("time", clock.dtype), ("log_cumulative_hazard", float)]
    table, steps = np.empty(len(plan.times), fields), np.log(plan.term_weights) - risk.log_sums()
    for own in np.split(steps, np.flatnonzero(np.diff(plan.strata)) + 1):
        np.logaddexp.accumulate(own, out=own)
    table["stratum"], table["time"] = plan.strata, clock.restore(plan.times)
    table["log_cumulative_hazard"] = steps
    return table


def read_curve_times(times: Any, clock: Clock, event_times: Array) -> Array:
    """Measure the times. One that only rounding puts before an event is at that event."""
    times = np.atleast_1d(read_times(times, "times"))
    if not times.size:
        return np.zeros(0)
    if KINDS[times.dtype.kind] != clock.kind:
        raise ValueError(
            f"This model was fitted on {clock.kind}, so times must be {clock.kind} too; got "
            f"{KINDS[times.dtype.kind]}."
        )
    times = clock.measure(times)
    if times.ndim != 1 or (clock.kind != "dates" and (times < 0).any()):
        raise ValueError(f"times must be a list of {clock.kind}, none of them negative.")
    following = np.append(event_times, np.inf)[np.searchsorted(event_times, times)]
    following = np.where(np.isinf(following), times, following)
    span = np.ptp(event_times) if len(event_times) else 0.0
    return np.where(are_tied(times, following, span), following, times)


def survival_curves(
    baseline: Array, clock: Clock, prediction: Array, strata: Array, times: Array
) -> Array:
    curves, order = np.empty((len(prediction), len(times))), np.argsort(strata, kind="stable")
    for rows in filter(len, np.split(order, np.flatnonzero(np.diff(strata[order])) + 1)):
        first, end = np.searchsorted(baseline["stratum"], strata[rows[0]] + np.arange(2))
        own = baseline[first:end]
        logs = np.append(-np.inf, own["log_cumulative_hazard"])
        passed = np.searchsorted(clock.measure(own["time"]), times, "right")
        curves[rows] = prediction[rows, None] + logs[passed]
    with np.errstate(over="ignore"):
        return np.exp(np.negative(np.exp(curves, out=curves), out=curves), out=curves)


def product_limit(target: Array, weight: Array) -> tuple[Array, Array, Array]:
    """For one stratum: the times of the events, Kaplan and Meier's estimate, and its variance."""
    start, stop, event = target.T[:3]
    times, places = np.unique(stop[event * weight > 0], return_inverse=True)
    events, at_risk = np.bincount(places, weight[event * weight > 0]), np.zeros(len(times))
    for sign, ends in (1, stop), (-1, start):
        last = np.bincount(np.searchsorted(times, ends, "right"), weight, len(times) + 1)
        at_risk += sign * last[:0:-1].cumsum()[::-1]
    left = np.maximum(at_risk - events, 0)
    chances = np.cumprod(left / at_risk)
    steps = np.divide(events, at_risk * left, np.zeros(len(times)), where=left > 0)
    return times, chances, chances**2 * steps.cumsum()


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
