"""The latent group lasso, against cvxpy and against repeated columns."""

import numpy as np
import pytest
from oracles import Objective
from problems import MODELS, draw_target, make_data, real_data
from scipy import sparse
from sklearn.base import clone

import sklearn_lhac as sl

GROUPS = [[0, 1, 2], [2, 3, 4, 5], [5, 0, 6], [7, 8], [8, 9, 10, 11, 2], [1]]


def repeated(model, X):
    """The same model on copies of the columns, and the matrix that adds the copies up."""
    columns = np.concatenate(model.groups)
    labels = np.repeat(np.arange(len(model.groups)), list(map(len, model.groups)))
    plain = clone(model).set_params(groups=labels, overlap=False)
    return plain, X[:, columns], sparse.identity(X.shape[1], format="csr")[columns]


def assert_like_repeated(model, X, y, layout=np.asarray):
    plain, wide, summing = repeated(model, X)
    model.fit(layout(X), y), plain.fit(wide, y)
    assert model.objective_ == pytest.approx(plain.objective_, rel=1e-8)
    expected = plain.coef_ @ summing
    if model.l1_ratio != 1:
        np.testing.assert_array_equal(model.active_groups_, plain.active_groups_)
    np.testing.assert_allclose(model.coef_, expected, atol=1e-3 * np.abs(expected).max())


@pytest.mark.parametrize("layout", [np.asarray, np.asfortranarray, sparse.csr_array])
@pytest.mark.parametrize("kind", [kind for kind in MODELS if kind != "lasso"])
def test_every_model_and_layout(kind, layout):
    X, y = make_data(kind, n=400, density=0.6)
    assert_like_repeated(MODELS[kind](groups=GROUPS, overlap=True, tol=1e-10), X, y, layout)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"positive": True},
        {"l1_ratio": 0.4, "standardize": True},
        {"penalty_factor": [0, 1, np.inf, 2, 1, 0.5]},
        {"penalty_factor": [1, 1, 1, np.inf, 1, 1], "fit_intercept": False},
        {"solver": "lhac", "tol": 1e-7},
        {"solver": "block-cd", "tol": 1e-7},
    ],
    ids=str,
)
@pytest.mark.parametrize("kind", ["group", "logistic"])
def test_against_cvxpy(kind, options):
    X, y = make_data(kind)
    model = MODELS[kind](groups=GROUPS, overlap=True, **{"tol": 1e-9} | options).fit(X, y)
    plain, wide, _ = repeated(model, X)
    assert model.objective_ == pytest.approx(Objective.of(plain, wide, y).optimum(), rel=1e-6)
    covered = np.concatenate([GROUPS[group] for group in model.active_groups_])
    assert set(np.flatnonzero(model.coef_)) <= set(covered)


@pytest.mark.parametrize("seed", range(12))
def test_working_sets_among_many_random_groups(seed):
    rng, kind = np.random.default_rng(seed), ["group", "logistic", "multinomial", "cox"][seed % 4]
    X = rng.normal(size=(150, 500)) * (rng.random((150, 500)) < (0.1 if seed % 3 == 0 else 1))
    groups = [rng.choice(500, rng.integers(1, 15), replace=False).tolist() for _ in range(150)]
    groups += np.arange(500).reshape(-1, 10).tolist()
    model = (sl.LHACCoxRegression if kind == "cox" else MODELS[kind])(groups=groups, overlap=True)
    y = draw_target(kind, X, rng)
    layout = [sparse.csr_array, np.asarray, np.asfortranarray][seed % 3]
    plain, wide, _ = repeated(model.set_params(tol=1e-8), X)
    found = sl.regularization_path(model, layout(X), y, grid=4, eps=0.2)
    expected = sl.regularization_path(plain, wide, y, grid=4, eps=0.2)
    np.testing.assert_allclose(found.values, expected.values, rtol=1e-7)
    np.testing.assert_allclose(found.objectives, expected.objectives, rtol=1e-7)


@pytest.mark.parametrize("model", [sl.LHACGroupLasso(0.03), sl.LHACLogisticRegression(C=0.5)])
@pytest.mark.slow
def test_gene_pathways(model):
    file = real_data("p53_pathways")
    groups = np.split(file["group_indices"], file["group_indptr"][1:-1])
    model = clone(model).set_params(groups=groups, overlap=True, standardize=True, tol=1e-10)
    assert_like_repeated(model, np.log(np.maximum(file["X"], 1.0)), file["y"])
    assert 3 < len(model.active_groups_) < 50


def test_named_groups_searches_and_warm_starts():
    X, y = make_data("group")
    options = {"groups": dict(zip("abcdef", GROUPS)), "overlap": True, "tol": 1e-10}
    search = sl.LHACGroupLassoCV(alphas=8, cv=3, rule="1se", **options).fit(X, y)
    model = sl.LHACGroupLasso(search.alpha_ / 2, warm_start=True, **options).fit(X, y)
    model.set_params(alpha=search.alpha_).fit(X, y)
    np.testing.assert_allclose(model.coef_, search.coef_, atol=1e-4)
    assert list(model.active_groups_) == list(search.active_groups_)
    assert set() < set(model.active_groups_) < set("abcdef")


def test_on_dask():
    X, y = make_data("group")
    model = sl.LHACGroupLasso(0.05, groups=GROUPS, overlap=True, tol=1e-10)
    blocks = pytest.importorskip("dask.array").from_array
    assert_like_repeated(model, X, y, lambda X: blocks(X, chunks=(30, 12)))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"overlap": False}, "overlap: they repeat column 0.*overlap=True"),
        ({"groups": [*GROUPS, [3, 3]]}, "one of them repeats column 3"),
        ({"groups": GROUPS[1:-1]}, "miss column 1; each must be in at least one"),
        ({"bounds": (-1, 1)}, "bounds may only fix signs"),
        ({"l1_ratio": 1, "penalty_factor": {0: np.inf}}, "needs l1_ratio < 1"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(ValueError, match=message):
        sl.LHACGroupLasso(**{"groups": GROUPS, "overlap": True} | options).fit(*make_data("group"))
