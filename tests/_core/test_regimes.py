"""Each seed and shortcut is reached by the data that it is for, and ends at the optimum."""

import numpy as np
import pytest
from oracles import Objective
from problems import MODELS, assert_same_model, make_data
from scipy import sparse
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import ElasticNet, LogisticRegression, MultiTaskLasso, Ridge
from threadpoolctl import threadpool_limits

import sklearn_lhac as sl

LAYOUTS = {
    "rows": np.ascontiguousarray,
    "columns": np.asfortranarray,
    "float32": lambda X: X.astype(np.float32),
    "sparse": sparse.csr_array,
}
every_layout = pytest.mark.parametrize("layout", LAYOUTS.values(), ids=LAYOUTS)


def many_targets(n, p, count, seed=0):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(n, p)) + 0.5 * rng.normal(size=(n, 1)) + 2
    signal = X[:, :8] @ rng.normal(size=(8, count))
    return X, signal - signal.mean(axis=0) + rng.normal(size=(n, count))


def certified(model, X, y, **extra):
    """Fit, check against the oracle's gap, and return the seeds that were used."""
    model.fit(X, y, **extra)
    objective = Objective.of(model, X, y, **extra)
    value = objective.value(model)
    assert np.sum(model.objective_) == pytest.approx(value, rel=1e-8)
    assert objective.gap(model) <= (model.tol + 1e-4 * (X.dtype == np.float32)) * value
    return set(np.hstack(model.history_)["seed"]) if np.sum(model.n_iter_) else set()


@every_layout
@pytest.mark.parametrize("classes", [2, 3, 7])
def test_a_wide_ridge_takes_newton_cg_steps(classes, layout):
    X, scores = many_targets(150, 1100, classes)
    X, y = layout(X), scores.argmax(axis=1)
    model = MODELS["logistic"](penalty="l2", tol=1e-9)
    assert "newton-cg" in certified(model, X, y)
    peer = LogisticRegression(C=model.C, solver="newton-cg", tol=1e-10).fit(X.astype(float), y)
    np.testing.assert_allclose(model.predict_proba(X), peer.predict_proba(X), atol=1e-4)


@pytest.mark.parametrize(
    "options", [{}, {"l1_ratio": 0.5}, {"bounds": (-0.2, 0.3)}, {"fit_intercept": False}]
)
@pytest.mark.slow
def test_many_classes_sample_pairs(options):
    X, scores = many_targets(3000, 120, 12)
    weight = np.random.default_rng(1).choice([0, 1, 5], len(X))
    model = MODELS["multinomial"](C=1, tol=1e-7, **options)
    assert "pairs" in certified(model, X - 2, scores.argmax(axis=1), sample_weight=weight)


@every_layout
@pytest.mark.parametrize("shape", [(400, 60), (40, 150)])
@pytest.mark.parametrize("options", [{}, {"groups": 3}, {"l1_ratio": 0.3}])
def test_joint_targets_share_one_hessian(shape, options, layout):
    X, Y = many_targets(*shape, 9)
    X[:, 1] = X[:, 0]
    assert "shared" in certified(MODELS["multitask"](tol=1e-8, **options), layout(X), Y)


@pytest.mark.parametrize("layout", [np.ascontiguousarray, np.asfortranarray, LAYOUTS["float32"]])
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"standardize": True, "fit_intercept": False},
        {"groups": np.arange(700) % 450},
        {"penalty_factor": np.resize([0.5, 1, np.inf, 2, 1], 700)},
    ],
)
@pytest.mark.slow
def test_many_active_groups_are_solved_in_the_space_of_the_rows(options, layout):
    X, Y = many_targets(60, 700, 90)
    rng = np.random.default_rng(1)
    extra = {"sample_weight": rng.choice([0, 1, 3], 60), "offset": rng.normal(size=Y.shape)}
    model = MODELS["multitask"](alpha=0.3, tol=1e-7, **options)
    assert "row-space" in certified(model, layout(X - 1.5), Y, **extra)
    assert len(model.history_) == model.n_iter_
    assert (np.diff(model.history_["seconds"]) >= 0).all()
    assert model.history_["objective"][-1] == model.objective_


@pytest.mark.slow
def test_the_row_space_follows_a_path_and_keeps_to_max_iter():
    X, Y = many_targets(60, 700, 90)
    model, grid = MODELS["multitask"](alpha=0.4, tol=1e-10), [30, 3, 0.6, 0.4]
    path = sl.regularization_path(model, X, Y, grid=grid)
    for alpha, coef in zip(grid, path.coefs):
        peer = MultiTaskLasso(alpha, tol=1e-11, max_iter=10**5).fit(X, Y)
        np.testing.assert_allclose(coef, peer.coef_, atol=1e-5)
    with threadpool_limits(1):
        alone = clone(model).fit(X, Y)
    assert_same_model(alone, model.fit(X, Y), 0)
    with pytest.warns(ConvergenceWarning, match="max_iter"):
        model.set_params(max_iter=12).fit(X, Y)
    assert (model.n_iter_, "row-space" in model.history_["seed"]) == (12, True)


@every_layout
@pytest.mark.parametrize("options", [{}, {"l1_ratio": 0.4, "positive": True}])
@pytest.mark.parametrize("intercept", [True, False])
def test_separate_targets_each_get_their_own_fit(options, intercept, layout):
    """Among them a constant one, a noiseless one, and some in far other units."""
    X, Y = many_targets(300, 20, 40)
    Y[:, 0], Y[:, 1], Y[:, 2], Y[:, 3] = 3, 1e4 * X[:, 0], 1e3 * Y[:, 2], 1e-9 * Y[:, 3]
    weight, X = np.random.default_rng(1).choice([0, 1, 3], len(X)), layout(X)
    options = {"alpha": 0.05, "fit_intercept": intercept, **options}
    model = sl.LHACLasso(tol=1e-9, **options).fit(X, Y, sample_weight=weight)
    peer = ElasticNet(**{"l1_ratio": 1, **options}, tol=1e-13, max_iter=10**5)
    peer.fit(X.astype(float), Y[:, 1:], sample_weight=weight)
    np.testing.assert_allclose(model.coef_[1:], peer.coef_, rtol=1e-4, atol=1e-4)
    alone = clone(model).fit(X, Y[:, 0], sample_weight=weight)
    np.testing.assert_allclose(model.coef_[0], alone.coef_, atol=1e-5)


@pytest.mark.parametrize("classes", [2, 3])
@pytest.mark.slow
def test_one_hot_levels_do_not_make_a_diagonal_seed_crawl(classes):
    """Each factor's levels add up to the intercept, so the loss is flat along their sum."""
    rng, n, levels = np.random.default_rng(0), 60_000, np.array([4, 9, 30, 100, 1000, 20_000])
    columns = (rng.zipf(1.3, (n, 6)) - 1) % levels + np.cumsum(levels) - levels
    X = sparse.csr_array((np.ones(6 * n), columns.ravel(), 6 * np.arange(n + 1)))
    y = (X @ rng.normal(size=(X.shape[1], classes)) / 2 + rng.gumbel(size=(n, classes))).argmax(1)
    model = MODELS["logistic"](C=3, tol=1e-6).fit(X, y)
    assert model.history_["seed"][-1] == "diagonal"
    assert model.n_iter_ < 150
    slope = model.C * X.T @ (model.predict_proba(X) - np.eye(classes)[y])[:, -len(model.coef_) :]
    assert np.abs(slope).max() < 1.0001
    assert np.abs(slope + np.sign(model.coef_.T))[model.coef_.T != 0].max() < 0.01


def test_history_is_of_the_penalty_asked_for_during_continuation():
    X, y = make_data("logistic", n=100, p=3000)
    model, seen = MODELS["logistic"](C=30), []
    for steps in 2, 3, 4:
        with pytest.warns(ConvergenceWarning):
            model.set_params(max_iter=steps).fit(X, y)
        seen.append(Objective.of(model, X, y).value(model))
    whole = model.set_params(max_iter=1000).fit(X, y).history_["objective"]
    np.testing.assert_allclose(whole[1:4], seen, rtol=1e-6)


@every_layout
@pytest.mark.parametrize(("rows", "targets"), [(12, 1), (40, 4), (900, 12)])
@pytest.mark.parametrize(
    "options",
    [{}, {"standardize": True, "fit_intercept": False}, {"penalty_factor": [0.5, np.inf] * 50}],
)
def test_a_least_squares_ridge_needs_no_steps(options, rows, targets, layout):
    X, Y = many_targets(rows, 100, targets + 1)
    X = (X - 1.5) * (np.random.default_rng(1).random(X.shape) < 0.2)
    extra = {"sample_weight": np.arange(rows) % 3, "offset": Y[:, 0]}
    model = sl.LHACLasso(0.01, l1_ratio=0, tol=1e-8, **options)
    assert certified(model, layout(X), Y[:, 1:].squeeze(), **extra) == set()


@every_layout
@pytest.mark.parametrize("rows", [30, 400])
def test_a_ridge_path_of_several_targets_is_scikit_learns(rows, layout):
    X, Y = many_targets(rows, 90, 3)
    X *= np.random.default_rng(1).random(X.shape) < 0.2
    path = sl.regularization_path(sl.LHACLasso(l1_ratio=0), layout(X), Y, grid=[3, 0.2, 0.01])
    assert not path.n_iter.any()
    for alpha, coef, intercept in zip(path.values, path.coefs, path.intercepts):
        expected = Ridge(alpha * rows).fit(X, Y)
        np.testing.assert_allclose(coef, expected.coef_, atol=1e-5)
        np.testing.assert_allclose(intercept, expected.intercept_, atol=1e-4)


def test_a_wide_ridge_that_rounding_spoils_is_solved_by_steps():
    X, Y = many_targets(30, 200, 1)
    X[15:] = X[:15]
    model = sl.LHACLasso(2e-11, l1_ratio=0, tol=1e-9).fit(X, Y[:, 0])
    assert model.n_iter_ > 0
    assert model.objective_ == pytest.approx(np.sum((Y[15:] - Y[:15]) ** 2) / 120, rel=1e-8)


@pytest.mark.filterwarnings("ignore::sklearn_lhac.MaxIterWarning")
def test_a_search_for_the_worst_violators_misses_none_that_matters():
    """Nearly all columns violate here, and their scales and factors differ."""
    rng = np.random.default_rng(0)
    X, y = rng.normal(size=(40, 5003)) * rng.uniform(1, 9, 5003), rng.normal(size=40)
    factors = rng.uniform(0.5, 2, 5003)
    model = sl.LHACLasso(0.02, penalty_factor=factors, max_iter=1).fit(X, y)
    slopes = np.abs(X.T @ (y - model.predict(X))) / 40
    assert model.history_["subgradient"][-1] == pytest.approx((slopes - 0.02 * factors).max())
    first = (np.abs(X.T @ (y - y.mean())) / 40 - 0.02 * factors) / X.std(axis=0)
    worst = np.argsort(-first)[: model.history_["working_set_size"][0] + 5]
    assert model.coef_.any() and np.isin(np.flatnonzero(model.coef_), worst).all()
