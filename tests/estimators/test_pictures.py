"""Graphs for networkx and as pictures, and survival curves."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from problems import gaussian_rows, make_data
from scipy import stats

import sklearn_lhac as sl
from sklearn_lhac._pictures import networks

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
