"""A picture of what was observed against what was predicted."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .axes import MOST_NAMED, as_label, given_or_new, legend_beside


class Calibration(NamedTuple):
    """Each curve has a row for each bin: the prediction, the observation, and its two ends."""

    curves: dict[str, NDArray[Any]]
    measure: str


def draw_calibration(calibration: Calibration, level: float, ax: Any) -> Any:
    ax, (curves, measure) = given_or_new(ax, (6.5, 4.8)), calibration
    for name, points in curves.items():
        predicted, observed, low, high = points.T
        label = as_label(name) if len(curves) <= MOST_NAMED else ""
        reach = observed - low, high - observed
        ax.errorbar(predicted, observed, reach, marker="o", ms=4, elinewidth=0.8, label=label)
    everything = np.vstack(list(curves.values()))
    ends = everything.min(), everything.max()
    ax.plot(ends, ends, "--", color="0.5", linewidth=0.8, label="perfect", zorder=1)
    ax.set(xlabel=f"predicted {measure}", ylabel=f"observed, with {100 * level:g}% intervals")
    ax.set_title("Calibration on held-out rows", fontsize="medium")
    ax.set_box_aspect(1)
    legend_beside(ax)
    return ax
