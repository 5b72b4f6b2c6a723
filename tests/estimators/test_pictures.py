"""Graphs for networkx and as pictures, and survival curves."""

import io
from collections import Counter
from functools import partial
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from optional import optional
from problems import gaussian_rows, make_data
from scipy import stats

import sklearn_lhac as sl
from sklearn_lhac._pictures import networks

matplotlib = optional("matplotlib")
Figure = optional("matplotlib.figure").Figure

pytestmark = pytest.mark.filterwarnings("ignore::sklearn_lhac.GridEdgeWarning")
FRAME = pd.DataFrame(gaussian_rows(200, 6) * [1, 1, -1, 1, 1, 1], columns=list("abcdef"))
FRAME["lone"] = np.cos(np.arange(200)) / 100


def axes():
    return Figure().subplots()


@pytest.mark.parametrize(
    "model",
    [
        sl.SparseInverseCovariance(0.2),
        sl.SparseInverseCovariance(0.2, sparse_output=True),
        sl.SparseInverseCovarianceCV(alphas=[0.3, 0.2], cv=2),
        sl.PathSearchCV(sl.Relaxed(sl.SparseInverseCovariance()), grid=[0.3, 0.2], cv=2),
        sl.StabilitySelection(sl.SparseInverseCovariance(), n_pairs=3, expected_false=3),
    ],
)
def test_a_graph_keeps_its_isolated_nodes(model):
    pytest.importorskip("networkx")
    graph, edges = model.fit(FRAME).to_networkx(), model.edges()
    assert list(graph) == list(FRAME) and graph.degree["lone"] == 0
    assert graph.number_of_edges() == len(edges) > 0
    for source, target, value in edges:
        assert graph[source][target] == {edges.dtype.names[2]: value, "weight": abs(value)}
    ax = model.plot_graph(axes())
    places = {own.get_text(): own.xy for own in ax.texts}
    lines = {
        frozenset(map(tuple, line)) for own in ax.collections[:-1] for line in own.get_segments()
    }
    assert len(set(places.values())) == 7
    assert lines == {frozenset([places[source], places[target]]) for source, target, _ in edges}


def test_a_picture_says_what_it_leaves_out(monkeypatch):
    monkeypatch.setattr(networks, "MOST_EDGES", 5)
    model = sl.SparseInverseCovariance(0.5).fit(gaussian_rows(100, 90))
    title = model.plot_graph(axes()).get_title()
    assert f"strongest 5 of {len(model.edges())} edges" in title and "not shown" in title
    assert len(sl.SparseInverseCovariance(99).fit(FRAME).plot_graph(axes()).texts) == 7


def test_linear_models_have_no_graph():
    search = sl.PathSearchCV(sl.LHACLasso())
    assert not any(hasattr(search, own) for own in ("plot_graph", "to_networkx", "plot_survival"))


def test_each_row_gets_its_predicted_curve():
    (X, y), strata = make_data("cox"), np.arange(80) % 2
    model = sl.Relaxed(sl.LHACCoxRegression(0.1)).fit(X, y, strata=strata)
    ax = model.plot_survival(X[:2], strata=strata[:2], ax=axes())
    expected = model.predict_survival_function(X[:2], strata=strata[:2])
    np.testing.assert_allclose([own.get_ydata()[1:] for own in ax.lines], expected)


def test_risk_groups_have_their_kaplan_meier_estimates():
    X, y = make_data("cox", 90)
    model = sl.LHACCoxRegression(0.05).fit(X, y)
    ax, (time, event) = model.plot_survival(X, y, ax=axes()), y.T
    groups = np.argsort(model.predict(X)).reshape(3, -1)
    for rows, observed, predicted in zip(groups, ax.lines[::2], ax.lines[1::2], strict=True):
        expected = stats.ecdf(stats.CensoredData.right_censored(time[rows], event[rows] == 0)).sf
        np.testing.assert_allclose(
            observed.get_ydata()[1:], expected.evaluate(observed.get_xdata()[1:]), atol=1e-12
        )
        mean = model.predict_survival_function(X[rows]).mean(axis=0)
        np.testing.assert_allclose(predicted.get_ydata()[1:], mean)


@pytest.mark.parametrize(
    ("origin", "unit"), [(pd.Timedelta(0), "days"), (pd.Timestamp("2020"), "date")]
)
def test_curves_over_dates_and_durations(origin, unit):
    X, y = make_data("cox")
    y = pd.DataFrame({"time": origin + pd.to_timedelta(np.ceil(y[:, 0]), "D"), "event": y[:, 1]})
    model = sl.LHACCoxRegression(9).fit(X, y)
    ax = model.plot_survival(X, y, ax=axes())
    ax.figure.draw_without_rendering()
    assert ax.get_xlabel() == unit and ax.lines[0].get_label() == "all rows (n = 80)"
    with pytest.raises(ValueError, match="as in the fit"):
        model.plot_survival(X, make_data("cox")[1])
    with pytest.raises(ValueError, match="risk_groups needs y"):
        model.plot_survival(X, risk_groups=2)


def texts_of(draw):
    """What a reader sees. Matplotlib writes a formula in pieces, and plain text whole."""
    draw(ax=(ax := axes()))
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        ax.figure.savefig(picture := io.StringIO(), format="svg")
    return " | ".join(own.text or "" for own in ElementTree.fromstring(picture.getvalue()).iter())


@pytest.mark.parametrize("name", ["income_$10,000_to_$14,999", "$x$ and $y$", "_age", r"a \$ <b>"])
def test_names_stay_text_in_every_picture(name):
    X = FRAME[["a", "b", "c"]].rename(columns={"a": name})
    y, labels = X.sum(axis=1), np.where(FRAME["d"] > 1, "!", name)
    cox = sl.LHACCoxRegression().fit(X, np.c_[np.exp(FRAME["d"]), np.ones(200)])
    for draw in (
        sl.regularization_path(sl.LHACLasso(), X, y).plot,
        sl.infer(sl.LHACLasso(0), X, FRAME["d"]).plot,
        sl.infer(sl.LHACLogisticRegression(), FRAME[["e"]], labels).plot,
        sl.SparseInverseCovariance().fit(X).plot_graph,
        sl.StabilitySelection(sl.LHACLasso(), n_pairs=2, expected_false=3).fit(X, y).plot,
        partial(cox.plot_survival, X[:2].set_axis([name, "other"])),
    ):
        assert name in (texts := texts_of(draw)) or repr(name) in texts


def test_a_path_names_its_strongest_column_whatever_the_units():
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.normal(size=(300, 14))).add_prefix("x")
    X["x0"] += 2 * X["x13"]
    y, X["x13"] = X.sum(axis=1) + 5 * X["x13"], 1000 * X["x13"]
    for model, first in (sl.LHACLasso, "x13"), (sl.SparseInverseCovariance, "x0 - x13"):
        ax = sl.regularization_path(model(standardize=True), X, y, grid=9).plot(axes())
        assert first in [text.get_text() for text in ax.get_legend().get_texts()]


@pytest.mark.parametrize("model", [sl.LHACLogisticRegression(), sl.JointSparseInverseCovariance()])
def test_a_path_names_the_classes(model):
    y = np.array(["low", "middle", "high"])[np.digitize(FRAME["a"], [0.5, 1.5])]
    ax = sl.regularization_path(model, FRAME.iloc[:, :3], y, grid=5).plot(axes())
    classes = {text.get_text().partition("(")[2] for text in ax.get_legend().get_texts()}
    assert classes == {"class low)", "class middle)", "class high)"}


def test_a_stable_edge_has_its_sign():
    selector = sl.StabilitySelection(sl.SparseInverseCovariance(), n_pairs=5, expected_false=3)
    ax, signs = selector.fit(FRAME).plot_graph(axes()), np.sign(np.corrcoef(FRAME.T))
    edges = [(ord(a) - 97, ord(b) - 97) for a, b, _ in selector.edges().tolist()]
    drawn = {own.get_label(): len(own.get_segments()) for own in ax.collections[:-1]}
    assert drawn == Counter("positive" if signs[own] > 0 else "negative" for own in edges)
    assert drawn["negative"]
