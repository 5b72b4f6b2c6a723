"""A forest plot of intervals or ranges."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from .axes import PLAIN_TEXT, given_or_new, legend_beside, optional_module

# An interval is cut at ratios of about 1e-4 and 1e4, lest it flatten the rest.
WIDEST_LOG_RATIO = 9.0


class Row(NamedTuple):
    name: str
    interval: tuple[float, float, float] | None = None  # the estimate and its ends; None for a base
    is_marked: bool = False


def _limits(values: Any, is_ratio: bool) -> tuple[float, float]:
    """They hold zero, and everything that is finite."""
    values = values[np.isfinite(values)]
    if is_ratio:
        values = np.clip(values, -WIDEST_LOG_RATIO, WIDEST_LOG_RATIO)
    low, high = values.min(initial=0), values.max(initial=0)
    margin = (high - low) / 20 or 1
    return low - margin, high + margin


def _tick_ratios(ax: Any, span: float) -> None:
    """A logarithmic axis with plain numbers, whatever the `span` of its logarithms."""
    ticker = optional_module("matplotlib.ticker", "A plot")
    ax.set_xscale("log")
    steps = (1, 2, 5) if span < np.log(1000) else (1,)
    locator = (
        ticker.MaxNLocator(7, steps=[1, 2, 5])
        if span < np.log(8)
        else ticker.LogLocator(subs=steps)
    )
    ax.xaxis.set(major_locator=locator, major_formatter="{x:g}", minor_locator=ticker.NullLocator())


def draw_forest(
    rows: list[Row], measure: str, marks: tuple[str, str], ax: Any, is_ratio: bool = False
) -> Any:
    """Of ratios, the exponentials are drawn. The `marks` name a full point and a hollow one."""
    ax = given_or_new(ax, (7, 1.8 + 0.24 * len(rows)))
    values = np.array([row.interval or (0, 0, 0) for row in rows], float)
    limits, shown = _limits(values, is_ratio), np.exp if is_ratio else np.asarray
    estimates, lows, highs = shown(np.clip(values, *limits)).T
    places, is_base = np.arange(len(rows)), np.array([row.interval is None for row in rows])
    is_marked = np.array([row.is_marked for row in rows])
    ax.axvline(shown(0.0), color="0.5", linewidth=0.8)
    ax.hlines(places, lows, highs, "C0")
    for own, label, style in (
        (is_marked, marks[0], {"color": "C0"}),
        (~is_marked & ~is_base, marks[1], {"color": "C0", "mfc": "white"}),
        (is_base, "base level", {"color": "0.5", "marker": "s", "markersize": 4}),
    ):
        if own.any():
            ax.plot(estimates[own], places[own], ls="", label=label, **{"marker": "o", **style})
    if is_ratio:
        _tick_ratios(ax, limits[1] - limits[0])
    ax.set_yticks(places, [row.name for row in rows], fontsize="small", **PLAIN_TEXT)
    ax.set(xlim=shown(limits), ylim=(len(rows) - 0.4, -0.6))
    ax.set_xlabel(measure, **PLAIN_TEXT)
    legend_beside(ax)
    return ax
