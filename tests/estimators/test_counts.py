"""What is particular to negative binomial and binomial regression."""

import itertools

import numpy as np
import pandas as pd
import pytest
from oracles import Objective
from problems import MODELS, make_data, reference_table
from scipy import optimize, stats
from sklearn.model_selection import KFold

import sklearn_lhac as sl


def log_likelihood(y, mean, theta, weight=None):
    return np.average(stats.nbinom.logpmf(y, theta, theta / (theta + mean)), weights=weight)


def quine():
    frame = reference_table("quine")
    return frame[["Eth", "Sex", "Age", "Lrn"]].astype("category"), frame["Days"].to_numpy()


def test_the_fit_of_quine_is_that_of_statsmodels():
    X, y = quine()
    model = sl.LHACNegativeBinomialRegressor(0, categorical_features="from_dtype", tol=1e-13)
    model.fit(X, y)
    assert model.theta_ == pytest.approx(1.27489265, abs=1e-6)
    assert -2 * len(y) * model.objective_ == pytest.approx(-1093.151018, abs=1e-6)
    expected = [-0.569372, 0.082320, -0.448428, 0.088080, 0.356901, 0.292109]
    table = model.coef_table(base={"Eth": "A", "Sex": "F", "Age": "F0", "Lrn": "AL"})
    np.testing.assert_allclose(table["coefficient"][table["coefficient"] != 0], expected, atol=2e-6)


def test_all_interactions_of_quine_give_the_published_fit():
    X, y = quine()
    blocks = [np.c_[np.ones(len(y)), pd.get_dummies(X[name], drop_first=True)].T for name in X]
    columns = np.array([np.prod(own, axis=0) for own in itertools.product(*blocks)], float)[1:].T
    model = sl.LHACNegativeBinomialRegressor(0, tol=1e-12).fit(columns, y)
    assert model.theta_ == pytest.approx(1.928360145, abs=1e-5)
    assert -2 * len(y) * model.objective_ == pytest.approx(-1039.324, abs=5e-4)


@pytest.mark.parametrize(("theta", "level"), [(0.02, 0), (1.5, -0.5), (1.5, 12), (3e3, 9)])
def test_theta_and_the_coefficients_are_each_best_for_the_other(theta, level):
    (X, _), rng = make_data("counts", n=400), np.random.default_rng(1)
    offset, weight = rng.normal(size=400) / 2, rng.integers(4, size=400)
    y = rng.poisson(np.exp(level + X[:, 0] / 2 + offset) * rng.gamma(theta, 1 / theta, 400))
    model = sl.LHACNegativeBinomialRegressor(0.01, tol=1e-7).fit(X, y, weight, offset)
    mean = model.predict(X, offset)
    best = optimize.minimize_scalar(
        lambda own: -log_likelihood(y, mean, np.exp(own), weight),
        bounds=np.log([theta / 50, theta * 50]),
        method="bounded",
    )
    assert model.theta_ == pytest.approx(np.exp(best.x), rel=1e-3)
    assert model.objective_ == pytest.approx(best.fun + 0.01 * np.abs(model.coef_).sum())
    assert Objective.of(model, X, y, weight, offset).gap(model) <= 1e-7 * model.objective_


@pytest.mark.parametrize("case", ["binomial", "zeros", "constant"])
def test_without_overdispersion_it_is_poissons_model_and_says_so(case):
    X, _ = make_data("counts", n=300)
    y = np.random.default_rng(0).binomial(6, 1 / (1 + np.exp(-X[:, 0])))
    y = {"binomial": y, "zeros": 0 * y, "constant": 0 * y + 7}[case]
    model = sl.LHACNegativeBinomialRegressor(0.02, tol=1e-10)
    poisson = sl.LHACPoissonRegressor(0.02, tol=1e-10).fit(X, y)
    with pytest.warns(sl.NoOverdispersionWarning, match="Poisson") as told:
        assert model.fit(X, y).theta_ == np.inf and len(told) == 1
    np.testing.assert_allclose(model.predict(X), poisson.predict(X), rtol=1e-6)
    if case == "binomial":
        assert model.score(X, y) == pytest.approx(poisson.score(X, y))
        with pytest.warns(sl.NoOverdispersionWarning):
            sl.PathSearchCV(model, grid=5, criterion="bic").fit(X, y)


def test_one_large_count_that_is_fitted_exactly_does_not_hide_the_overdispersion():
    X, y = make_data("counts", n=200, p=4)
    marked, model = (
        np.c_[X, np.arange(200) == 0],
        MODELS["counts"](alpha=0, theta="auto", tol=1e-10),
    )
    y[0] = 1e6
    poisson = sl.LHACPoissonRegressor(0, tol=1e-10).fit(marked, y)
    model.coef_, model.intercept_ = poisson.coef_, poisson.intercept_
    theta = model.set_params(warm_start=True).fit(marked, y).theta_
    assert theta == pytest.approx(model.fit(X[1:], y[1:]).theta_, rel=0.05)


def test_theta_is_fitted_even_if_a_level_has_no_counts():
    X, y = make_data("counts", n=200, p=4)
    model, is_empty = MODELS["counts"](alpha=0, theta="auto", tol=1e-6), np.arange(200) < 30
    with pytest.warns(sl.SeparationWarning):
        theta = model.fit(np.c_[X, is_empty], y * ~is_empty).theta_
    assert theta == pytest.approx(model.fit(X[30:], y[30:]).theta_, rel=1e-3)


@pytest.mark.parametrize("theta", [1e9, 1e15, np.inf])
def test_a_huge_theta_loses_no_digits(theta):
    X, y = make_data("counts")
    model = MODELS["counts"](theta=theta, tol=1e-11).fit(X, y)
    poisson = sl.LHACPoissonRegressor(0.03, tol=1e-11).fit(X, y)
    loss = -stats.poisson.logpmf(y, poisson.predict(X)).mean()
    assert model.objective_ == pytest.approx(loss + 0.03 * np.abs(poisson.coef_).sum(), abs=1e-7)


def test_each_point_of_a_path_and_of_a_fold_has_its_own_theta():
    X, y = make_data("counts", n=200)
    model, (train, test) = MODELS["counts"](theta="auto", tol=1e-10), next(KFold(2).split(X))
    search = sl.PathSearchCV(model, grid=5, cv=KFold(2), eps=0.01).fit(X, y)
    grid = search.cv_results_["param_alpha"]
    path = sl.regularization_path(model, X[train], y[train], grid=grid)
    for point, score in enumerate(search.cv_results_["split0_test_score"]):
        cold = model.set_params(alpha=grid[point]).fit(X[train], y[train])
        assert path.estimator(point).theta_ == pytest.approx(cold.theta_, rel=1e-5)
        assert score == pytest.approx(log_likelihood(y[test], cold.predict(X[test]), cold.theta_))
    assert path.estimator(0).theta_ < 0.8 * path.estimator(4).theta_
    whole = sl.regularization_path(model, X, y, grid=2, eps=0.98)
    assert not whole.coefs[0].any() and whole.coefs[1].any()


def test_wald_intervals_are_those_at_the_fitted_theta():
    sm = pytest.importorskip("statsmodels.api")
    X, y = make_data("counts", n=300, p=4)
    model = MODELS["counts"](alpha=0, theta="auto", tol=1e-13).fit(X, y)
    family = sm.families.NegativeBinomial(alpha=1 / model.theta_)
    theirs, ours = sm.GLM(y, sm.add_constant(X), family).fit(tol=1e-13), sl.infer(model, X, y)
    np.testing.assert_allclose(ours.estimate, theirs.params[1:], atol=1e-6)
    np.testing.assert_allclose(ours.std_error, theirs.bse[1:], rtol=1e-5)


@pytest.mark.parametrize("theta", [0, -1, np.nan, "fit"])
def test_a_bad_theta(theta):
    with pytest.raises(ValueError, match="'theta' parameter"):
        MODELS["counts"](theta=theta).fit(*make_data("counts"))


@pytest.mark.parametrize(
    ("kind", "value", "message"),
    [("counts", -1, "negative binomial"), ("binomial", 2, "trials"), ("binomial", -0.1, "0 to 1")],
)
def test_a_target_out_of_range(kind, value, message):
    X, y = make_data(kind)
    with pytest.raises(ValueError, match=message):
        MODELS[kind]().fit(X, np.append(y[1:], value))


@pytest.mark.parametrize("alpha", [0, 0.01])
def test_proportions_equal_logistic_regression_on_a_row_for_each_trial(alpha):
    (X, chance), rng = make_data("binomial"), np.random.default_rng(0)
    trials = rng.integers(1, 9, len(X))
    successes, rows = rng.binomial(trials, chance), np.repeat(np.arange(len(X)), trials)
    labels = np.concatenate([np.arange(n) < k for n, k in zip(trials, successes)])
    ours = sl.LHACBinomialRegressor(alpha, tol=1e-12).fit(X, successes / trials, trials)
    logistic = sl.LHACLogisticRegression(alpha=alpha * trials.sum(), tol=1e-12).fit(X[rows], labels)
    np.testing.assert_allclose(ours.predict(X), logistic.predict_proba(X)[:, 1], atol=1e-6)
    for robust in False, True:
        found = sl.infer(
            ours.set_params(alpha=0), X, successes / trials, sample_weight=trials, robust=robust
        )
        expected = sl.infer(
            logistic.set_params(alpha=0), X[rows], labels, clusters=rows if robust else None
        )
        # Clustered errors have a correction for their number, which is under 3% here.
        np.testing.assert_allclose(
            found.std_error, expected.std_error, rtol=0.03 if robust else 1e-5
        )


@pytest.mark.parametrize("share", [0.0, 0.3, 1.0])
def test_a_constant_proportion(share):
    X, _ = make_data("binomial")
    model = MODELS["binomial"]().fit(X, np.full(80, share))
    assert not model.coef_.any() and model.predict(X) == pytest.approx(share, abs=1e-15)


@pytest.mark.parametrize("is_whole", [False, True])
def test_proportions_can_separate(is_whole):
    X, y = make_data("binomial")
    X[:, 0] = X[:, 0] > 0
    with pytest.warns(sl.SeparationWarning):
        MODELS["binomial"](alpha=0).fit(X, X[:, 0] if is_whole else np.maximum(y, X[:, 0]))


def test_theta_does_not_creep_where_the_model_nears_interpolation():
    """Each turn there moves theta by a small part of the way that it has to go."""
    rng = np.random.default_rng(0)
    X = rng.normal(size=(200, 150))
    y = rng.poisson(np.exp(2 + X[:, :10].sum(axis=1) / 3) * rng.gamma(0.5, 2, 200))
    path = sl.regularization_path(MODELS["counts"](theta="auto", random_state=0), X, y, eps=0.03)
    assert path.n_iter.max() < 100
