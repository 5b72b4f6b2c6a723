"""Meeting tol gives the answer that a user expects where the objective is nearly a constant."""

import numpy as np
import pytest
from problems import make_data
from scipy import special
from sklearn.covariance import graphical_lasso
from sklearn.linear_model import Lasso, QuantileRegressor

import sklearn_lhac as sl


def regression(n=600):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(n, 5))
    return X, X @ [3, -2, 0, 0, 1] + rng.normal(size=n)


@pytest.mark.parametrize("wild", [1e4, -1e8, 9.97e36])
@pytest.mark.parametrize("count", [1, 60])
def test_wild_targets_do_not_move_a_quantile_regression(wild, count):
    X, y = regression()
    y[:count] = 100 * np.sign(wild)
    expected = QuantileRegressor(quantile=0.6, alpha=0.01).fit(X, y)
    y[:count] = wild
    model = sl.LHACQuantileRegressor(0.01, quantile=0.6).fit(X, y)
    np.testing.assert_allclose(model.coef_, expected.coef_, atol=0.03)
    residuals = y - model.predict(X)
    loss = np.mean(residuals * (0.6 - (residuals < 0)))
    assert model.objective_ == pytest.approx(loss + 0.01 * np.abs(model.coef_).sum(), rel=1e-9)
    assert model.history_["objective"][-1] == model.objective_


@pytest.mark.parametrize("wild", [1e4, -1e8, 9.97e36])
def test_wild_targets_do_not_move_a_huber_path(wild):
    X, y = regression()
    y[:6], offset = 100 * np.sign(wild), X[:, 2]
    expected = sl.regularization_path(sl.LHACHuberRegressor(tol=1e-9), X, y, grid=12, offset=offset)
    y[:6] = wild
    path = sl.regularization_path(sl.LHACHuberRegressor(), X, y, grid=12, offset=offset)
    np.testing.assert_allclose(path.values, expected.values, rtol=1e-6)
    np.testing.assert_allclose(path.coefs, expected.coefs, atol=2e-3)


@pytest.mark.parametrize("model", [sl.LHACQuantileRegressor(1e-3), sl.LHACHuberRegressor(1e-3)])
def test_far_targets_that_a_column_predicts_are_not_wild(model):
    X, y = regression()
    X[:3, 0] = 1e5, -1e4, 3e4
    y[:3] = 3 * X[:3, 0]
    np.testing.assert_allclose(model.fit(X, y).coef_, [3, -2, 0, 0, 1], atol=0.15)
    np.testing.assert_allclose(model.predict(X[:1]), y[:1], rtol=1e-3)


def test_huber_on_a_target_in_dollars_is_a_median_regression():
    X, y = regression()
    X = np.exp(X / 4 + X[:, :1] / 2)
    X = np.c_[X, X**2, X[:, :1] * X]
    model = sl.LHACHuberRegressor(1e-3, max_iter=100).fit(X, 1e5 * y)
    expected = QuantileRegressor(alpha=5e-4).fit(X, y)

    def objective(coef, intercept):
        return np.mean(special.huber(1, 1e5 * y - X @ coef - intercept)) + 1e-3 * np.abs(coef).sum()

    assert model.objective_ == pytest.approx(objective(model.coef_, model.intercept_), rel=1e-9)
    best = objective(1e5 * expected.coef_, 1e5 * expected.intercept_)
    assert model.objective_ - model.dual_gap_ <= best <= model.objective_ * (1 + 1e-5)
    assert model.dual_gap_ <= 1e-4 * model.objective_


def test_a_strong_ridge_keeps_its_tiny_coefficients():
    """They lower the objective by far less than tol, and yet they rank the rows."""
    X, y = make_data("logistic", n=400, p=300)
    model = sl.LHACLogisticRegression(C=1e-8, penalty="l2").fit(X, y)
    np.testing.assert_allclose(model.coef_[0], 1e-8 * X.T @ (y - y.mean()), rtol=0.03, atol=1e-10)


def test_a_warm_start_on_noisy_data_shrinks_to_the_new_penalty():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(200_000, 2))
    y = 0.01 * X[:, 0] + rng.normal(size=200_000)
    model = sl.LHACLasso(1e-3, warm_start=True).fit(X, y).set_params(alpha=5e-3).fit(X, y)
    np.testing.assert_allclose(model.coef_, Lasso(5e-3, tol=1e-12).fit(X, y).coef_, rtol=0.02)


def questionnaire(seed, n=2000, p=12):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(n, 3)) @ rng.uniform(0, 0.8, (3, p)) + rng.normal(size=(n, p))
    return (X - X.mean(axis=0)) / X.std(axis=0)


@pytest.mark.parametrize("seed", range(3))
def test_ebic_chooses_the_graph_that_exact_fits_do(seed):
    X, alphas = questionnaire(seed), np.geomspace(0.5, 0.005, 60)
    S = X.T @ X / 2000
    exact = np.array(
        [graphical_lasso(S, a, tol=1e-9, enet_tol=1e-12, max_iter=1000)[1] for a in alphas]
    )
    edges = np.count_nonzero(np.triu(exact, 1), axis=(1, 2))
    losses = 2000 * (np.sum(S * exact, axis=(1, 2)) - np.linalg.slogdet(exact)[1])
    best = np.argmin(losses + edges * (np.log(2000) + 2 * np.log(12)))
    search = sl.SparseInverseCovarianceCV(alphas=alphas, criterion="ebic").fit(X)
    assert (search.alpha_, len(search.edges())) == (alphas[best], edges[best])
    path = sl.regularization_path(sl.SparseInverseCovariance(), X, grid=alphas)
    np.testing.assert_allclose(path.coefs, exact, atol=5e-3)


def test_max_features_counts_a_quantile_models_exact_support():
    X, y = make_data("quantile", n=150, p=30)
    alphas = np.geomspace(0.2, 0.01, 25)
    sizes = np.array(
        [np.sum(abs(QuantileRegressor(alpha=a).fit(X, y).coef_) > 1e-9) for a in alphas]
    )
    path = sl.regularization_path(sl.LHACQuantileRegressor(), X, y, grid=alphas, max_features=18)
    np.testing.assert_array_equal(
        np.count_nonzero(path.coefs, axis=1), sizes[: np.argmax(sizes > 18)]
    )


def test_a_sharper_aim_that_is_missed_brings_no_warning():
    X, y = make_data("logistic", n=200, p=20)
    model = sl.LHACLogisticRegression(solver="ista")
    steps = sl.regularization_path(model, X, y, grid=[1.0]).n_iter[0] + 30
    path = sl.regularization_path(
        model.set_params(max_iter=steps), X, y, grid=[1.0], max_features=20
    )
    assert path.converged.all() and path.n_iter[0] == steps
