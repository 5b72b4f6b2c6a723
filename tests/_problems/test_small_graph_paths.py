"""The route for paths of small graphs, against single fits and recomputed optimality."""

import numpy as np
import pytest
from problems import gaussian_rows

import sklearn_lhac as sl


def factors(p):
    matrix = np.random.default_rng(0).choice([0, 0.5, 1, 1, 2, np.inf], (p, p))
    return np.triu(matrix, 1) + np.triu(matrix, 1).T


@pytest.mark.parametrize("options", [{}, {"standardize": True}, {"penalty_factor": factors(11)}])
@pytest.mark.parametrize("tol", [1e-4, 1e-10])
def test_each_point_is_optimal_within_its_gap(options, tol):
    X = gaussian_rows(80, 11) * np.geomspace(0.2, 5, 11)
    path = sl.regularization_path(sl.SparseInverseCovariance(tol=tol, **options), X, grid=12)
    assert path.estimator(-1).route_ == "column-sweeps" and path.converged.all()
    for alpha, T, objective, gap in zip(path.values, path.coefs, path.objectives, path.dual_gaps):
        exact = sl.SparseInverseCovariance(alpha, tol=1e-11, **options).fit(X)
        assert -1e-9 <= objective - exact.objective_ <= gap + 1e-9 and gap <= 11 * tol
        np.testing.assert_allclose(T, exact.precision_, atol=30 * tol**0.75 * np.abs(T).max())


@pytest.mark.parametrize("width", [2, 7, 8, 9, 16, 17, 25])
def test_blocks_of_columns_may_be_full_or_not(width):
    X = gaussian_rows(80, width)
    path = sl.regularization_path(sl.SparseInverseCovariance(tol=1e-10), X, grid=6)
    assert path.estimator(-1).route_ == "column-sweeps"
    for alpha, T in zip(path.values, path.coefs):
        slack = np.linalg.inv(T) - np.cov(X.T, bias=True)
        signs = np.sign(T - np.diag(np.diag(T)))
        assert np.abs(slack).max() <= alpha + 1e-6
        np.testing.assert_allclose(slack[T != 0], alpha * signs[T != 0], atol=1e-6)


def test_objectives_and_likelihoods_are_those_of_the_matrices():
    X = gaussian_rows(80, 9)
    S, path = (
        np.cov(X.T, bias=True),
        sl.regularization_path(sl.SparseInverseCovariance(), X, grid=6),
    )
    fits = np.array([np.vdot(S, T) - np.linalg.slogdet(T)[1] for T in path.coefs])
    sizes = np.abs(np.triu(path.coefs, 1)).sum(axis=(1, 2))
    np.testing.assert_allclose(path.objectives, fits + 2 * path.values * sizes, rtol=1e-12)
    search = sl.PathSearchCV(sl.SparseInverseCovariance(), grid=path.values, criterion="aic").fit(X)
    edges = np.count_nonzero(np.triu(path.coefs, 1), axis=(1, 2))
    expected = 80 * (fits + 9 * np.log(2 * np.pi)) + 2 * edges
    np.testing.assert_allclose(search.cv_results_["aic"], expected, rtol=1e-4)


def test_newton_steps_take_over_where_sweeps_crawl():
    X = gaussian_rows(8, 30)
    path = sl.regularization_path(sl.SparseInverseCovariance(tol=1e-8), X, grid=20, eps=1e-4)
    routes = [path.estimator(point).route_ for point in (1, -1)]
    assert routes == ["column-sweeps", "dense-cholesky"] and path.converged.all()
