"""The curves that a Cox model draws: those of single rows, or of groups of rows by their risk."""

from __future__ import annotations

from typing import Any

import numpy as np

from sklearn_lhac._data.dataset import Array
from sklearn_lhac._inputs.labels import has_row_labels
from sklearn_lhac._inputs.survival import clock_of, read_survival
from sklearn_lhac._inputs.times import Clock
from sklearn_lhac._pictures.survival import Curve, draw_survival
from sklearn_lhac._recipes.survival import product_limit, survival_curves

MOST_TIMES = 300  # at which a predicted curve is drawn; a picture cannot show finer steps
MOST_CURVES = 200  # of single rows; more would only fill the picture
RISK_NAMES = {
    1: ["all rows"],
    2: ["low risk", "high risk"],
    3: ["low risk", "middle risk", "high risk"],
}


def _from_one(label: str, clock: Clock, times: Array, chances: Array) -> Curve:
    """A curve that starts before its first event: at zero, unless the times are dates."""
    times = clock.restore(np.append(times[0] if clock.kind == "dates" else 0, times))
    if clock.kind == "durations":  # matplotlib would show their ticks
        times = times / np.timedelta64(1, "D")
    return Curve(label, times, np.append(1, chances))


def kaplan_meier(target: Array) -> tuple[Array, Array]:
    """The times of the events and of the last row's end, and the estimate at each."""
    times, chances, _ = product_limit(target, np.ones(len(target)))
    return np.append(times, target[:, 1].max()), np.append(chances, np.append(1, chances)[-1])


def _risk_groups(prediction: Array, count: int) -> dict[str, Array]:
    """Rows of equal risk stay together, so there may be fewer groups."""
    cuts = np.quantile(prediction, np.arange(1, count) / count)
    numbers = np.unique(np.searchsorted(cuts, prediction), return_inverse=True)[1]
    found = int(numbers.max()) + 1
    names = RISK_NAMES.get(found) or [f"risk group {number + 1}" for number in range(found)]
    groups = [np.flatnonzero(numbers == number) for number in range(found)]
    return {f"{name} (n = {len(rows):,})": rows for name, rows in zip(names, groups)}


def plot_survival(
    baseline: Array,
    clock: Clock,
    X: Any,
    y: Any,
    prediction: Array,
    strata: Array,
    risk_groups: int,
    ax: Any,
) -> Any:
    """`strata` has each row's place among the model's."""
    times, observed = clock.measure(np.unique(baseline["time"])), []
    times = times[np.unique(np.linspace(0, len(times) - 1, MOST_TIMES).round().astype(int))]
    if y is None:
        if len(prediction) > MOST_CURVES:
            raise ValueError(
                f"X has {len(prediction)} rows, and at most {MOST_CURVES} curves can be told "
                "apart. Pass fewer rows, or pass y too, to draw groups of them by their risk."
            )
        labels = X.index if has_row_labels(X) else (f"row {i}" for i in range(len(prediction)))
        groups = [(str(label), np.array([row])) for row, label in enumerate(labels)]
    else:
        target, own_clock = read_survival(y), clock_of(y)
        if len(target) != len(prediction) or own_clock.kind != clock.kind:
            raise ValueError(
                f"y must have {clock.kind} as its times, as in the fit, and a row for each of the "
                f"{len(prediction)} rows of X; got {len(target)} rows of {own_clock.kind}."
            )
        groups = list(_risk_groups(prediction, risk_groups).items())
        for label, rows in groups:
            observed.append(_from_one(label, own_clock, *kaplan_meier(target[rows])))
    predicted = []
    for label, rows in groups:
        curves = survival_curves(baseline, clock, prediction[rows], strata[rows], times)
        predicted.append(_from_one(label, clock, times, curves.mean(axis=0)))
    unit = {"dates": "date", "durations": "days"}.get(clock.kind, "time")
    return draw_survival(predicted, observed, unit, ax)
