"""The sparse factor and the streamed covariance, against the dense route and the oracles."""

import pickle
import tracemalloc
from types import SimpleNamespace

import numpy as np
import pytest
from oracles import covariance_objective, covariance_optimum
from problems import SEEDS, gaussian_rows
from scipy import sparse
from scipy.sparse.linalg import splu
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning
from threadpoolctl import threadpool_limits

from sklearn_lhac import SparseInverseCovariance, regularization_path
from sklearn_lhac._core.linalg import SupernodalCholesky
from sklearn_lhac._core.runtime import Control
from sklearn_lhac._data import tiles
from sklearn_lhac._problems.covariance import splitting
from sklearn_lhac._runtime import memory


@pytest.fixture
def always_sparse(monkeypatch):
    """Under sparse_output, small problems take the route of huge ones, with several tiles."""
    for name, value in {"SMALL_ORDER": 0, "SMALL_SHARE": 0, "FULL_SHARE": 2}.items():
        monkeypatch.setattr(splitting, name, value)
    monkeypatch.setattr(tiles, "LEAST_TILE", 7)


def chain(n, p, link=0.6, seed=0):
    X = np.random.default_rng(seed).normal(size=(n, p))
    for j in range(1, p):
        X[:, j] = link * X[:, j - 1] + np.sqrt(1 - link**2) * X[:, j]
    return X


def assert_certified(model, S):
    T = model.precision_
    assert isinstance(T, sparse.csr_array) and not hasattr(model, "covariance_")
    assert (T != T.T).nnz == 0 and T.data.all()
    value, gap = covariance_objective(
        SimpleNamespace(**vars(model) | {"precision_": T.toarray()}), S
    )
    assert model.converged_ and model.objective_ == pytest.approx(value, rel=1e-9, abs=1e-9)
    assert max(gap - 1e-9, 0) <= model.dual_gap_ <= model.tol * max(abs(value), 1)


@pytest.mark.parametrize("seed", range(30))
def test_the_factor_gives_the_log_determinant(seed):
    rng = np.random.default_rng(seed)
    p = rng.choice([1, 5, 60, 400])
    upper = np.triu(rng.normal(size=(p, p)) * (rng.random((p, p)) < rng.choice([1, 3, 9]) / p), 1)
    upper[0, 1:] += seed % 3 == 0  # a hub
    matrix = upper + upper.T
    matrix += np.eye(p) * (0.1 - np.linalg.eigvalsh(matrix)[0])
    own = sparse.triu(matrix, format="coo")
    factor = SupernodalCholesky(p, Control(1)).plan(own.row, own.col)
    assert factor.log_det(own.data) == pytest.approx(np.linalg.slogdet(matrix)[1], rel=1e-10)
    assert factor.log_det(own.data - 0.2 * (own.row == own.col)) == -np.inf


def test_the_factor_of_a_shuffled_grid_stays_sparse():
    line = sparse.csr_array(np.eye(60, k=1) + np.eye(60, k=-1))
    order = np.random.default_rng(0).permutation(3600)
    grid = sparse.csc_array(sparse.kronsum(line, line) + 5 * sparse.identity(3600))
    grid = grid[order][:, order]
    own, theirs = sparse.triu(grid, format="coo"), splu(grid, "MMD_AT_PLUS_A").L.nnz
    # Ours stores its dense corners as whole squares.
    assert SupernodalCholesky(3600, Control(1)).plan(own.row, own.col).entries < 2 * theirs


@pytest.mark.parametrize(
    "options",
    [{}, {"standardize": True, "penalize_diagonal": True}, {"alpha": 0}, {"solver": "lhac"}],
)
def test_optimum_equals_cvxpy(options, always_sparse):
    X = gaussian_rows() * np.linspace(0.7, 1.5, 10)
    S, options = np.cov(X.T, bias=True), {"alpha": 0.15, **options}
    model = SparseInverseCovariance(**options, sparse_output=True, tol=1e-8).fit(X)
    assert model.objective_ == pytest.approx(covariance_optimum(model, S), rel=1e-6)
    assert_certified(model, S)


@pytest.mark.parametrize("seed", SEEDS[::5])
def test_random_graphs_equal_the_dense_route(seed, always_sparse):
    rng = np.random.default_rng(seed)
    n, p = rng.choice([8, 40, 300]), rng.choice([3, 20, 70, 150])
    X = chain(n, p, rng.choice([-0.7, 0.5, 0.9]), seed) + rng.choice([0, 0.7]) * rng.normal(
        size=(n, 1)
    )
    X[:, 0] = X[:, int(rng.random() < 0.3)]
    X *= 10.0 ** rng.uniform(-5, 5) * rng.uniform(1, rng.choice([1, 2]), p)
    X = X[:, rng.permutation(p)] + rng.choice([0, 20, 1e4]) * X.std()
    weight, standardize = rng.integers(1, 4, n), rng.random() < 0.4
    factor = np.triu(rng.choice([0.7, 1, 2, np.inf], (p, p)), 1)
    S = np.cov(X.T, bias=True, fweights=weight)
    model = SparseInverseCovariance(
        rng.uniform(0.2, 0.6) * (1 if standardize else np.median(np.diag(S))),
        penalty_factor=factor + factor.T + np.eye(p) if rng.random() < 0.2 else None,
        penalize_diagonal=rng.random() < 0.3,
        standardize=standardize,
        tol=rng.choice([1e-3, 1e-7]),
    )
    layout = [np.array, np.asfortranarray, sparse.csr_array][seed % 3]
    ours = clone(model).set_params(sparse_output=True).fit(layout(X), sample_weight=weight)
    assert_certified(ours, S)
    model.set_params(tol=1e-10).fit(X, sample_weight=weight)
    assert -model.dual_gap_ - 1e-8 <= ours.objective_ - model.objective_ <= ours.dual_gap_ + 1e-8


def test_an_edge_with_no_marginal_covariance_is_found(always_sparse):
    """Two independent causes of a third variable: no screen on S lists their pair."""
    S = np.array([[1, 0, 0.7], [0, 1, 0.7], [0.7, 0.7, 1]])
    model = SparseInverseCovariance(0.1, covariance="precomputed", sparse_output=True).fit(S)
    assert model.precision_[0, 1] > 0.1
    assert_certified(model, S)


def test_a_long_chain_gets_the_sparse_factor_and_a_whole_covariance():
    X = chain(300, 700)[:, np.random.default_rng(0).permutation(700)] * 3
    model = SparseInverseCovariance(0.3, standardize=True, tol=1e-9).fit(X)
    assert "diagonal" in model.history_["seed"]
    np.testing.assert_allclose(model.precision_ @ model.covariance_, np.eye(700), atol=1e-12)
    np.testing.assert_array_equal(model.covariance_, model.covariance_.T)
    assert covariance_objective(model, np.cov(X.T, bias=True))[1] <= 700e-9


@pytest.mark.slow
def test_no_square_array_is_made():
    X, model = chain(200, 4000), SparseInverseCovariance(0.45, sparse_output=True)
    tracemalloc.start()
    try:
        model.fit(X).score(X)
        assert len(model.edges()) > 3000
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 4000**2 * 2


def test_methods_agree_with_a_dense_fit(always_sparse):
    X, new = gaussian_rows(p=30), gaussian_rows(p=30, seed=1)
    model = SparseInverseCovariance(0.2, tol=1e-9, warm_start=True).fit(X)
    expected = model.score(new), model.mahalanobis(new), model.partial_correlation_, model.edges()
    model = pickle.loads(pickle.dumps(model.set_params(sparse_output=True).fit(X)))
    assert model.n_iter_ == 0
    assert_certified(model, np.cov(X.T, bias=True))
    assert model.score(new) == pytest.approx(expected[0])
    np.testing.assert_allclose(model.mahalanobis(sparse.csr_array(new)), expected[1])
    np.testing.assert_allclose(model.partial_correlation_.toarray(), expected[2])
    np.testing.assert_array_equal(model.edges()["target"], expected[3]["target"])
    with pytest.raises(ValueError, match="sparse_output"):
        model.error_norm(np.eye(30))
    assert model.set_params(sparse_output=False).fit(X).covariance_.shape == (30, 30)


@pytest.mark.parametrize("route", ["chosen", "sparse"])
def test_a_path_keeps_sparse_precisions(route, request):
    if route == "sparse":
        request.getfixturevalue("always_sparse")
    X = chain(80, 40) * np.linspace(1, 2, 40)
    path, expected = (
        regularization_path(
            SparseInverseCovariance(sparse_output=own, tol=1e-8), X, grid=5, eps=0.1
        )
        for own in (True, False)
    )
    np.testing.assert_allclose(path.values, expected.values, rtol=1e-12)
    np.testing.assert_allclose([each.toarray() for each in path.coefs], expected.coefs, atol=1e-5)
    assert path.coefs[0].nnz == 40 and repr(path) == repr(expected)
    pytest.importorskip("matplotlib")
    for ours, theirs in zip(path.plot().lines[:10], expected.plot().lines[:10], strict=True):
        assert ours.get_label() == theirs.get_label()
        np.testing.assert_allclose(ours.get_ydata(), theirs.get_ydata(), atol=1e-5)


def test_threads_change_no_bit(always_sparse):
    X, model = chain(100, 300), SparseInverseCovariance(0.3, sparse_output=True)
    with threadpool_limits(1):
        expected = model.fit(X).precision_
    assert (model.fit(X).precision_ != expected).nnz == 0


def test_running_out_of_steps_reports_a_true_gap(always_sparse):
    X = chain(50, 40, 0.9)
    best = SparseInverseCovariance(0.1, tol=1e-10).fit(X).objective_
    with pytest.warns(ConvergenceWarning, match="max_iter"):
        model = SparseInverseCovariance(0.1, sparse_output=True, max_iter=3).fit(X)
    assert model.n_iter_ == 3 and 0 < model.objective_ - best <= model.dual_gap_


@pytest.mark.parametrize(
    ("message", "options", "X"),
    [
        ("Column 2 has zero variance", {}, gaussian_rows() * (np.arange(10) != 2) + 0.1),
        ("singular", {"alpha": 0}, gaussian_rows(n=5)),
        ("overflow", {}, gaussian_rows() * 1e-200),
        ("NaN", {}, gaussian_rows() * np.where(np.arange(10) == 2, np.nan, 1)),
        ("unbounded", {"covariance": "precomputed"}, np.array([[1, 2.0], [2, 1]])),
        ("sparse_output", {"sparse_output": "yes"}, gaussian_rows()),
    ],
)
def test_bad_input(message, options, X, always_sparse):
    model = SparseInverseCovariance(0.1).fit(gaussian_rows(p=4))
    before = model.covariance_
    with pytest.raises(ValueError, match=message):
        model.set_params(**{"sparse_output": True, **options}).fit(X)
    assert model.covariance_ is before


def test_a_constant_column_with_a_penalised_diagonal(always_sparse):
    X = gaussian_rows()
    X[:, 3] = 0.1
    model = SparseInverseCovariance(0.2, penalize_diagonal=True, sparse_output=True).fit(X)
    assert model.precision_[3, 3] == pytest.approx(5)
    assert_certified(model, np.cov(X.T, bias=True))


@pytest.mark.parametrize(("alpha", "message"), [(0.01, "pairs of the 3000"), (0.25, "fill in to")])
def test_too_much_fill_names_the_size_and_the_remedy(alpha, message, monkeypatch):
    monkeypatch.setattr(memory, "machine_memory", lambda: 2e7)
    monkeypatch.setattr(splitting, "machine_memory", lambda: 2e7)
    rng = np.random.default_rng(0)
    X = rng.normal(size=(800, 3000))
    X += X[:, rng.permutation(3000)] + X[:, rng.permutation(3000)]
    with pytest.raises(MemoryError, match=rf"{message}.* GB.*Raise alpha"):
        SparseInverseCovariance(alpha, standardize=True, sparse_output=True).fit(X)
