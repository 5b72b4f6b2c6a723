"""The risk sets of survival data, as a network of sums that needs no subtraction.

Each event time of each stratum has two *nodes*: its events, and the rest of its risk set. Rows are
attached to nodes, and *flows* add one node to another. A row that is at risk from the stratum's
first event time joins a chain that runs back through the times. One that enters later covers a
range, which is cut at its roundest time. Each part joins a chain that runs towards that cut.

Removing rows from a running sum would be shorter, but loses every digit once a high risk leaves.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


class RiskPlan(NamedTuple):
    """Nodes t and `len(times) + t` are the rest and the events at time t; flows are in order.

    A *term* is one logarithm of the partial likelihood, of the rest plus a share of the events.
    """

    times: Array
    strata: Array  # of each time
    nodes: int
    rows: Array  # with `places`, the attachments
    places: Array
    sources: Array  # with `sinks`, the flows
    sinks: Array
    term_times: Array
    term_shares: Array
    term_weights: Array
    weight: Array  # of each row
    event_times: Array  # of each row, or -1
    least: float  # that minus the log partial likelihood could be, for any predictor
    last_times: Array  # the last at which each row is at risk, or -1


def _ranges(first: Array, last: Array, count: int, nodes: int) -> tuple[Any, ...]:
    """The nodes of each range's two parts, the flows, and the new number of nodes."""
    levels = np.frexp(first ^ last)[1] - 1
    places, flows = np.empty((2, len(first)), np.intp), []
    for level in np.unique(levels).tolist():
        own, half = levels == level, 2**level
        marks = np.zeros(-(-count // (2 * half)) * 2 * half, bool)
        marks[first[own]] = marks[last[own]] = True
        halves = marks.reshape(-1, 2, half)
        halves[:, 0] = np.logical_or.accumulate(halves[:, 0], axis=1)
        halves[:, 1, ::-1] = np.logical_or.accumulate(halves[:, 1, ::-1], axis=1)
        node, used = nodes - 1 + marks.cumsum(), np.flatnonzero(marks)
        rising = used[used % (2 * half) < half - 1]
        falling = used[used % (2 * half) > half][::-1]
        flows += [(node[rising], node[rising + 1]), (node[falling], node[falling - 1])]
        flows.append((node[used], used))
        places[:, own], nodes = (node[first[own]], node[last[own]]), nodes + len(used)
    return places, flows, nodes


def plan_risk_sets(target: Array, weight: Array, is_efron: bool) -> RiskPlan:
    """`target` holds start, stop, event and stratum. A row is at risk in (start, stop]."""
    start, stop, stratum = target[:, 0], target[:, 1], target[:, 3].astype(np.int64)
    is_event = (target[:, 2] > 0) & (weight > 0)
    moments = np.unique(stop[is_event])
    span = len(moments) + 1
    leaving, entering = stratum * span + np.searchsorted(moments, stop, "right"), stratum * span
    if start.max() >= 0:
        entering += np.searchsorted(moments, start, "right")
    keys = np.unique(leaving[is_event])
    count, strata = len(keys), keys // span
    first, last = entering, leaving - 1
    if stratum.any():  # count only each stratum's own times
        first = np.searchsorted(keys, entering, "right")
        last = np.searchsorted(keys, leaving, "right") - 1
    last_times = np.where((first <= last) & (weight > 0), last, -1)
    events, event_times = np.flatnonzero(is_event), np.where(is_event, last, -1)

    last = last - is_event
    is_spanning = (first <= last) & (weight > 0)
    opens = np.append(np.diff(strata, prepend=-1) > 0, False)
    early, late = is_spanning & opens[first], is_spanning & ~opens[first]
    single, ranged = late & (first == last), late & (first < last)
    back = np.flatnonzero(~opens[:count])[::-1]
    # With no late entries the rests can be that chain themselves.
    chain = 2 * count if late.any() else 0
    parts, flows, nodes = _ranges(first[ranged], last[ranged], count, 2 * count + chain // 2)
    flows.append((chain + back, chain + back - 1))
    if chain:
        flows.append((chain + np.arange(count), np.arange(count)))
    rows = [events, *(np.flatnonzero(own) for own in (early, single, ranged, ranged))]
    places = [count + event_times[events], chain + last[early], last[single], *parts]

    ties = np.bincount(event_times[events], minlength=count) if is_efron else np.ones(count, int)
    term_times = np.repeat(np.arange(count), ties)
    shares = (ties.cumsum()[term_times] - np.arange(len(term_times))) / ties[term_times]
    totals = np.bincount(event_times[events], weight[events], count)
    weights = (totals / ties)[term_times]
    least = float(weights @ np.log(shares * totals[term_times]))
    return RiskPlan(
        moments[keys % span - 1], strata, nodes, np.concatenate(rows), np.concatenate(places),
        np.concatenate([own[0] for own in flows]), np.concatenate([own[1] for own in flows]),
        term_times, shares, weights, weight, event_times, least, last_times,
    )  # fmt: skip
