"""A graph as a table of edges, as an object of networkx, and as a picture."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse

from sklearn_lhac._data.dataset import Array
from sklearn_lhac._pictures.axes import optional_module
from sklearn_lhac._pictures.networks import draw_network


def _nodes(estimator: Any) -> Array:
    return getattr(estimator, "feature_names_in_", np.arange(estimator.n_features_in_))


def edge_table(estimator: Any, matrix: Any, name: str) -> Array:
    """The entries above the diagonal, largest first."""
    upper, names = sparse.triu(matrix, 1, format="coo"), _nodes(estimator)
    table = np.empty(upper.nnz, [("source", names.dtype), ("target", names.dtype), (name, float)])
    table["source"], table["target"], table[name] = names[upper.row], names[upper.col], upper.data
    return table[np.argsort(-np.abs(upper.data), kind="stable")]


def to_networkx(self: Any) -> Any:
    """Return the graph as a ``networkx.Graph``, with every feature as a node.

    Each edge has its value from ``edges()`` under the same name, and its size as ``weight``.
    """
    edges, graph = self.edges(), optional_module("networkx", "A graph object").Graph()
    graph.add_nodes_from(_nodes(self).tolist())
    for source, target, value in edges.tolist():
        graph.add_edge(source, target, weight=abs(value), **{edges.dtype.names[2]: value})
    return graph


def plot_graph(self: Any, ax: Any = None) -> Any:
    """Draw the network, and return the axes. It needs matplotlib and networkx.

    Stronger edges are wider, and negative ones are dashed. Features with no edge stand apart.
    """
    edges = self.edges()
    return draw_network(_nodes(self).tolist(), edges.tolist(), edges.dtype.names[2], ax)
