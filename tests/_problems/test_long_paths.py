"""What a long path adds: a second form of X, and a Hessian that follows the working set."""

from functools import cache

import numpy as np
import pytest
from oracles import Objective
from problems import MODELS, draw_target
from scipy import sparse
from sklearn.base import clone

import sklearn_lhac as sl
from sklearn_lhac._core import kernels
from sklearn_lhac._core.runtime import Trial

POINTS = 24


def wide(rng):
    """Skewed columns with outliers and mixed scales, which single bytes hold badly."""
    X = rng.lognormal(size=(61, 1801)) + 0.5 * rng.normal(size=(61, 1))
    X[rng.integers(61, size=40), rng.integers(1801, size=40)] = 300
    X[:, 7], X[:, 9] = 5.0, X[:, 3]
    return X * 10 ** rng.uniform(-1, 1, 1801)


def genotypes(rng):
    return rng.binomial(2, rng.uniform(0.05, 0.5, 1500), (90, 1500)).astype(float)


def tall(rng):
    """Its packs are large enough to be rounded to float32."""
    return rng.normal(size=(5003, 130)) + 0.5 * rng.normal(size=(5003, 1)) + 3


def one_hot(rng):
    """Several panels, with common levels, rare ones, a repeated value and a numeric column."""
    n = 40_003
    blocks = [np.eye(count)[(rng.zipf(1.4, n) - 1) % count] for count in (3, 8, 50)]
    return sparse.csr_array(np.c_[blocks[0], 2.5 * blocks[1], blocks[2], rng.normal(size=n)])


def text(rng):
    rates = 20 / np.arange(2, 902) ** 0.9
    return sparse.csr_array(rng.poisson(rates, (500, 900)).astype(float))


@cache
def data(form, kind):
    rng = np.random.default_rng(0)
    X = form(rng)
    return X, draw_target(kind, X.toarray() if sparse.issparse(X) else X, rng)


def assert_certified(model, path, X, y, weight=None):
    """By the oracle's own dual points, at a few points."""
    assert path.converged.all()
    for point in (POINTS // 3, POINTS - 2):
        fitted = path.estimator(point)
        objective = Objective.of(fitted, X, y, weight)
        value = objective.value(fitted)
        assert objective.gap(fitted) <= model.tol * value
        assert path.objectives[point] == pytest.approx(value, rel=min(1e-7, model.tol))


@pytest.mark.parametrize(
    ("form", "kind", "options", "used"),
    [
        (wide, "lasso", {}, "sketch"),
        (wide, "lasso", {"standardize": True, "tol": 1e-10}, "borders"),
        (wide, "lasso", {"fit_intercept": False, "l1_ratio": 0.5}, "sketch"),
        (wide, "group", {"groups": np.arange(1801) % 600, "standardize": True}, "sketch"),
        (wide, "logistic", {"standardize": True}, "tight sets"),
        (genotypes, "lasso", {"standardize": True}, "alternation"),
        (tall, "logistic", {}, "float32 packs"),
        (tall, "poisson", {"tol": 1e-10}, "float32 packs"),
        (one_hot, "poisson", {"standardize": True}, "transposed X"),
        (text, "logistic", {"standardize": True}, "transposed X"),
        (text, "lasso", {"standardize": True}, "transposed X"),
        (text, "logistic", {"standardize": True, "bounds": (-0.3, 0.5)}, "momentum of sweeps"),
        (text, "group", {"standardize": True, "l1_ratio": 0.5}, "momentum of sweeps"),
    ],
)
def test_every_point_is_within_tol(form, kind, options, used):
    (X, y), model = data(form, kind), MODELS[kind](**options)
    weight = np.arange(len(y)) % 4 * 1.0
    with Trial() as trial:
        path = sl.regularization_path(model, X, y, grid=POINTS, eps=0.02, sample_weight=weight)
    assert used in trial.asked
    assert_certified(model, path, X, y, weight)


@pytest.mark.parametrize("name", kernels.available())
@pytest.mark.parametrize(
    ("form", "layout"), [(wide, np.asfortranarray), (tall, np.asarray), (one_hot, sparse.csr_array)]
)
def test_each_instruction_set_reads_the_second_forms(name, form, layout):
    (X, y), model, before = data(form, "logistic"), MODELS["logistic"](), kernels.current()
    try:
        kernels.use(name)
        path = sl.regularization_path(model, layout(X), y, grid=POINTS, eps=0.02)
    finally:
        kernels.use(before)
    assert_certified(model, path, X, y)


def test_a_violator_that_single_bytes_hide_is_found():
    """One outlier, in a row of no weight, makes the useful column's bytes all alike."""
    rng = np.random.default_rng(0)
    X, weight = rng.normal(size=(80, 1500)), np.append(0.0, np.ones(79))
    y = X[:, 0] + 0.5 * X[:, 1] + 0.1 * rng.normal(size=80)
    X[0, 1] = 1e7
    model = sl.LHACLasso()
    path = sl.regularization_path(model, X, y, grid=POINTS, eps=0.02, sample_weight=weight)
    assert path.coefs[-1, 1] == pytest.approx(0.5, abs=0.1)
    assert_certified(model, path, X, y, weight)


@pytest.mark.parametrize("kind", ["lasso", "logistic", "poisson"])
def test_the_sketch_gives_way_where_its_error_keeps_the_gap_above_tol(kind):
    """Hundreds of hinges lie within that error of their threshold."""
    X = np.maximum(np.arange(800)[:, None] - np.arange(800), 0) / 800
    y, model = draw_target(kind, X, np.random.default_rng(0), 3), MODELS[kind](max_iter=30)
    with Trial() as trial:
        path = sl.regularization_path(model, X, y, grid=POINTS)
    assert "sketch" in trial.asked
    assert_certified(model, path, X, y)


def test_a_hessian_that_follows_its_set_stays_exact():
    """Least squares then needs one step for each set that it tries."""
    X, y = data(genotypes, "lasso")
    path = sl.regularization_path(sl.LHACLasso(standardize=True), X, y, grid=60, eps=0.05)
    assert np.count_nonzero(path.coefs[-1]) > 50
    assert path.n_iter.mean() < 1.3


@pytest.mark.filterwarnings("ignore::sklearn_lhac.exceptions.GridEdgeWarning")
def test_folds_that_keep_their_solvers_score_as_unbroken_ones(short_rounds):
    X, y = data(genotypes, "lasso")
    search = sl.LHACLassoCV(alphas=40, eps=0.1, cv=3, standardize=True, tol=1e-9)
    whole = clone(search).fit(X, y).cv_results_["mean_test_score"]
    patient = search.set_params(patience=9).fit(X, y).cv_results_["mean_test_score"]
    tried = ~np.isnan(patient)
    assert tried.sum() > 10
    np.testing.assert_allclose(patient[tried], whole[tried], rtol=1e-6)


@pytest.mark.parametrize(("form", "used"), [(text, "transposed X"), (genotypes, "sketch")])
def test_a_path_in_pieces_takes_up_its_second_form_on_the_way(form, used):
    """Under max_features the points are solved a few at a time, by one solver."""
    X, y = data(form, "lasso")
    model = MODELS["lasso"](standardize=True)
    with Trial() as trial:
        path = sl.regularization_path(model, X, y, grid=POINTS, eps=0.02, max_features=1000)
    assert used in trial.asked
    assert_certified(model, path, X, y)
