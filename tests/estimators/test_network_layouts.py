"""Drawing networks so that they can be compared."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.datasets import load_wine

import sklearn_lhac as sl

pytest.importorskip("matplotlib")
pytest.importorskip("networkx")
X, y = load_wine(return_X_y=True, as_frame=True)
GRAPH = sl.SparseInverseCovariance(0.3, standardize=True).fit(X)
JOINT = sl.JointSparseInverseCovariance(0.3, standardize=True).fit(X, y)
PLACES = np.random.default_rng(0).random((13, 2))


def places(ax):
    by_name = {own.get_text(): own.xy for own in ax.texts}
    return np.array([by_name[name] for name in X.columns])


def widths(ax):
    lines = (own for own in ax.collections if hasattr(own, "get_segments"))
    return np.concatenate([own.get_linewidths() for own in lines])


def test_layouts():
    stable = sl.StabilitySelection(sl.SparseInverseCovariance(standardize=True), n_pairs=3).fit(X)
    for model in GRAPH, stable, sl.Relaxed(GRAPH).fit(X):
        assert_allclose(places(model.plot_graph(layout=dict(zip(X.columns, PLACES)))), PLACES)
    assert_allclose(places(GRAPH.plot_graph(layout=PLACES)), PLACES)
    assert_allclose(np.hypot(*places(GRAPH.plot_graph(layout="circle")).T), 1)


def test_the_classes_of_a_joint_graph_share_their_layout_and_scale():
    axes, edges = [JOINT.plot_graph(label=own) for own in (0, 2)], JOINT.edges()
    assert_allclose(*map(places, axes))
    widest = np.abs(JOINT.partial_correlation_ - np.eye(13)).max()
    for ax, name in zip(axes, "02"):
        sizes = np.abs(edges[name][edges[name] != 0])
        assert_allclose(np.sort(widths(ax)), np.sort(0.3 + 4 * sizes / widest))


@pytest.mark.parametrize(
    "groups",
    [
        {"first": list(X.columns[:5]), "_rest": list(X.columns[5:])},
        dict(zip(X.columns, ["first"] * 5 + ["_rest"] * 8)),
        ["first"] * 5 + ["_rest"] * 8,
    ],
)
def test_groups_of_nodes(groups):
    ax = GRAPH.plot_graph(layout=PLACES, node_groups=groups)
    assert [own.get_text() for own in ax.get_legend().texts][-2:] == ["first", "_rest"]
    assert_allclose(ax.collections[-2].get_offsets(), PLACES[:5])


@pytest.mark.parametrize(
    "model, options, message",
    [
        (GRAPH, {"layout": "spring"}, "layout must be 'circle'"),
        (GRAPH, {"layout": {"alcohol": (0, 0)}}, "no position for"),
        (GRAPH, {"node_groups": {"a": ["water"]}}, "water"),
        (GRAPH, {"node_groups": ["a"]}, "list of 13 labels"),
        (GRAPH, {"label": 0}, "this graph has none"),
        (JOINT, {"label": 7}, r"they are \[0, 1, 2\]"),
    ],
)
def test_refusals(model, options, message):
    with pytest.raises(ValueError, match=message):
        model.plot_graph(**options)
