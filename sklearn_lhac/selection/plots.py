"""Pictures of paths, searches and selections. They need matplotlib."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse

from sklearn_lhac._data.dataset import Array
from sklearn_lhac._pictures.axes import (
    MOST_NAMED,
    PLAIN_TEXT,
    as_label,
    given_or_new,
    legend_beside,
)
from sklearn_lhac._problems.covariance.target import upper_triangle

from .scores import ScoreTable

MOST_DRAWN = 2000  # more lines are slow to draw, and show nothing new
MOST_BARS = 25  # more would make their labels unreadable
MOST_COUNTS = 7  # ticks on the axis of model sizes


def _penalty_axes(ax: Any, parameter: str, values: Array) -> Any:
    """Axes on which the penalty weakens from left to right."""
    ax = given_or_new(ax)
    if values.min() > 0:
        ax.set_xscale("log")
        span = values.max() / values.min()
        if span > 4:  # the minor ticks' labels would collide
            ax.tick_params(axis="x", which="minor", labelbottom=False)
            if span < 200:  # and the powers of ten alone are too few
                ax.locator_params(axis="x", subs=(1, 3) if span > 20 else (1, 2, 5))
                ax.xaxis.set_major_formatter("{x:g}")
    else:
        ax.set_xscale("symlog", linthresh=values[values > 0].min(initial=1))
    ax.xaxis.set_inverted(parameter != "C")
    ax.set_xlabel(f"{parameter} (the penalty weakens to the right)")
    return ax


def _count_along_top(ax: Any, values: Array, counts: Array, label: str) -> None:
    shown = np.unique(np.linspace(0, len(values) - 1, MOST_COUNTS).round().astype(int))
    shown = shown[np.isfinite(values[shown])]
    top = ax.secondary_xaxis("top")
    top.set_xticks(values[shown], [f"{count:.0f}" for count in counts[shown]])
    top.minorticks_off()
    top.set_xlabel(label)


def _entries(path: Any) -> Any:
    """A sparse array with each point's coefficients, or its edges, flattened to a row."""
    if not path.is_precision:
        return path.sparse_coefs
    if path.coefs[0].ndim > 2:  # a graph for each class
        rows = [sparse.csr_array(np.triu(each, 1).reshape(1, -1)) for each in path.coefs]
    else:
        rows = [upper_triangle(each, 1).reshape(1, -1) for each in path.coefs]
    return sparse.csr_array(sparse.vstack(rows))


def _curves(entries: Any, sizes: Array) -> tuple[Array, Array]:
    """The flat indices of the largest coefficients, and their values by point.

    `sizes` has one for each entry, that does not depend on the units of its column.
    """
    indices, places = np.unique(entries.indices, return_inverse=True)
    peak = np.zeros(len(indices))
    np.maximum.at(peak, places, sizes)
    shown = np.argsort(-peak, kind="stable")[:MOST_DRAWN]
    table = sparse.csr_array(
        (entries.data, places, entries.indptr), (entries.shape[0], len(indices))
    )
    curves = table[:, shown].toarray()
    order = np.arange(len(shown))  # a legend lists the highest curves first
    order[:MOST_NAMED] = np.argsort(-np.abs(curves[:, :MOST_NAMED]).max(axis=0), kind="stable")
    return indices[shown[order]], curves[:, order]


def _as_partial_correlations(path: Any, entries: Any) -> Any:
    """The entries of a path of graphs, beside the diagonal of its last point."""
    last, order = path.coefs[-1], path.coefs[-1].shape[-1]
    diagonals = np.array([own.diagonal() for own in (last if last.ndim > 2 else [last])]).ravel()
    row, column = np.divmod(entries.indices, order)
    return np.abs(entries.data) / np.sqrt(diagonals[row] * diagonals[row // order * order + column])


def plot_path(
    path: Any, shape: tuple[int, ...], spreads: Array | None, outputs: Any, ax: Any
) -> Any:
    """Draw a RegularizationPath whose models have this `shape`, and perhaps labelled `outputs`."""
    ax = _penalty_axes(ax, path.parameter, path.values)
    names, entries = path.feature_names, _entries(path)
    if names is None:
        names = np.array([f"x{j}" for j in range(shape[-1])])
    if path.is_precision:
        sizes = _as_partial_correlations(path, entries)
    else:
        sizes = np.abs(entries.data) * (
            1 if spreads is None else spreads[entries.indices % shape[-1]]
        )
    shown, curves = _curves(entries, sizes)
    for index, curve in zip(shown[:MOST_NAMED], curves.T):
        output, column = divmod(int(index), shape[-1])
        label = str(names[column])
        if path.is_precision:
            output, row = divmod(output, shape[-1])
            label = f"{names[row]} - {label}"
        if np.prod(shape[: -2 if path.is_precision else -1]) > 1:
            kind, labels = outputs or ("output", range(shape[0]))
            label += f" ({kind} {labels[output]})"
        ax.plot(path.values, curve, label=as_label(label), zorder=3)
    if len(shown) > MOST_NAMED:
        ax.plot(path.values, curves[:, MOST_NAMED:], color="0.75", linewidth=0.7)
    if len(shown):
        legend_beside(ax)
    counted = "edges" if path.is_precision else "non-zero coefficients"
    _count_along_top(ax, path.values, np.diff(entries.indptr), counted)
    ax.set_ylabel("off-diagonal precision" if path.is_precision else "coefficient")
    return ax


def plot_search(table: ScoreTable, ax: Any) -> Any:
    ax = _penalty_axes(ax, table.parameter, table.grids)
    labels = table.labels or [f"l1_ratio={own or 0:g}" for own in table.ratios]
    best = np.argsort(-table.ranked.max(axis=1), kind="stable")[:MOST_NAMED]
    for setting, (grid, mean, error) in enumerate(zip(table.grids, table.means, table.errors)):
        label = as_label(labels[setting]) if len(labels) > 1 and setting in best else None
        mean = np.where(np.isfinite(mean), mean, np.nan)
        ax.errorbar(grid, mean, error, marker=".", elinewidth=0.6, linewidth=1, label=label)
    for rule, style in (("best", "--"), ("1se", ":"))[: 1 + (table.scores.shape[1] > 1)]:
        value = table.grids[table.choose(rule)]
        ax.axvline(value, color="black", linestyle=style, label=f"{rule}: {value:.3g}")
    ax.set_ylabel(table.name)
    _clip_scores(ax, table)
    legend_beside(ax)
    if table.sizes is not None:
        ratio = table.choose("best")[0]
        is_tried = ~np.isnan(table.sizes[ratio])
        label = table.counted + (" (mean over folds)" if table.scores.shape[1] > 1 else "")
        _count_along_top(ax, table.grids[ratio, is_tried], table.sizes[ratio, is_tried], label)
    return ax


def _clip_scores(ax: Any, table: ScoreTable) -> None:
    """Leave out scores far below that of the strongest penalty, which would flatten the rest."""
    ratio, point = table.choose("best")
    means, errors = table.means[ratio], np.nan_to_num(table.errors[ratio])
    top, bottom = means[point] + errors[point], means[0] - errors[0]
    if np.isfinite([top, bottom]).all() and top > bottom:
        span = top - bottom
        if ax.get_ylim()[0] < bottom - span:
            ax.set_ylim(bottom - span / 2, top + span / 10)


def plot_frequencies(
    kind: str, names: list[str], frequencies: Array, threshold: float, ax: Any
) -> Any:
    ax, places = given_or_new(ax), np.arange(len(names))
    ax.barh(
        places, frequencies, color=["C0" if own >= threshold else "0.75" for own in frequencies]
    )
    ax.axvline(threshold, color="black", linestyle="--", label=f"threshold: {threshold:g}")
    ax.set_yticks(places, names, fontsize="small", **PLAIN_TEXT)
    ax.set(xlim=(0, 1), ylim=(max(len(names), 1), -1), xlabel="selection frequency", ylabel=kind)
    ax.legend(loc="lower right", bbox_to_anchor=(1, 1), frameon=False)
    return ax
