"""A graph as a table of edges, as an object of networkx, and as a picture."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse
from sklearn.base import BaseEstimator

from sklearn_lhac._data.dataset import Array
from sklearn_lhac._pictures.axes import optional_module
from sklearn_lhac._pictures.network_style import Style
from sklearn_lhac._pictures.networks import draw_network
from sklearn_lhac._problems.covariance.target import upper_triangle

from .base import schema_of
from .notebook import largest_rows, why_empty


def nodes_of(estimator: BaseEstimator) -> Array:
    return getattr(estimator, "feature_names_in_", np.arange(estimator.n_features_in_))


def _strongest(edges: Array) -> Array:
    """Of each edge's values, the one of the largest size."""
    values = np.column_stack([edges[name] for name in (edges.dtype.names or ())[2:]])
    return np.take_along_axis(values, np.abs(values).argmax(axis=1)[:, None], axis=1)[:, 0]


def edge_table(estimator: BaseEstimator, matrices: dict[str, Any]) -> Array:
    """The entries above the diagonal that any of the matrices has, largest first."""
    uppers = [sparse.csr_array(upper_triangle(own, 1)) for own in matrices.values()]
    (i, j), names = sum(map(abs, uppers[1:]), abs(uppers[0])).nonzero(), nodes_of(estimator)
    fields = [("source", names.dtype), ("target", names.dtype), *((own, float) for own in matrices)]
    table = np.empty(len(i), fields)
    table["source"], table["target"] = names[i], names[j]
    if len(table):  # with no indices, SciPy would return a sparse array
        for name, upper in zip(matrices, uppers):
            table[name] = upper[i, j]
    return table[np.argsort(-np.abs(_strongest(table)), kind="stable")]


def summarize_edges(model: BaseEstimator) -> str:
    """For a notebook."""
    if not len(edges := model.edges()):
        return why_empty(model.get_params(), "its graph has no edges")
    return largest_rows(edges, _strongest(edges), "edges", "edges()")


def to_networkx(self: Any) -> Any:
    """Return the graph as a ``networkx.Graph``, with every feature as a node.

    Each edge has its values from ``edges()`` under the same names, and the largest of their sizes
    as ``weight``.
    """
    edges, graph = self.edges(), optional_module("networkx", "A graph object").Graph()
    graph.add_nodes_from(nodes_of(self).tolist())
    for source, target, *values in edges.tolist():
        named = {"weight": max(map(abs, values))} | dict(zip(edges.dtype.names[2:], values))
        graph.add_edges_from([(source, target, named)])
    return graph


def plot_graph(
    self: Any, ax: Any = None, layout: Any = None, node_groups: Any = None, label: Any = None
) -> Any:
    """Draw the network, and return the axes. It needs matplotlib and networkx.

    Stronger edges are wider, and negative ones are dashed. Features with no edge stand apart.
    It draws at most the 1,500 strongest edges, and of more than 60 nodes it names only the best
    connected.

    Parameters
    ----------
    ax : matplotlib axes, optional
        Where to draw.
    layout : "circle", dict or array of shape (n_features, 2), optional
        The place of each node, such as networkx's layouts give. Pass the same one to compare
        networks.
    node_groups : dict or list, optional
        Colours the nodes: a label for each, or a dict from labels to lists of nodes, or from nodes
        to labels.
    label : optional
        The class to draw, of a joint graph. All classes get one layout and one scale of widths.
        Without it, each edge is drawn as it is in the class where it is strongest.
    """
    edges, nodes = self.edges(), nodes_of(self).tolist()
    ends = edges["source"].tolist(), edges["target"].tolist()
    drawn, style = list(zip(*ends, _strongest(edges))), Style.read(nodes, layout, node_groups)
    if label is not None:
        classes = schema_of(self).classes
        if classes is None or label not in classes.tolist():
            known = "this graph has none" if classes is None else f"they are {classes.tolist()}"
            raise ValueError(f"label must be a class of a joint graph, but {known}; got {label!r}.")
        values = edges[edges.dtype.names[2 + classes.tolist().index(label)]]
        own = sorted(
            (edge for edge in zip(*ends, values) if edge[2]), key=lambda edge: -abs(edge[2])
        )
        drawn, style = own, style._replace(others=drawn)
    return draw_network(nodes, drawn, "partial_correlation", ax, style)
