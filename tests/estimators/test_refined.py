"""Relaxed against explicit refits, and Reweighted against recomputed stationarity conditions."""

import numpy as np
import pytest
from oracles import Objective
from problems import (
    MODELS,
    assert_same_model,
    every_smooth_model,
    gaussian_rows,
    make_data,
)
from scipy import integrate, sparse
from sklearn.base import clone
from sklearn.feature_selection import SelectFromModel
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import GridSearchCV

import sklearn_lhac as sl

pytestmark = pytest.mark.filterwarnings("ignore:.*scored best at")
GAMMAS = {"mcp": 3.0, "scad": 3.7}


def selective(kind, **options):
    """A model that keeps some of make_data's columns, and its data."""
    X, y = make_data(kind, n=200, density=0.7)
    model = MODELS[kind](**{"tol": 1e-11} | options)
    path = sl.regularization_path(model, X, y, grid=2, eps=0.3)
    return model.set_params(**{path.parameter: path.values[1]}), X, y


def slope_of(rule, size, level):
    """The derivatives as Zhang (2010) and Fan and Li (2001) give them."""
    if rule == "mcp":
        return np.maximum(level - size / 3.0, 0)
    return np.where(size <= level, level, np.maximum(3.7 * level - size, 0) / 2.7)


def penalty_of(rule, size, level):
    sizes = np.unique([0, size, *(own for own in (level, GAMMAS[rule] * level) if own < size)])
    return integrate.trapezoid(slope_of(rule, sizes, level), sizes)


def assert_stationary(model, X, y, weight=None, tolerance=1e-6):
    """And that the objective is the one with the concave penalty."""
    goal = Objective.of(model.estimator, X, y, weight)
    (coef, z), total = goal.parts(model), goal.weight.sum()
    slopes = goal.weight[:, None] * goal.derivatives(z)[0] / total
    gradient = (goal.X / goal.unit).T @ slopes + goal.l2[:, None] * coef / total
    value = goal.weight @ goal.losses(z) + goal.l2 @ (coef**2).sum(axis=1) / 2
    blocks = goal.groups or [(at, goal.l1[at[0]]) for at in np.ndindex(coef.shape)]
    for at, level in blocks:
        size, level = np.linalg.norm(coef[at]), level / total
        pull = slope_of(model.rule, size, level)
        value += total * penalty_of(model.rule, size, level)
        if size:
            assert np.abs(gradient[at] + pull * coef[at] / size).max() < tolerance
        elif model.estimator.positive:
            assert np.linalg.norm(np.minimum(gradient[at], 0)) < level + tolerance
        else:
            assert np.linalg.norm(gradient[at]) < level + tolerance
    assert np.abs(slopes.sum(axis=0)).max() < tolerance and coef.any() and model.converged_
    assert np.sum(model.objective_) == pytest.approx(value, rel=1e-8)


@every_smooth_model
@pytest.mark.parametrize("layout", [np.asarray, sparse.csr_array])
def test_relaxed_is_the_blend_with_an_unpenalised_refit(kind, layout):
    model, X, y = selective(kind)
    plain, refit = clone(model).fit(X, y), sl.Relaxed(model).fit(layout(X), y)
    goal, kept = Objective.of(model, X, y), np.atleast_2d(plain.coef_) != 0
    if kind == "multinomial":
        kept[:] = kept.any(axis=0)
    slopes = goal.weight[:, None] * goal.derivatives(goal.parts(refit)[1])[0] / goal.weight.sum()
    assert kept.any() and not kept.all() and not np.atleast_2d(refit.coef_)[~kept].any()
    assert np.abs((slopes.T @ X)[kept]).max() < 1e-5 and np.abs(slopes.sum(axis=0)).max() < 1e-5
    blend = sl.Relaxed(model, 0.25).fit(layout(X), y)
    for name in "coef_", "intercept_":
        expected = 0.25 * getattr(plain, name) + 0.75 * getattr(refit, name)
        np.testing.assert_allclose(getattr(blend, name), expected, atol=1e-5)
    assert_same_model(sl.Relaxed(model, 1).fit(X, y), plain)


@pytest.mark.slow
def test_relaxed_against_statsmodels():
    sm = pytest.importorskip("statsmodels.api")
    (model, X, y), rng = selective("poisson", standardize=True), np.random.default_rng(0)
    weight, offset = rng.integers(1, 4, len(y)), rng.normal(size=len(y)) / 4
    relaxed = sl.Relaxed(model).fit(X, y, weight, offset)
    kept = clone(model).fit(X, y, weight, offset).coef_ != 0
    glm = sm.GLM(y, sm.add_constant(X[:, kept]), sm.families.Poisson(), offset, freq_weights=weight)
    expected = glm.fit()
    np.testing.assert_allclose(relaxed.coef_[kept], expected.params[1:], atol=1e-6)
    np.testing.assert_allclose(relaxed.predict(X, offset=offset), expected.mu, rtol=1e-5)
    X, y = make_data("cox")
    cox, strata = sl.LHACCoxRegression(0.1, tol=1e-11), np.arange(len(y)) % 2
    relaxed = sl.Relaxed(cox).fit(X, y, strata=strata)
    kept = clone(cox).fit(X, y, strata=strata).coef_ != 0
    expected = sm.PHReg(y[:, 0], X[:, kept], y[:, 1], strata=strata, ties="efron").fit().params
    np.testing.assert_allclose(relaxed.coef_[kept], expected, atol=1e-5)
    assert relaxed.predict_survival_function(X, strata=strata).shape[0] == len(X)


def test_relaxed_keeps_bounds_and_may_be_empty_or_interpolate():
    model, X, y = selective("lasso", bounds=(-0.3, 0.3))
    assert np.abs(sl.Relaxed(model).fit(X, y).coef_).max() == pytest.approx(0.3)
    empty = sl.Relaxed(sl.LHACLasso(1e3)).fit(X, y)
    assert not empty.coef_.any() and empty.intercept_ == pytest.approx(y.mean())
    X, y = make_data("lasso", n=20, p=60)
    full = sl.Relaxed(sl.LHACLasso(1e-3, l1_ratio=0.5)).fit(X, y)
    np.testing.assert_allclose(full.predict(X), y, atol=1e-6)


@every_smooth_model
@pytest.mark.parametrize("rule", GAMMAS)
def test_concave_fits_are_stationary(kind, rule):
    model, X, y = selective(kind, standardize=rule == "mcp")
    weight = np.random.default_rng(0).integers(0, 3, len(y))
    layout = sparse.csr_array if rule == "scad" else np.asarray
    assert_stationary(sl.Reweighted(model, rule).fit(layout(X), y, weight), X, y, weight)


@pytest.mark.parametrize(
    "options",
    [
        {"l1_ratio": 0.5},
        {"positive": True},
        {"penalty_factor": [0, 0, 0.5, 2] * 3},
        {"solver": "lhac"},
        {"solver": "fista"},
        {"solver": "prox-newton"},
    ],
    ids=str,
)
@pytest.mark.parametrize("kind", ["lasso", "logistic"])
def test_concave_fits_with_other_settings(kind, options):
    model, X, y = selective(kind, tol=1e-8, **options)
    assert_stationary(sl.Reweighted(model).fit(X, y), X, y, tolerance=1e-4)


@pytest.mark.parametrize("shape", [(60, 400), (600, 40)])
@pytest.mark.parametrize("rule", GAMMAS)
def test_every_point_of_a_concave_path_is_stationary(rule, shape):
    X, y = make_data("lasso", *shape)
    model = sl.Reweighted(sl.LHACLasso(tol=1e-10), rule)
    path = sl.regularization_path(model, X, y, grid=20, eps=0.03)
    gradients = (path.coefs @ X.T + path.intercepts[:, None] - y) @ X / len(y)
    pulls = slope_of(rule, np.abs(path.coefs), path.values[:, None])
    errors = np.where(path.coefs, gradients + pulls * np.sign(path.coefs), 0)
    assert np.abs(errors).max() < 1e-6 and (np.abs(gradients) < pulls + 1e-6).all()
    assert not path.coefs[0].any() and path.coefs[1].any()
    in_threads = sl.regularization_path(model, X, y, grid=20, eps=0.03, n_jobs=2)
    np.testing.assert_array_equal(in_threads.coefs, path.coefs)


@pytest.mark.parametrize("rule", GAMMAS)
def test_strong_signals_get_the_oracle_fit(rule):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(150, 300))
    y = X[:, :4] @ [3, -2, 2, 4] + rng.normal(size=150) / 2
    model = sl.Reweighted(sl.LHACLasso(0.25, tol=1e-10, warm_start=True), rule).fit(X, y)
    expected = LinearRegression().fit(X[:, :4], y).coef_
    np.testing.assert_allclose(model.coef_, np.pad(expected, (0, 296)), atol=1e-7)
    assert list(SelectFromModel(model).fit(X, y).get_support(indices=True)) == [0, 1, 2, 3]
    assert model.fit(X, y).n_iter_ == 0


@pytest.mark.parametrize("kind", ["lasso", "group", "logistic", "poisson"])
@pytest.mark.parametrize("gamma", [None, 0.5])
def test_adaptive_is_a_second_weighted_fit(kind, gamma):
    model, X, y = selective(kind, standardize=True)
    model.set_params(**{"C": 4 * model.C} if kind == "logistic" else {"alpha": model.alpha / 4})
    width = 3 if kind == "group" else 1
    sizes = np.linalg.norm(
        (clone(model).fit(X, y).coef_ * X.std(axis=0)).reshape(-1, width), axis=1
    )
    with np.errstate(divide="ignore"):
        second = (
            clone(model).set_params(penalty_factor=width**0.5 / sizes ** (gamma or 1)).fit(X, y)
        )
    found = sl.Reweighted(model, "adaptive", gamma).fit(X, y)
    assert_same_model(found, second, 1e-5)
    assert second.coef_.any() and found.objective_ == pytest.approx(second.objective_, rel=1e-6)


WRAPPERS = [
    lambda model: sl.Relaxed(model, 0.5),
    lambda model: sl.Reweighted(model, gamma=30),
    lambda model: sl.Reweighted(model, "adaptive"),
]


@pytest.mark.parametrize("wrap", WRAPPERS)
@pytest.mark.parametrize("kind", ["lasso", "logistic", "covariance"])
def test_searches_equal_grid_search(kind, wrap):
    if kind == "covariance":
        model, X, y, scoring = sl.SparseInverseCovariance(tol=1e-9), gaussian_rows(p=5), None, None
    else:
        (model, X, y), scoring = selective(kind), "r2" if kind == "lasso" else "neg_log_loss"
    path = sl.regularization_path(wrap(model), X, y, grid=4, eps=0.1)
    grid = path.values[1:].tolist()
    fast = sl.PathSearchCV(wrap(model), grid=grid, cv=2, scoring=scoring).fit(X, y)
    slow = GridSearchCV(wrap(model), {f"estimator__{path.parameter}": grid}, cv=2, scoring=scoring)
    scores = slow.fit(X, y).cv_results_["mean_test_score"]
    np.testing.assert_allclose(fast.cv_results_["mean_test_score"], scores, atol=1e-4)
    assert fast.best_params_ == slow.best_params_ == fast.cv_results_["params"][fast.best_index_]
    assert repr(fast.best_estimator_) == repr(slow.best_estimator_)
    assert fast.score(X, y) == pytest.approx(slow.score(X, y), abs=1e-4)
    found = fast.precision_ if y is None else fast.coef_
    np.testing.assert_allclose(found, path.coefs[1 + fast.best_index_], atol=1e-4)


@pytest.mark.parametrize("wrap", WRAPPERS)
def test_separate_targets_overlap_and_dask(wrap):
    X, Y = make_data("multitask")
    model = wrap(sl.LHACLasso(0.2, tol=1e-11))
    expected = [clone(model).fit(X, y).coef_ for y in Y.T]
    np.testing.assert_allclose(model.fit(X, Y).coef_, expected, atol=1e-5)
    blocks = pytest.importorskip("dask.array").from_array(X, chunks=(40, 12))
    np.testing.assert_allclose(model.fit(blocks, Y[:, 0]).coef_, expected[0], atol=1e-5)
    groups = [list(range(first, first + 4)) for first in (0, 2, 5, 8)]
    latent = wrap(sl.LHACGroupLasso(0.1, groups=groups, overlap=True, tol=1e-11)).fit(X, Y[:, 0])
    wide = X[:, np.ravel(groups)]
    plain = wrap(sl.LHACGroupLasso(0.1, groups=4, tol=1e-11)).fit(wide, Y[:, 0])
    np.testing.assert_allclose(latent.predict(X), plain.predict(wide), atol=1e-4)


@pytest.mark.parametrize("sparse_output", [False, True])
@pytest.mark.parametrize("rule", ["relaxed", "adaptive", *GAMMAS])
def test_graphs(rule, sparse_output):
    X = gaussian_rows(n=150)
    plain = sl.SparseInverseCovariance(0.15, tol=1e-10)
    first, S = clone(plain).fit(X).precision_, np.cov(X.T, bias=True)
    plain.set_params(sparse_output=sparse_output)
    model = (sl.Relaxed(plain) if rule == "relaxed" else sl.Reweighted(plain, rule)).fit(X)
    T = model.precision_.toarray() if sparse_output else model.precision_
    with np.errstate(divide="ignore"):
        known = {"relaxed": np.where(first, 0, np.inf), "adaptive": 0.15 / np.abs(first)}
    pulls = known[rule] if rule in known else slope_of(rule, np.abs(T), 0.15)
    np.fill_diagonal(pulls, 0)
    gradient = S - np.linalg.inv(T)
    assert np.abs(gradient[T != 0] + pulls[T != 0] * np.sign(T[T != 0])).max() < 1e-4
    assert (np.abs(gradient) < pulls + 1e-4).all() and 5 < len(model.edges()) < 30
    if rule in GAMMAS:
        penalty = sum(2 * penalty_of(rule, abs(own), 0.15) for own in T[np.triu_indices(10, 1)])
        assert model.objective_ == pytest.approx(np.sum(S * T) - np.linalg.slogdet(T)[1] + penalty)


@pytest.mark.parametrize("wrapper", [sl.Relaxed, sl.Reweighted])
@pytest.mark.parametrize("is_complete", [True, False])
def test_separation_is_named(wrapper, is_complete):
    X, y = make_data("logistic", n=200)
    X[:, 0] = (2 * y - 1) * (is_complete | (np.arange(200) < 60))
    with pytest.warns(sl.SeparationWarning):
        model = wrapper(sl.LHACLogisticRegression(C=0.1)).fit(X, y)
    assert np.isfinite(model.coef_).all() and not model.converged_


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (sl.Relaxed(sl.LHACLasso(), 1.5), "'gamma' parameter of Relaxed"),
        (sl.Relaxed(sl.LHACLassoCV()), "PathSearchCV around both"),
        (sl.Reweighted(sl.LHACLasso(), "lasso"), "'rule' parameter of Reweighted"),
        (sl.Reweighted(sl.LHACLasso(), "scad", 2), "gamma must be above 2"),
        (sl.Reweighted(sl.LHACLasso(l1_ratio=0)), "ridge"),
        (sl.Reweighted(sl.LHACLasso(solver="block-cd")), "cannot work on MCP"),
        (sl.Reweighted(sl.LHACLasso(-1)), "'alpha' parameter"),
    ],
)
def test_refusals_leave_the_earlier_fit(model, message):
    X, y = make_data("lasso")
    fitted = type(model)(sl.LHACLasso(0.1)).fit(X, y)
    before = fitted.predict(X)
    with pytest.raises((TypeError, ValueError), match=message):
        fitted.set_params(**model.get_params(deep=False)).fit(X, y)
    np.testing.assert_array_equal(fitted.predict(X), before)
