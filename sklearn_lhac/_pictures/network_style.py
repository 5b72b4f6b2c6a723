"""Where the user wants a network's nodes, and which of them belong together."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sklearn_lhac._inputs.labels import listed


class Style(NamedTuple):
    """Nodes go by their numbers. Networks that share `others` get one layout and one scale."""

    positions: NDArray[Any] | None
    groups: dict[Any, list[int]]
    others: Sequence[Any] = ()  # edges that are laid out but not drawn, strongest first

    @classmethod
    def read(cls, nodes: list[Any], layout: Any, node_groups: Any) -> Style:
        groups = {} if node_groups is None else _groups(nodes, node_groups)
        if layout is None:
            return cls(None, groups)
        if isinstance(layout, str) and layout == "circle":
            order = dict.fromkeys(
                [*(own for group in groups.values() for own in group), *range(len(nodes))]
            )
            angles = 2 * np.pi * np.argsort(list(order)) / len(nodes)
            return cls(np.column_stack([np.sin(angles), np.cos(angles)]), groups)
        return cls(_positions(nodes, layout), groups)


def _positions(nodes: list[Any], layout: Any) -> NDArray[Any]:
    if hasattr(layout, "loc"):
        layout = dict(zip(layout.index, np.asarray(layout)))
    if hasattr(layout, "keys"):
        if absent := [node for node in nodes if node not in layout]:
            raise ValueError(f"layout has no position for the nodes {listed(absent)}.")
        layout = [layout[node] for node in nodes]
    try:
        positions = np.array(layout, float)
    except (TypeError, ValueError):
        positions = np.zeros(0)
    if positions.shape != (len(nodes), 2) or not np.isfinite(positions).all():
        raise ValueError(
            "layout must be 'circle', a dict from each node to its two coordinates, or an array of "
            f"shape ({len(nodes)}, 2)."
        )
    return positions


def _groups(nodes: list[Any], node_groups: Any) -> dict[Any, list[int]]:
    if hasattr(node_groups, "items"):
        pairs = [
            pair
            for key, value in node_groups.items()
            for pair in ([(node, key) for node in value] if _is_list(value) else [(key, value)])
        ]
    elif _is_list(node_groups) and len(node_groups) == len(nodes):
        pairs = list(zip(nodes, node_groups))
    else:
        raise ValueError(f"node_groups must be a dict, or a list of {len(nodes)} labels.")
    numbers, groups = {node: number for number, node in enumerate(nodes)}, dict[Any, list[int]]()
    if unknown := [node for node, _ in pairs if node not in numbers]:
        raise ValueError(f"node_groups names {listed(unknown)}, which are no nodes of this graph.")
    for node, label in pairs:
        groups.setdefault(label, []).append(numbers[node])
    return groups


def _is_list(value: Any) -> bool:
    return bool(np.iterable(value)) and not isinstance(value, str)
