"""Sparse inverse covariance."""

import numpy as np
import pytest
from oracles import covariance_objective, covariance_optimum
from problems import gaussian_rows, real_data
from scipy import linalg, sparse
from sklearn.covariance import GraphicalLasso
from sklearn.exceptions import ConvergenceWarning

from sklearn_lhac import SparseInverseCovariance


def assert_optimal(model, S):
    T = model.precision_
    scale = np.sqrt(np.diag(T))
    np.testing.assert_array_equal(T, T.T)
    assert np.linalg.eigvalsh(T / np.outer(scale, scale))[0] > 0
    np.testing.assert_allclose(
        T @ model.covariance_ * scale / scale[:, None], np.eye(len(T)), atol=1e-8
    )
    value, gap = covariance_objective(model, S)
    assert model.converged_ and model.objective_ == pytest.approx(value, rel=1e-10, abs=1e-9)
    assert gap <= model.tol * max(abs(value), 1)
    assert model.dual_gap_ >= max(0, gap - 1e-9)


def factors():
    factor = np.random.default_rng(0).choice([0, 0.5, 2, np.inf], (10, 10))
    return np.triu(factor, 1) + np.triu(factor, 1).T + np.diag(np.arange(10.0))


@pytest.mark.parametrize("solver", ["auto", "lhac"])
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"alpha": 0.9},
        {"penalize_diagonal": True},
        {"standardize": True, "penalize_diagonal": True},
        {"penalty_factor": factors()},
        {"penalty_factor": factors(), "penalize_diagonal": True},
        {"penalty_factor": factors(), "alpha": 0},
        {"alpha": 0},
    ],
)
def test_optimum_equals_cvxpy(solver, options):
    X = gaussian_rows() * np.linspace(0.7, 1.5, 10)
    S = np.cov(X.T, bias=True)
    model = SparseInverseCovariance(**{"alpha": 0.15, **options}, solver=solver, tol=1e-8).fit(X)
    assert model.objective_ == pytest.approx(covariance_optimum(model, S), rel=1e-6)
    assert_optimal(model, S)


@pytest.mark.parametrize("assume_centered", [False, True])
def test_same_model_as_graphical_lasso(assume_centered):
    X, new = gaussian_rows(), gaussian_rows(seed=1)
    options = {"alpha": 0.2, "assume_centered": assume_centered, "tol": 1e-10, "enet_tol": 1e-12}
    ours, theirs = SparseInverseCovariance(**options).fit(X), GraphicalLasso(**options).fit(X)
    for name in ("precision_", "covariance_", "location_"):
        np.testing.assert_allclose(getattr(ours, name), getattr(theirs, name), atol=1e-7)
    np.testing.assert_array_equal(ours.get_precision() != 0, theirs.precision_ != 0)
    np.testing.assert_allclose(ours.mahalanobis(new), theirs.mahalanobis(new), rtol=1e-6)
    assert ours.score(new) == pytest.approx(theirs.score(new))
    assert (
        ours.costs_[-1][0] == pytest.approx(theirs.costs_[-1][0])
        and len(ours.costs_) == ours.n_iter_
    )
    for arguments in ((), ("spectral", False, False)):
        assert ours.error_norm(np.eye(10), *arguments) == pytest.approx(
            theirs.error_norm(np.eye(10), *arguments)
        )


@pytest.mark.slow
def test_published_er692_objectives():
    S = real_data("ER_692")["S"]
    for alpha, expected in zip(
        (1.0, 0.9, 0.8, 0.7, 0.6, 0.5),
        (1171.6578, 1136.1222, 1097.9438, 1053.0555, 995.6587, 923.1042),
    ):
        model = SparseInverseCovariance(
            alpha, covariance="precomputed", penalize_diagonal=True, tol=1e-8
        )
        assert covariance_objective(model.fit(S), S)[0] == pytest.approx(expected, abs=6e-5)


def test_stocks_where_graphical_lasso_gives_up():
    S = np.corrcoef(np.clip(np.diff(np.log(real_data("sp500_prices")["X"]), axis=0), -0.1, 0.1).T)
    assert_optimal(SparseInverseCovariance(0.1, covariance="precomputed", max_iter=100).fit(S), S)


@pytest.mark.parametrize(("n", "p", "alpha"), [(5, 40, 0.003), (10, 90, 0.02), (300, 250, 0.2)])
@pytest.mark.parametrize("scale", ["unit", "tiny", "mixed"])
def test_hard_data(n, p, alpha, scale):
    X = gaussian_rows(n, p)
    X[:, 1] = X[:, 0]
    X *= {"unit": 1, "tiny": 1e-5, "mixed": np.geomspace(1e-8, 1e8, p)}[scale]
    model = SparseInverseCovariance(
        alpha * 1e-10 ** (scale == "tiny"), standardize=scale == "mixed"
    ).fit(X)
    assert_optimal(model, np.cov(X.T, bias=True))
    assert (model.precision_ == 0).any()


@pytest.mark.parametrize(
    ("p", "options"),
    [
        (150, {"alpha": 0.003}),
        (60, {"alpha": 1e-4}),
        (80, {"alpha": 0.003, "tol": 1e-9, "penalize_diagonal": True}),
        (80, {"alpha": 0.003, "penalty_factor": np.where(np.eye(80)[::-1], np.inf, 1)}),
    ],
)
@pytest.mark.slow
def test_far_fewer_rows_than_variables_takes_few_steps(p, options):
    X = np.random.default_rng(0).normal(size=(20, p))
    model = SparseInverseCovariance(**options, max_iter=50).fit(X)
    assert_optimal(model, np.cov(X.T, bias=True))
    assert (model.precision_ == 0).any()


def test_components_are_solved_apart():
    blocks = [np.cov(gaussian_rows(p=p, seed=p).T) for p in (2, 30, 3, 7, 50)] + [np.eye(2)]
    order = np.random.default_rng(0).permutation(94)
    model = SparseInverseCovariance(0.2, covariance="precomputed", tol=1e-10)
    expected = linalg.block_diag(*[model.fit(block).precision_ for block in blocks])[
        np.ix_(order, order)
    ]
    S = linalg.block_diag(*blocks)[np.ix_(order, order)]
    np.testing.assert_allclose(model.fit(S).precision_, expected, atol=1e-7)
    assert model.history_["objective"][-1] == pytest.approx(model.objective_)


def test_weights_layouts_and_huge_means():
    X, weight = np.rint(4 * gaussian_rows()), np.arange(60) % 3
    model = SparseInverseCovariance(1.0, tol=1e-10)
    expected = model.fit(X.repeat(weight, 0)).precision_
    for form in (
        X,
        np.asfortranarray(X),
        X + 1e7,
        X.astype(np.float32),
        sparse.csc_array(X),
        X.astype(int),
    ):
        np.testing.assert_allclose(
            model.fit(form, sample_weight=weight).precision_, expected, atol=1e-8
        )
    assert model.score(sparse.csr_array(X), sample_weight=weight) == pytest.approx(
        model.score(X.repeat(weight, 0))
    )


def test_warm_start():
    X = gaussian_rows(p=30)
    model = SparseInverseCovariance(0.1, tol=1e-8, warm_start=True).fit(X)
    cold = SparseInverseCovariance(0.098, tol=1e-8).fit(X)
    np.testing.assert_allclose(
        model.set_params(alpha=0.098).fit(X).precision_, cold.precision_, atol=1e-6
    )
    assert model.n_iter_ < cold.n_iter_
    for new in (X * 1e-3, X[:, :10]):
        assert_optimal(model.fit(new), np.cov(new.T, bias=True))
    assert_optimal(model.set_params(penalty_factor=factors()).fit(new), np.cov(new.T, bias=True))


def test_a_constant_column_with_a_penalised_diagonal():
    X = gaussian_rows()
    X[:, 3] = 0.1
    assert SparseInverseCovariance(0.2, penalize_diagonal=True).fit(X).precision_[
        3, 3
    ] == pytest.approx(5)


def test_running_out_of_steps():
    X = gaussian_rows()
    with pytest.warns(ConvergenceWarning, match="max_iter") as caught:
        model = SparseInverseCovariance(0.1, max_iter=2).fit(X)
    assert len(caught) == 1 and not model.converged_ and model.n_iter_ == 2
    np.testing.assert_allclose(model.precision_ @ model.covariance_, np.eye(10), atol=1e-10)


GIVEN = {"covariance": "precomputed"}
TWINS = np.column_stack([gaussian_rows(), gaussian_rows()[:, 0]])


@pytest.mark.parametrize(
    ("message", "options", "X"),
    [
        ("Column 2 has zero variance", {}, gaussian_rows() * (np.arange(10) != 2) + 0.1),
        ("must be symmetric", GIVEN, np.array([[1, 0.5], [0.2, 1]])),
        ("must be square", GIVEN, np.ones((3, 2))),
        ("negative variance", GIVEN, -np.eye(2)),
        ("NaN", GIVEN, np.array([[1, np.nan], [np.nan, 1]])),
        ("unbounded", GIVEN, np.array([[1, 2.0], [2, 1]])),
        ("unbounded", GIVEN, np.array([[1, 0.9, -0.9], [0.9, 1, 0.9], [-0.9, 0.9, 1]])),
        ("singular", {"alpha": 0}, gaussian_rows(n=5)),
        ("singular|unbounded", {"penalty_factor": 1 - np.eye(11)[::-1]}, TWINS),
        ("penalty_factor must be symmetric", {"penalty_factor": np.tri(10)}, gaussian_rows()),
        ("penalty_factor must have shape", {"penalty_factor": np.ones(10)}, gaussian_rows()),
        ("overflow", {}, gaussian_rows() * 1e150),
        ("overflow", {}, gaussian_rows() * 1e-200),
        ("block", {"solver": "block-cd"}, gaussian_rows()),
    ],
)
def test_bad_input(message, options, X):
    model = SparseInverseCovariance(0.1).fit(gaussian_rows(p=4))
    before = model.score(gaussian_rows(p=4))
    with pytest.raises(ValueError, match=message):
        model.set_params(**options).fit(X)
    assert model.score(gaussian_rows(p=4)) == before


def test_too_big_for_memory():
    with pytest.raises(MemoryError, match=r"needs about 96000\.0 GB"):
        SparseInverseCovariance().fit(np.zeros((2, 2_000_000)))
