"""`dual_gap_` is never below the true error, and a fit that claims convergence has the optimum.

Each awkward matrix comes with a well-conditioned one that gives the same models. The optimum of
that one, checked by the oracle's own gap, is the reference.
SKLEARN_LHAC_PROBLEMS sets how many problems to draw.
"""

import os
import warnings

import numpy as np
import pytest
from oracles import Objective
from problems import MODELS, draw_target, every_model, make_data
from scipy import sparse
from sklearn.base import clone
from sklearn.preprocessing import OneHotEncoder

import sklearn_lhac as sl

SEEDS = range(int(os.environ.get("SKLEARN_LHAC_PROBLEMS", 300)) // 2)


def correlated_columns(rng, n, form):
    """Awkward columns, and plain ones whose span with a column of ones is exactly the same."""
    if form == "times":
        start, duration = (1.7e9 + rng.uniform(0, 3e7, n)).round(), rng.poisson(20, n)
        return np.c_[start, start + duration], np.c_[start, duration]
    if form == "powers":
        year, powers = rng.integers(1990, 2021, (n, 1)), np.arange(1, rng.integers(3, 6))
        return year**powers * 1.0, (year - 2005.0) ** powers
    first, other = rng.normal(size=(2, n))
    second = first + 10 ** rng.uniform(-10, -1) * other
    return np.c_[first, second], np.c_[first, second - first]


def on_dask(X):
    return pytest.importorskip("dask.array").from_array(X, chunks=(len(X) // 3 + 1, -1))


def draw_problem(seed):
    rng = np.random.default_rng(seed)
    kind, form = rng.choice(list(MODELS)), rng.choice(["times", "powers", "twins", "twins"])
    # Tall least squares takes the Gram matrix, and the largest size takes float32 packs.
    n, p = [(150, 6), (1500, 8), (400, 60), (9000, 40)][rng.choice(4, p=[0.35, 0.35, 0.2, 0.1])]
    awkward, plain = correlated_columns(rng, n, form)
    plain, count = (plain - plain.mean(axis=0)) / plain.std(axis=0), plain.shape[1]
    rest = rng.normal(size=(n, p)) + 0.5 * plain[:, 1:2]
    X, plain, weight = np.c_[awkward, rest], np.c_[plain, rest], None
    y = draw_target(kind, np.c_[plain, plain[:, [1] * 6]], rng, noise=2)
    if rng.random() < 0.35:
        weight = np.where(np.arange(n) < 140, 1, 10 ** rng.uniform(-20, 0, n))
        if kind in ("lasso", "group", "multitask"):  # inverse variances
            X[:, count:] = plain[:, count:] = rest * weight[:, None] ** -0.5
            y = (y.T * weight**-0.5).T
    options = {"tol": rng.choice([1e-3, 1e-4, 1e-7]), "random_state": seed}
    options["penalty_factor"] = np.r_[np.zeros(count), np.ones(p)]
    if kind in ("group", "multitask"):
        options["groups"] = 1
    if rng.random() < 0.3 and p < 10:
        options |= {"C": np.inf} if hasattr(MODELS[kind](), "C") else {"alpha": 0}
    elif rng.random() < 0.3 and "groups" not in options:
        options["l1_ratio"] = 0.5
    layouts = [np.array, np.asfortranarray, sparse.csr_array, on_dask]
    return MODELS[kind](**options), rng.choice(layouts, p=[0.4, 0.2, 0.3, 0.1]), X, plain, y, weight


def least_objective(model, X, y, weight=None):
    best = clone(model).set_params(tol=1e-10, solver="auto", max_iter=10_000).fit(X, y, weight)
    objective = Objective.of(best, X, y, weight)
    assert objective.gap(best) <= 1e-8 * objective.value(best)
    return objective.value(best)


def fit_quietly(model, *data):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        model.fit(*data)
    assert len(caught) == (not model.converged_)
    return caught[0].category if caught else None


def assert_gap_bounds_error(model, X, y, best, weight=None):
    error = Objective.of(model, X, y, weight).value(model) - best
    assert error <= np.sum(model.dual_gap_) + 1e-12 * best
    assert not model.converged_ or error <= model.tol * best


@pytest.mark.parametrize("seed", SEEDS)
def test_correlated_free_columns(seed):
    model, layout, X, plain, y, weight = draw_problem(seed)
    best = least_objective(model, plain, y, weight)
    warning = fit_quietly(model, layout(X), y, weight)
    assert_gap_bounds_error(model, X, y, best, weight)
    assert warning is None or (warning is sl.CollinearityWarning and model.tol < 1e-4)


@pytest.mark.parametrize("seed", SEEDS[::3])
def test_unfinished_fits_and_other_methods(seed):
    model, _, X, plain, y, weight = draw_problem(seed)
    best = least_objective(model, plain, y, weight)
    model.set_params(
        solver=["auto", "lhac", "prox-newton", "fista"][seed % 4], max_iter=1 + seed % 50
    )
    assert fit_quietly(model, X, y, weight) is not sl.SeparationWarning
    assert_gap_bounds_error(model, X, y, best, weight)


@pytest.mark.parametrize("kind", ["lasso", "logistic", "multinomial", "svc", "poisson"])
@pytest.mark.parametrize("ratio", [1e-3, 1e-5, 1e-7])
@pytest.mark.parametrize("hindrance", ["bounds", "a tiny penalty"])
def test_collinear_columns_that_cannot_be_recombined(kind, ratio, hindrance):
    rng = np.random.default_rng(0)
    plain = rng.normal(size=(600, 4))
    y, X = draw_target(kind, plain[:, [1, 1, 1, 1, 2]], rng), plain.copy()
    X[:, 1] = X[:, 0] + ratio * plain[:, 1]
    plain[:, 1] = (X[:, 1] - X[:, 0]) / ratio
    best = least_objective(MODELS[kind](penalty_factor=[0, 0, 1, 1]), plain, y)
    model = MODELS[kind](penalty_factor=[0, 1e-13 * ratio, 1, 1])
    if hindrance == "bounds":
        model.set_params(penalty_factor=[0, 0, 1, 1], bounds=(-1e12, 1e12))
    assert fit_quietly(model, X, y) is not sl.SeparationWarning
    assert_gap_bounds_error(model, X, y, best)


@every_model
def test_paths_and_warm_starts_use_the_users_columns(kind):
    rng = np.random.default_rng(0)
    awkward, plain = correlated_columns(rng, 300, "times")
    rest = rng.normal(size=(300, 4))
    X, plain = np.c_[awkward, rest], np.c_[plain / plain.std(axis=0), rest]
    y = draw_target(kind, plain[:, [1, 1, 1, 2, 3, 4]], rng, noise=2)
    model = MODELS[kind](penalty_factor=[0, 0, 1, 1, 1, 1], tol=1e-7)
    model.set_params(**{"groups": 1} if kind == "group" else {})
    for grid in 4, [1, np.inf if hasattr(model, "C") else 0]:
        path, expected = (sl.regularization_path(model, each, y, grid=grid) for each in (X, plain))
        np.testing.assert_allclose(path.values, expected.values, rtol=1e-6)
        np.testing.assert_allclose(path.objectives, expected.objectives, rtol=1e-6)
    steps = np.max(model.fit(X, y).n_iter_)
    again = np.max(model.set_params(warm_start=True, tol=1e-4).fit(X, y).n_iter_)
    # A quantile model needs steps to find the dual point that certifies its start.
    assert again < steps and (again == 0 or kind == "quantile")


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_exact_repeats_among_free_columns_need_no_warning(dtype):
    rng = np.random.default_rng(0)
    levels = OneHotEncoder(sparse_output=False).fit_transform(rng.integers(4, size=(500, 3)))
    X = np.c_[levels, rng.normal(size=(500, 1))[:, [0, 0]]].astype(dtype)
    for kind in "lasso", "logistic", "multinomial", "poisson":
        y = draw_target(kind, X, rng, noise=2)
        model = MODELS[kind](penalty_factor=np.zeros(14)).fit(X, y)
        assert np.abs(model.coef_).max() < 100
        assert Objective.of(model, X, y).gap(model) <= 1e-4 * model.objective_


@pytest.mark.parametrize("layout", [np.array, sparse.csr_array, on_dask])
@pytest.mark.parametrize("alpha", [1e-3, 0])
def test_rows_of_tiny_weight_that_hold_huge_values(layout, alpha):
    rng = np.random.default_rng(0)
    size = 10 ** rng.uniform(0, 10, 2000)
    X = rng.normal(size=(2000, 5)) * size[:, None]
    y, weight = X @ [1, 2, 3, 0, 0] + 5 * size * rng.normal(size=2000), size**-2
    model = sl.LHACLasso(alpha).fit(layout(X), y, weight)
    objective = Objective.of(model, X, y, weight)
    assert model.objective_ == pytest.approx(objective.value(model), rel=1e-10)
    assert objective.gap(model) <= 1e-4 * model.objective_


def test_a_wrong_gram_matrix_is_caught_by_the_check_against_X(monkeypatch):
    from sklearn_lhac._problems.linear.gram import GramMatrix

    rng, build, spoilt = np.random.default_rng(0), GramMatrix.__init__, []
    X = rng.normal(size=(8000, 5))
    y = X @ [1, 2, 3, 0, 0] + rng.normal(size=8000)

    def build_wrongly(self, *args):
        build(self, *args)
        spoilt.append(np.multiply(self.matrix, 1.1, out=self.matrix))

    monkeypatch.setattr(GramMatrix, "__init__", build_wrongly)
    for target in y, np.c_[y, -y, X[:, 4] - y]:
        model = sl.LHACLasso(0.01).fit(X, target)
        assert spoilt.pop().any() and Objective.of(model, X, target).gap(model) <= 1e-4 * np.sum(
            model.objective_
        )


@pytest.mark.parametrize("kind", ["logistic", "multinomial", "poisson"])
@pytest.mark.parametrize("levels", [30, 400, 3000])
@pytest.mark.slow
def test_separation_by_rare_levels(kind, levels):
    rng = np.random.default_rng(levels)
    codes = np.minimum(rng.zipf(1.3, (2500, 3)), levels)
    X = OneHotEncoder().fit_transform(codes)
    y = draw_target(kind, X[:, :20].toarray(), rng, noise=2)
    y[codes[:, 0] == 7] = 0
    with pytest.warns(sl.SeparationWarning):
        model = MODELS[kind](penalty_factor=np.zeros(X.shape[1])).fit(X, y)
    assert np.isfinite(model.coef_).all() and not model.converged_


@pytest.mark.parametrize("kind", ["logistic", "poisson"])
def test_separation_of_a_dropped_reference_level(kind):
    rng = np.random.default_rng(0)
    codes = rng.integers(40, size=(3000, 1))
    X = np.c_[np.eye(40)[codes[:, 0], 1:], rng.normal(size=(3000, 30))]
    y, factor = draw_target(kind, X[:, 39:], rng, noise=3), np.arange(69) >= 39
    assert MODELS[kind](penalty_factor=factor).fit(X, y).converged_
    y[codes[:, 0] == 0] = 0
    with pytest.warns(sl.SeparationWarning):
        MODELS[kind](penalty_factor=factor).fit(X, y)


def test_outliers_are_not_called_separation():
    rng = np.random.default_rng(0)
    X = rng.standard_cauchy(size=(3000, 3)) ** 3
    y = X[:, 0] + rng.logistic(size=3000) > 0
    model = sl.LHACLogisticRegression(None).fit(X, y)
    assert model.converged_ and model.coef_[0, 0] == pytest.approx(1, abs=0.3)


@pytest.mark.parametrize("tol", [1e-8, 1e-12])
@pytest.mark.parametrize("kind", ["logistic", "poisson", "huber", "svc", "gamma", "multinomial"])
def test_unpenalised_levels_do_not_drift_along_a_path(kind, tol):
    """With the intercept they are dependent, so nothing in the objective holds their sum."""
    for seed in range(5):
        X, y = make_data(kind, n=90, p=8, seed=seed)
        X = np.column_stack([np.eye(3)[np.arange(90) % 3], X])
        model = MODELS[kind](penalty_factor=[0] * 3 + [1] * 8, tol=tol, standardize=True)
        path = sl.regularization_path(model, X, y, grid=15, eps=0.1)
        assert path.converged.all() and np.abs(path.coefs[..., :3]).max() < 5
