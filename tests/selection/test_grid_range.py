"""A grid that is given as a count finds its own range, and its warnings are right."""

import warnings

import numpy as np
import pytest
from problems import gaussian_rows, make_data
from scipy import sparse
from sklearn.base import clone
from sklearn.datasets import load_digits
from sklearn.linear_model import MultiTaskLassoCV
from sklearn.preprocessing import normalize

import sklearn_lhac as sl

pytestmark = pytest.mark.filterwarnings("error")


def documents(n=600, words=1500):
    """Rows of unit length, in which four of forty words come from the class's own thirty."""
    rng = np.random.default_rng(0)
    y, drawn = rng.random(n) < 0.25, rng.integers(0, words, (n, 40))
    drawn[:, :4] = rng.integers(0, 30, (n, 4)) + 30 * y[:, None]
    entries = np.ones(drawn.size), (np.repeat(np.arange(n), 40), drawn.ravel())
    return normalize(sparse.csr_array(entries, (n, words))), y


def scores_of(search):
    return search.cv_results_["mean_test_score"]


@pytest.mark.parametrize(
    "options",
    [{}, {"solver": "liblinear"}, {"patience": 2}, {"l1_ratios": [0.5, 1]}, {"max_features": 900}],
)
def test_the_grid_reaches_the_words_of_a_text(options):
    X, y = documents()
    search = sl.LHACLogisticRegressionCV(cv=3, **options).fit(X, y)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sl.GridEdgeWarning)
        wide, same = (
            clone(search).set_params(Cs=own, patience=None).fit(X, y)
            for own in (np.logspace(-4, 4, 10), search.Cs_)
        )
    assert np.nanmax(scores_of(search)) > np.nanmax(scores_of(wide)) - 0.005
    assert len(search.Cs_) == 10 and np.ptp(np.diff(np.log(search.Cs_))) < 1e-9
    np.testing.assert_allclose(search.scores_, same.scores_, atol=5e-3)
    assert search.coefs_paths_.shape == same.coefs_paths_.shape


@pytest.mark.parametrize("model", [sl.LHACLogisticRegression, sl.LHACLinearSVC])
@pytest.mark.parametrize("scaling", [0.1, 1, 30])
def test_liblinears_grid_starts_where_the_first_column_enters(model, scaling):
    (X, y), model = documents(), model(solver="liblinear", intercept_scaling=scaling, tol=1e-10)
    first = sl.regularization_path(model, X, y, grid=1).values[0]
    assert not model.set_params(C=first).fit(X, y).coef_.any()
    assert model.set_params(C=1.01 * first).fit(X, y).coef_.any()


@pytest.mark.parametrize("kind", ["lasso", "logistic", "poisson"])
def test_columns_in_large_units_do_not_hide_the_rest(kind):
    X, y = make_data(kind, n=300, seed=1)
    model = {"lasso": sl.LHACLasso, "logistic": sl.LHACLogisticRegression}.get(
        kind, sl.LHACPoissonRegressor
    )
    search = sl.PathSearchCV(model(), grid=20, cv=3)
    incomes = np.random.default_rng(1).normal(5e4, 1e4, (300, 1))
    assert search.fit(np.c_[X, incomes], y).score(np.c_[X, incomes], y) > 0.95 * search.fit(
        X, y
    ).score(X, y)


@pytest.mark.parametrize("criterion", ["cv", "bic", "loo"])
@pytest.mark.parametrize("model", [sl.LHACLasso(), sl.LHACHuberRegressor(delta=1e4)])
def test_a_column_of_far_larger_effect_does_not_hide_the_rest(model, criterion):
    X = np.random.default_rng(0).normal(size=(100, 6))
    y = X[:, :2] @ [30, 1] + 0.1 * X[:, 5]
    search = sl.PathSearchCV(model, grid=12, criterion=criterion, eps=0.1)
    with pytest.warns(sl.GridEdgeWarning, match="lower eps"):
        assert search.fit(X[:, :5], y).coef_[1] == 0
    assert search.set_params(eps=None).fit(X[:, :5], y).coef_[1] == pytest.approx(1, abs=0.1)


def test_a_graphs_grid_slides_too():
    X = gaussian_rows(300, 5) * [1, 1, 1, 1, 1000]
    search = sl.SparseInverseCovarianceCV(cv=3).fit(X)
    best = sl.SparseInverseCovariance(1e-3).fit(X).score(X)
    assert len(search.alphas_) == 20 and search.score(X) > best - 0.05


def test_the_multi_task_twin_keeps_scikit_learns_grid():
    X, Y = make_data("multitask", n=30, p=40)
    theirs = MultiTaskLassoCV(cv=3, max_iter=10**5, tol=1e-2).fit(X, Y)
    np.testing.assert_allclose(sl.LHACGroupLassoCV(cv=3).fit(X, Y).alphas_, theirs.alphas_)


def test_max_features_leaves_more_than_the_empty_model():
    X, y = load_digits(return_X_y=True)
    search = sl.LHACLogisticRegressionCV(max_features=20, cv=3).fit(X, y)
    assert 10 < np.count_nonzero(search.coef_) <= 20 and search.stopped_by_ == "max_features"
    with pytest.warns(sl.ShortPathWarning, match="max_features=20"):
        assert not search.set_params(eps=1e-3).fit(X, y).coef_.any()


@pytest.mark.parametrize("grid", [10, [1e-4, 1e-3, 10]])
def test_the_empty_model_is_not_called_an_edge(grid):
    rng = np.random.default_rng(1)
    with pytest.warns(sl.GridEdgeWarning, match="no column helps") as caught:
        sl.LHACLogisticRegressionCV(Cs=grid).fit(
            rng.normal(size=(200, 20)), rng.integers(0, 2, 200)
        )
    assert "widen" not in str(caught[0].message)


def test_scores_that_have_levelled_off_bring_no_warning():
    X = np.random.default_rng(0).normal(size=(2000, 4))
    search = sl.LHACLassoCV(alphas=5).fit(X[:, :3], X.sum(axis=1))
    assert search.alpha_ == search.alphas_[-1]


def test_the_rule_holds_without_a_refit():
    X, y = make_data("logistic", n=200)
    best, sparser = (
        sl.LHACLogisticRegressionCV(Cs=20, refit=False, rule=rule).fit(X, y)
        for rule in ("best", "1se")
    )
    scores = best.scores_[:, 0]
    errors = scores.std(axis=0, ddof=1) / np.sqrt(5)
    places = [np.argmax(own >= own.max() - errors[own.argmax()]) for own in scores]
    assert best.C_ > sparser.C_ == pytest.approx(best.Cs_[places].mean())
