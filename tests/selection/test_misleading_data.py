"""Data that can mislead a criterion or a selection: it finds the truth, or says why it cannot."""

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from sklearn.model_selection import LeaveOneOut

import sklearn_lhac as sl

pytestmark = pytest.mark.filterwarnings("ignore:.*scored best at.*edge")


def regression(seed, n, p, true=3, noise=1.0):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(n, p))
    return X, X[:, :true].sum(axis=1) + noise * rng.normal(size=n), rng


@pytest.mark.parametrize("seed", range(3))
def test_bic_when_most_claims_are_zero(seed):
    X, signal, rng = regression(seed, 4000, 30, noise=0)
    root = np.exp(0.3 * signal)
    y = rng.gamma(rng.poisson(0.05 * root), 1000 * root)
    model = sl.Relaxed(sl.LHACTweedieRegressor(power=1.5))
    search = sl.PathSearchCV(model, criterion="bic", grid=20, eps=0.03).fit(X, y)
    assert search.coef_[:3].all() and np.count_nonzero(search.coef_[3:]) <= 1
    values = search.cv_results_["bic"]
    np.testing.assert_array_equal(search.set_params(n_jobs=2).fit(X, y).cv_results_["bic"], values)


def test_tweedies_criterion_counts_deviance_in_pearsons_dispersion():
    X, signal, rng = regression(0, 500, 5, noise=0)
    y, model = (
        rng.gamma(rng.poisson(np.exp(signal / 3) / 5), 9.0),
        sl.LHACTweedieRegressor(power=1.3),
    )
    search = sl.PathSearchCV(model.set_params(tol=1e-10), criterion="aic", grid=8).fit(X, y)
    mean, size = search.predict(X), np.count_nonzero(search.coef_)
    deviance = 2 * np.sum(y**0.7 / (0.7 * -0.3) + y * mean**-0.3 / 0.3 + mean**0.7 / 0.7)
    pearson = np.sum((y - mean) ** 2 / mean**1.3)
    expected = deviance / pearson * 500 * np.log(deviance / 500) + 2 * size
    assert search.cv_results_["aic"].min() == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("delta", [0.01, 1.35])
def test_outliers_do_not_empty_hubers_model(delta):
    X, y, _ = regression(0, 300, 30)
    y[:15] += 1e4 * (delta > 1)
    model = sl.Relaxed(sl.LHACHuberRegressor(delta=delta))
    search = sl.PathSearchCV(model, criterion="bic", grid=15, eps=0.05).fit(X, y)
    assert search.coef_[:3].all() and np.count_nonzero(search.coef_[3:]) <= 1


@pytest.mark.parametrize("rule", ["mcp", "scad", "adaptive"])
@pytest.mark.parametrize(("true", "noise"), [(3, 1), (10, 0.3)])
def test_ebic_of_unshrunk_fits_on_wide_data(rule, true, noise):
    X, y, _ = regression(0, 100, 1000, true, noise)
    model = sl.Reweighted(sl.LHACLasso(standardize=True), rule)
    coef = sl.PathSearchCV(model, criterion="ebic", grid=40).fit(X, y).coef_
    assert coef[:true].all() and np.count_nonzero(coef[true:]) <= 2


def test_a_criterion_that_runs_into_its_limit_says_so():
    X, y, _ = regression(0, 40, 400)
    with pytest.warns(sl.ShortPathWarning, match="too many coefficients for AIC"):
        sl.PathSearchCV(sl.Reweighted(sl.LHACLasso()), criterion="aic", grid=30).fit(X, y)


def chain_rows():
    precision = np.eye(8) + 0.4 * (np.eye(8, k=1) + np.eye(8, k=-1))
    return np.random.default_rng(0).multivariate_normal(np.zeros(8), np.linalg.inv(precision), 400)


@pytest.mark.parametrize("criterion", ["ebic", "cv"])
@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_a_repeated_column_leaves_the_rest_of_a_relaxed_graph(criterion, dtype):
    X = chain_rows()
    search = sl.SparseInverseCovarianceCV(criterion=criterion, relax=True, standardize=True)
    with pytest.warns(sl.RepeatedColumnWarning, match="Columns 2 and 8"):
        search.fit(np.c_[X, 1 - 1.7 * X[:, 2]].astype(dtype))
    edges = set(search.edges()[["source", "target"]].tolist())
    assert edges >= {(2, 8), *((j, j + 1) for j in range(7))}
    assert len(edges) <= 12 or criterion == "cv"  # which keeps false edges without a repeat too


@pytest.mark.parametrize("unit", range(1, 26, 2))  # each has another rounding
def test_a_graph_that_is_cut_short_by_a_failed_refit_says_so(unit):
    X = chain_rows()
    search = sl.SparseInverseCovarianceCV(criterion="ebic", relax=True, standardize=True)
    with pytest.warns(sl.ShortPathWarning, match="collinear"):
        search.fit(np.c_[X, unit * (X[:, 0] - X[:, 1])])
    assert np.abs(search.edges()["partial_correlation"]).max() < 0.99


@pytest.mark.parametrize("dominates", ["column", "effect", "factor"])
def test_stability_goes_on_beside_one_that_dominates(dominates):
    X, y, _ = regression(0, 200, 50, noise=0.3)
    y += 1e5 * X[:, 0] * (dominates == "effect")
    X[:, 0] *= 1e7 if dominates == "column" else 1
    model = sl.LHACLasso(penalty_factor={0: 1e-6} if dominates == "factor" else None)
    assert sl.StabilitySelection(model, n_pairs=3).fit(X, y).get_support()[:3].all()


def test_stability_says_when_no_more_can_enter():
    X, y, _ = regression(0, 100, 60, true=2, noise=0)
    with pytest.warns(sl.ShortPathWarning, match="fewer than 5 features"):
        selector = sl.StabilitySelection(sl.LHACLasso(), n_pairs=1).fit(X, y)
    assert list(selector.get_support(indices=True)) == [0, 1]


@pytest.mark.parametrize("form", ["factor", "dense", "standardised", "sparse"])
@pytest.mark.parametrize(
    "model",
    [
        sl.LHACLasso(0.002),
        sl.LHACLasso(0.002, l1_ratio=0.5),
        sl.LHACGroupLasso(0.002),
        sl.LHACHuberRegressor(0.002),
    ],
    ids=str,
)
@pytest.mark.filterwarnings("ignore::sklearn_lhac.LeverageWarning")
def test_leave_one_out_scores_a_level_seen_once_as_unseen(model, form):
    X, y, _ = regression(0, 60, 2, true=2, noise=0.3)
    level = np.where(np.arange(60) < 8, 9 + np.arange(60), np.arange(60) % 2)
    frame, y = pd.DataFrame({"x": X[:, 0], "z": X[:, 1], "k": level}), 5 * y + 2 * (level == 1)
    coded = pd.get_dummies(frame, columns=["k"], drop_first=True).to_numpy(float)
    X = {
        "factor": frame,
        "dense": coded,
        "standardised": coded - 0.3,
        "sparse": sparse.csr_array(coded),
    }[form]
    model = model.set_params(categorical_features=["k"] if form == "factor" else None, tol=1e-8)
    exact, found = (
        sl.PathSearchCV(model, grid=[model.alpha], **options).fit(X, y).best_score_
        for options in ({"cv": LeaveOneOut()}, {"criterion": "loo"})
    )
    assert found == pytest.approx(exact, rel=0.05)
