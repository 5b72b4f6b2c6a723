"""Quantile regression, against the linear programme that HiGHS solves."""

import numpy as np
import pytest
from oracles import Objective
from problems import MODELS, make_data
from scipy import sparse
from sklearn.base import clone
from sklearn.linear_model import QuantileRegressor
from sklearn.metrics import mean_pinball_loss

import sklearn_lhac as sl


def objective(model, X, y, weight=None):
    loss = mean_pinball_loss(y, model.predict(X), sample_weight=weight, alpha=model.quantile)
    return loss + model.alpha * np.abs(model.coef_).sum()


@pytest.mark.parametrize("quantile", [0.001, 0.1, 0.5, 0.995])
@pytest.mark.parametrize("case", ["plain", "ties", "weights", "sparse", "wide", "no penalty"])
def test_the_objective_is_that_of_highs(case, quantile):
    X, y = make_data("quantile", *(40, 150) if case == "wide" else (300, 15), density=0.4)
    weight = 10.0 ** np.linspace(-3, 3, len(y)) if case == "weights" else None
    X, y = (np.round(X), np.round(y / 2)) if case == "ties" else (X, y)
    X = sparse.csc_array(X) if case == "sparse" else X
    options = {"quantile": quantile, "alpha": 0.03 * min(quantile, 1 - quantile)}
    options |= {"alpha": 0} if case == "no penalty" else {}
    best = objective(QuantileRegressor(**options).fit(X, y, weight), X, y, weight)
    for tol in 1e-2, 1e-4, 1e-8:
        model = sl.LHACQuantileRegressor(tol=tol, **options).fit(X, y, weight)
        assert model.objective_ == pytest.approx(objective(model, X, y, weight), rel=1e-11)
        assert model.objective_ - best - 1e-12 <= model.dual_gap_ <= tol * model.objective_


def test_scikit_learns_arguments_are_taken():
    X, y = make_data("quantile")
    theirs = QuantileRegressor(alpha=0.02, quantile=0.8, solver="highs-ipm").fit(X, y)
    ours = sl.LHACQuantileRegressor(tol=1e-10, **theirs.get_params()).fit(X, y)
    np.testing.assert_allclose(ours.coef_, theirs.coef_, atol=1e-6)
    assert ours.score(X, y) == pytest.approx(theirs.score(X, y)) and ours.solver_ == "auto"
    with pytest.warns(sl.IgnoredArgumentWarning, match="solver_options"):
        ours.set_params(solver_options={"maxiter": 1}).fit(X, y)


@pytest.mark.parametrize("quantile", [0, 1, -0.1, "median"])
def test_a_quantile_out_of_range(quantile):
    with pytest.raises(ValueError, match="'quantile' parameter"):
        sl.LHACQuantileRegressor(quantile=quantile).fit(*make_data("quantile"))


@pytest.mark.parametrize("has_ties", [False, True])
def test_a_path_starts_at_the_empty_model(has_ties):
    X, y = make_data("quantile", n=81)
    y = np.round(y) if has_ties else y
    path = sl.regularization_path(MODELS["quantile"](), X, y, grid=3, eps=0.98**2)
    assert not path.coefs[0].any() and path.intercepts[0] == np.sort(y)[24]
    assert has_ties or path.coefs[1].any()


def test_an_exact_fit_ends():
    X, _ = make_data("quantile")
    model = MODELS["quantile"](alpha=0).fit(X, X @ np.arange(12) - 3)
    np.testing.assert_allclose(model.coef_, np.arange(12), atol=1e-10)


@pytest.mark.parametrize("scale", [1e-30, 1e30])
def test_the_units_of_y(scale):
    X, y = make_data("quantile")
    model = MODELS["quantile"](tol=1e-10)
    expected = model.fit(X, y).coef_
    np.testing.assert_allclose(model.fit(X, y * scale).coef_ / scale, expected, atol=1e-6)


def test_float32_at_a_tol_of_zero_does_not_spin():
    X, y = make_data("quantile", n=500)
    model = MODELS["quantile"](tol=0).fit(X.astype(np.float32), y)
    assert model.coef_.dtype == np.float32 and model.n_iter_ < 150
    np.testing.assert_allclose(model.coef_, MODELS["quantile"](tol=0).fit(X, y).coef_, atol=1e-5)


def test_a_warm_start_keeps_an_optimum_and_reaches_the_next():
    X, y = make_data("quantile", p=30)
    model = MODELS["quantile"](tol=1e-10, warm_start=True)
    coef = model.fit(X, y).coef_
    np.testing.assert_array_equal(model.set_params(tol=1e-4).fit(X, y).coef_, coef)
    model.set_params(alpha=0.018).fit(X, y)
    assert Objective.of(model, X, y).gap(model) <= 1e-4 * model.objective_


def test_relaxed_is_the_linear_programme_on_the_support():
    X, y = make_data("quantile", n=201)
    model = MODELS["quantile"](alpha=0.05, tol=1e-10)
    support = clone(model).fit(X, y).coef_ != 0
    refit = QuantileRegressor(quantile=0.3, alpha=0).fit(X[:, support], y)
    assert 0 < support.sum() < 12
    found = sl.Relaxed(model).fit(X, y).predict(X)
    np.testing.assert_allclose(found, refit.predict(X[:, support]), atol=1e-5)


def test_mcp_ends_at_the_optimum_of_its_own_tangent():
    X, y = make_data("quantile", n=201)
    model = sl.Reweighted(MODELS["quantile"](alpha=0.05, tol=1e-9), gamma=10).fit(X, y)
    factors = np.maximum(1 - np.abs(model.coef_) / 0.5, 0)
    tangent = Objective.of(MODELS["quantile"](alpha=0.05, penalty_factor=factors), X, y)
    assert factors.min() < 0.5 and tangent.gap(model) < 1e-7


def test_bic_is_that_of_the_asymmetric_laplace_likelihood():
    X, y = make_data("quantile", n=200)
    search = sl.PathSearchCV(MODELS["quantile"](), grid=8, criterion="bic").fit(X, y)
    loss = mean_pinball_loss(y, search.predict(X), alpha=0.3)
    expected = 400 * np.log(loss) + np.count_nonzero(search.coef_) * np.log(200)
    assert search.cv_results_["bic"].min() == pytest.approx(expected, abs=0.1)


def test_what_needs_a_curvature_is_refused():
    X, y = make_data("quantile")
    with pytest.raises(ValueError, match="no curvature"):
        sl.PathSearchCV(MODELS["quantile"](), criterion="loo").fit(X, y)
    with pytest.raises(ValueError, match="no curvature"):
        sl.infer(MODELS["quantile"](alpha=0), X, y)
