"""A picture of a graph."""

from __future__ import annotations

from typing import Any

import numpy as np

from .axes import PLAIN_TEXT, as_given, as_label, given_or_new, optional_module
from .network_style import Style

MOST_EDGES = 1500  # more are slow to lay out, and hide each other
MOST_LABELS = 60  # in a larger graph only its hubs are named
HUBS = 12
MOST_BY_DISTANCES = 300  # nodes of a component; the cost of that layout grows as their square
MARGIN = 1.0  # around each component, where its nodes are about 1 apart
GROUP_COLORS = "C1", "C2", "C4", "C8", "C9", "C6", "C5", "C7"  # none is that of an edge
STYLES = {1: ("C0", "solid", "positive"), -1: ("C3", "dashed", "negative")}


def _lay_out(networkx: Any, component: Any) -> dict[Any, Any]:
    """Positions from zero on, in an area that grows with the number of nodes."""
    if len(component) <= 2:
        return {node: np.array([0.0, place]) for place, node in enumerate(component)}
    if len(component) <= MOST_BY_DISTANCES:
        places = networkx.kamada_kawai_layout(component, weight=None)
    else:
        places = networkx.spring_layout(component, weight=None, seed=0)
    points = np.array(list(places.values())) * np.sqrt(len(component))
    return dict(zip(places, points - points.min(axis=0)))


def _positions(networkx: Any, graph: Any) -> dict[Any, Any]:
    """The components stand in rows, largest first."""
    components = sorted(networkx.connected_components(graph), key=len, reverse=True)
    # A subgraph's view would take its order from a set, which changes between runs.
    layouts = [
        _lay_out(networkx, networkx.Graph(graph.edges(sorted(own))) if len(own) > 1 else own)
        for own in components
    ]
    sizes = [np.max(list(own.values()), axis=0) + np.array([2, 1]) * MARGIN for own in layouts]
    width = max(sizes[0][0], np.sqrt(1.3 * sum(map(np.prod, sizes))))
    positions, left, top, height = dict[Any, Any](), 0.0, 0.0, 0.0
    for layout, (wide, high) in zip(layouts, sizes):
        if left and left + wide > width:
            left, top, height = 0.0, top + height, 0.0
        positions |= {node: (left + x, -top - y) for node, (x, y) in layout.items()}
        left, height = left + wide, max(height, high)
    return positions


def draw_network(
    names: list[Any], edges: list[Any], measure: str, ax: Any, style: Style, has_signs: bool = True
) -> Any:
    """`edges` has each one's source, target and value of the `measure`, strongest first."""
    networkx, ax = optional_module("networkx", "plot_graph"), given_or_new(ax, (8, 6.5))
    numbers, notes = {name: number for number, name in enumerate(names)}, []
    drawn = [(numbers[a], numbers[b], value) for a, b, value in edges[:MOST_EDGES]]
    placed = style.others or edges
    graph = networkx.Graph([(numbers[a], numbers[b]) for a, b, _ in placed[:MOST_EDGES]])
    graph.add_edges_from(own[:2] for own in drawn)
    if len(edges) > MOST_EDGES:
        notes.append(f"the strongest {MOST_EDGES:,} of {len(edges):,} edges")
    if (lone := len(names) - len(graph)) <= MOST_LABELS or not edges:
        graph.add_nodes_from(range(len(names)))
    else:
        notes.append(f"{lone:,} other features are not shown")
    if style.positions is None:
        positions = _positions(networkx, graph)
    else:
        positions = {node: style.positions[node] for node in graph}
        ax.set_aspect("equal", "datalim")
    is_small = len(graph) <= MOST_LABELS
    collections = optional_module("matplotlib.collections", "plot_graph")
    for sign, (color, dashes, word) in STYLES.items():
        if own := [edge for edge in drawn if sign * edge[2] > 0]:
            sizes = np.abs([value / placed[0][2] for *_, value in own])
            lines = collections.LineCollection(
                [(positions[a], positions[b]) for a, b, _ in own],
                linewidths=0.3 + (4 if is_small else 2) * sizes,
                colors=color,
                linestyles=dashes,
                alpha=0.7,
                label=word if has_signs else "edge",
            )
            ax.add_collection(lines)
    size = 40 if is_small else 8
    ax.scatter(*np.transpose(list(positions.values())), size, "0.25", zorder=3)
    for number, (label, members) in enumerate(style.groups.items()):
        if points := [positions[node] for node in members if node in positions]:
            look = {
                "color": GROUP_COLORS[number % len(GROUP_COLORS)],
                "label": as_label(str(label)),
            }
            ax.scatter(*np.transpose(points), 3 * size, edgecolors="0.25", zorder=4, **look)
    hubs = sorted(graph, key=graph.degree, reverse=True)[: None if is_small else HUBS]
    for node in hubs:
        ax.annotate(
            str(names[node]),
            positions[node],
            (0, 6),
            textcoords="offset points",
            ha="center",
            fontsize="small",
            bbox={"color": "white", "alpha": 0.7, "pad": 0.5},
            **PLAIN_TEXT,
        )
    if drawn or style.groups:
        title = f"{measure.replace('_', ' ')} (widest: {abs(drawn[0][2]):.2g})" if drawn else None
        place = {"loc": "upper center", "bbox_to_anchor": (0.5, 0)}
        as_given(ax.legend(title=title, ncols=4, frameon=False, **place))
    ax.set_title("; ".join(notes), fontsize="small")
    ax.margins(0.08)
    ax.set_axis_off()
    return ax
