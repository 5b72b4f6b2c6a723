"""patience, max_features, the progress bar, and using a path."""

import io
import pickle
import sys

import numpy as np
import pytest
from joblib import parallel_config
from optional import optional
from problems import MODELS, gaussian_rows, make_data
from sklearn.base import clone

import sklearn_lhac as sl
from sklearn_lhac._paths import progress
from sklearn_lhac._paths.stopping import setbacks

Figure = optional("matplotlib.figure").Figure

pytestmark = pytest.mark.usefixtures("short_rounds")
X, Y = make_data("lasso", n=80, p=150)
GRAPH = gaussian_rows(40, 25)
SEARCHES = {
    "lasso": (sl.LHACLassoCV(alphas=40, l1_ratio=[0.5, 1], cv=4), X, Y),
    "groups": (sl.LHACGroupLassoCV(alphas=40, groups=3, cv=4), X, Y),
    "logistic": (
        sl.LHACLogisticRegressionCV(Cs=np.geomspace(0.02, 1e3, 40), cv=4),
        X,
        Y.mean() < Y,
    ),
    "graph": (sl.SparseInverseCovarianceCV(alphas=40, cv=4), GRAPH, None),
    "bic": (sl.PathSearchCV(sl.LHACLasso(), grid=40, criterion="bic"), X, Y),
    "huber-bic": (sl.PathSearchCV(sl.LHACHuberRegressor(), grid=40, criterion="ebic"), X, Y),
    "loo": (sl.PathSearchCV(sl.LHACLasso(), grid=40, criterion="loo"), X, Y),
    "relaxed": (sl.PathSearchCV(sl.Relaxed(sl.LHACLasso()), grid=40, eps=0.03, cv=4), X, Y),
    "mcp": (sl.PathSearchCV(sl.Reweighted(sl.LHACLasso(), "mcp"), grid=40, cv=4), X, Y),
}


def means(search):
    return search.cv_results_["mean_test_score"]


def test_setbacks_are_judged_by_paired_differences():
    folds = np.array([[0.0], [50], [-70]])
    changes = [
        [0, 0, 0],
        [1, 1, 1],
        [0.9, 0.9, 0.9],
        [-3, 1, 4],
        [0, 0, 0],
        [0, 0, -np.inf],
        [2, 2, 2],
    ]
    assert setbacks(folds + np.transpose(changes)).tolist() == [0, 0, 1, 0, 1, 2, 0]
    assert setbacks(np.array([[1, 2, 2 - 1e-9, 2]])).tolist() == [0, 0, 1, 0]


@pytest.mark.parametrize("name", SEARCHES)
def test_patience_keeps_the_scores_and_the_choice(name):
    search, X, y = SEARCHES[name]
    whole = clone(search).fit(X, y)
    patient = clone(search).set_params(patience=6).fit(X, y)
    is_tried, ranks = ~np.isnan(means(patient)), patient.cv_results_["rank_test_score"]
    assert (whole.stopped_by_, patient.stopped_by_) == (None, "patience")
    assert ranks[~is_tried].min() >= ranks[is_tried].max()
    np.testing.assert_allclose(means(patient)[is_tried], means(whole)[is_tried], rtol=0.02)
    assert np.nanargmax(means(patient)) == np.nanargmax(means(whole))
    assert pickle.loads(pickle.dumps(patient)).plot(Figure().subplots()).lines


@pytest.mark.parametrize("backend", ["threading", pytest.param("loky", marks=pytest.mark.slow)])
def test_patience_does_not_depend_on_n_jobs(backend):
    search = sl.LHACLassoCV(alphas=40, cv=3, patience=3, random_state=0)
    expected = means(clone(search).fit(X, Y))
    with parallel_config(backend):
        np.testing.assert_array_equal(means(search.set_params(n_jobs=2).fit(X, Y)), expected)


@pytest.mark.parametrize(
    ("model", "X", "y", "count"),
    [
        (sl.LHACLasso(), X, Y, np.count_nonzero),
        (sl.LHACGroupLasso(groups=3), X, Y, lambda coef: coef.reshape(-1, 3).any(axis=1).sum()),
        (sl.SparseInverseCovariance(), GRAPH, None, lambda own: np.count_nonzero(np.triu(own, 1))),
    ],
)
def test_max_features_stops_before_the_first_larger_model(model, X, y, count):
    model = clone(model).set_params(tol=1e-9)
    whole = sl.regularization_path(model, X, y, grid=30)
    end = np.argmax([count(coef) > 9 for coef in whole.coefs])
    path = sl.regularization_path(model, X, y, grid=30, max_features=9)
    assert (whole.stopped_by, path.stopped_by, len(path.values)) == (None, "max_features", end)
    np.testing.assert_allclose(path.coefs, whole.coefs[:end], atol=1e-4)
    search = sl.PathSearchCV(model, grid=30, cv=3, max_features=9).fit(X, y)
    assert search.stopped_by_ == "max_features"
    np.testing.assert_array_equal(np.isnan(means(search)), np.arange(30) >= end)


def test_max_features_bounds_a_refined_grid_of_graphs():
    search = sl.SparseInverseCovarianceCV(alphas=4, cv=3, max_features=5).fit(GRAPH)
    assert len(search.edges()) <= 5 and search.stopped_by_ == "max_features"


def test_limits_that_make_no_sense_are_refused():
    with pytest.raises(ValueError, match="already selects more than max_features=1"):
        sl.regularization_path(sl.LHACLasso(), X, Y, grid=[1e-2], max_features=1)
    with pytest.raises(ValueError, match="already selects more than max_features=1"):
        sl.LHACLassoCV(alphas=[1e-2], max_features=1).fit(X, Y)
    with pytest.raises(ValueError, match="patience"):
        sl.LHACLassoCV(patience=0).fit(X, Y)
    with pytest.raises(ValueError, match="max_features"):
        sl.regularization_path(sl.LHACLasso(), X, Y, max_features=2.5)


@pytest.mark.parametrize("kind", [*MODELS, "cox", "relaxed"])
def test_a_path_gives_the_estimator_and_the_predictions_at_each_value(kind):
    X, y = make_data("lasso" if kind == "relaxed" else kind)
    others = {"cox": sl.LHACCoxRegression, "relaxed": sl.LHACLasso}
    model = (MODELS | others)[kind](tol=1e-10)
    model = sl.Relaxed(model) if kind == "relaxed" else model
    path = pickle.loads(pickle.dumps(sl.regularization_path(model, X, y, grid=4, eps=0.1)))
    offset = np.linspace(0, 0.1, len(X))
    for index, predicted in enumerate(path.predict(X, offset)):
        fitted = path.estimator(index)
        refit = clone(fitted).fit(X, y)
        assert type(fitted) is type(model) and vars(fitted).keys() == vars(refit).keys()
        np.testing.assert_allclose(fitted.coef_, refit.coef_, atol=1e-4)
        np.testing.assert_allclose(predicted, fitted.predict(X, offset=offset), atol=1e-12)
    with pytest.raises(IndexError, match="below 4"):
        path.estimator(4)


@pytest.mark.parametrize("points", [3, 30])
def test_a_cox_path_keeps_its_baseline_hazards(points):
    X, y = make_data("cox")
    strata = np.arange(len(X)) % 2
    path = sl.regularization_path(sl.LHACCoxRegression(tol=1e-11), X, y, grid=points, strata=strata)
    fitted = path.estimator(-2)
    curves = [
        own.predict_survival_function(X, strata=strata)
        for own in (fitted, clone(fitted).fit(X, y, strata=strata))
    ]
    np.testing.assert_allclose(*curves, atol=1e-5)


@pytest.mark.parametrize("sparse_output", [False, True])
def test_a_path_of_graphs_gives_estimators_but_no_predictions(sparse_output):
    model = sl.SparseInverseCovariance(tol=1e-9, sparse_output=sparse_output)
    path = sl.regularization_path(model, GRAPH, grid=4, eps=0.2)
    fitted = path.estimator(2)
    assert fitted.score(GRAPH) == pytest.approx(clone(fitted).fit(GRAPH).score(GRAPH), rel=1e-5)
    with pytest.raises(TypeError, match="no predictions"):
        path.predict(GRAPH)


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.mark.parametrize(
    ("stream", "delay", "verbose", "shows"),
    [
        (Terminal, 0, None, True),
        (Terminal, 1000, None, False),
        (Terminal, 0, 0, False),
        (io.StringIO, 0, None, False),
        (io.StringIO, 1000, 1, True),
    ],
)
def test_the_progress_bar_appears_for_somebody_who_waits(
    stream, delay, verbose, shows, monkeypatch
):
    monkeypatch.setattr(progress, "QUIET_SECONDS", delay)
    for run in (
        lambda: sl.regularization_path(sl.LHACLasso(), X, Y, max_features=5, verbose=verbose),
        lambda: sl.LHACLassoCV(cv=2, patience=3, verbose=verbose).fit(X, Y),
        lambda: sl.StabilitySelection(sl.LHACLasso(), n_pairs=2, verbose=verbose).fit(X, Y),
    ):
        monkeypatch.setattr(sys, "stderr", stream())
        run()
        assert sys.stderr.getvalue().endswith(" s\n") if shows else not sys.stderr.getvalue()


def test_the_plot_leaves_out_scores_far_below_the_empty_models():
    search = sl.LHACLogisticRegressionCV(Cs=np.geomspace(0.02, 1e6, 20), cv=3)
    search.fit(X[:, :45], Y + 3 * X[:, -1] > Y.mean())
    bottom, top = search.plot(Figure().subplots()).get_ylim()
    assert means(search).min() < bottom < means(search)[0] <= means(search).max() < top


def test_scikit_learns_path_function_shows_the_bar_that_is_asked_for(capsys):
    sl.LHACLasso.path(X, Y, alphas=[1, 0.5], verbose=1)
    assert "2/2" in capsys.readouterr().err
