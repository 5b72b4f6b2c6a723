"""Choosing a graph by refits or from a precomputed matrix, and reading the result."""

import numpy as np
import pandas as pd
import pytest
from oracles import covariance_optimum
from problems import gaussian_rows
from sklearn.exceptions import NotFittedError

from sklearn_lhac import SparseInverseCovariance, SparseInverseCovarianceCV

pytestmark = pytest.mark.filterwarnings("ignore:.*scored best at")
CHAIN = np.eye(15) + 0.4 * (np.eye(15, k=1) + np.eye(15, k=-1))


def chain_rows(n, seed=0):
    noise = np.random.default_rng(seed).normal(size=(n, 15))
    return noise @ np.linalg.inv(np.linalg.cholesky(CHAIN))


@pytest.mark.parametrize("options", [{}, {"standardize": True, "penalize_diagonal": True}])
def test_relaxed_ebic_finds_a_chain_and_keeps_its_refit(options):
    X = chain_rows(3000)
    shrunken = SparseInverseCovarianceCV(criterion="ebic", **options).fit(X)
    model = SparseInverseCovarianceCV(criterion="ebic", relax=True, tol=1e-8, **options).fit(X)
    assert len(shrunken.edges()) > 14
    np.testing.assert_array_equal(model.precision_ != 0, CHAIN != 0)
    S = np.cov(X.T, bias=True)
    np.testing.assert_allclose(model.covariance_[CHAIN != 0], S[CHAIN != 0], atol=1e-6)
    ebic = -6000 * model.score(X) + 14 * (np.log(3000) + 2 * np.log(15))
    assert model.cv_results_["ebic"].min() == pytest.approx(ebic, rel=1e-9)


def test_relaxed_scores_are_those_of_cvxpys_refits():
    X, alphas = gaussian_rows(), [0.8, 0.3, 0.1]
    S = np.cov(X.T, bias=True)
    search = SparseInverseCovarianceCV(alphas=alphas, criterion="ebic", relax=True, tol=1e-8).fit(X)
    for alpha, ebic in zip(alphas, search.cv_results_["ebic"]):
        plain = SparseInverseCovariance(alpha, tol=1e-8).fit(X)
        plain.set_params(penalty_factor=np.where(plain.precision_ != 0, 0, np.inf))
        deviance = 60 * (covariance_optimum(plain, S) + 10 * np.log(2 * np.pi))
        expected = deviance + len(plain.edges()) * (np.log(60) + 2 * np.log(10))
        assert ebic == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize(
    "options", [{"criterion": "ebic"}, {"cv": 3}, {"cv": 3, "scoring": lambda m, X: m.score(X)}]
)
def test_graphs_without_a_refit_are_skipped(options):
    X = gaussian_rows(n=6, p=12)
    model = SparseInverseCovarianceCV(alphas=8, relax=True, **options).fit(X)
    scores = model.cv_results_["mean_test_score"]
    assert np.isfinite(scores[0]) and scores[-1] == -np.inf
    assert np.linalg.eigvalsh(model.precision_)[0] > 0
    with pytest.raises(ValueError, match="no finite"):
        model.set_params(alphas=[1e-3]).fit(X)


def test_a_large_graph_is_refitted_while_its_rank_guarantees_a_refit():
    nx, X = pytest.importorskip("networkx"), gaussian_rows(n=9, p=60)
    model = SparseInverseCovarianceCV(alphas=8, criterion="ebic", relax=True, tol=1e-8).fit(X)
    graphs = (SparseInverseCovariance(alpha, tol=1e-8).fit(X).edges() for alpha in model.alphas_)
    cores = [max(nx.core_number(nx.from_pandas_edgelist(g)).values(), default=0) for g in graphs]
    assert cores[1] < 8 <= cores[-1]
    np.testing.assert_array_equal(np.isfinite(model.cv_results_["ebic"]), np.less(cores, 8))


@pytest.mark.parametrize("relax", [False, True])
def test_ebic_from_a_matrix_equals_ebic_from_rows(relax):
    X, options = chain_rows(200), {"criterion": "ebic", "relax": relax, "tol": 1e-8}
    expected, S = SparseInverseCovarianceCV(**options).fit(X), np.cov(X.T, bias=True)
    S.flags.writeable = False
    model = SparseInverseCovarianceCV(covariance="precomputed", n_samples=200, **options).fit(S)
    np.testing.assert_allclose(model.cv_results_["ebic"], expected.cv_results_["ebic"], rtol=1e-7)
    np.testing.assert_allclose(model.precision_, expected.precision_, atol=1e-6)


def test_an_indefinite_matrix_is_searched_where_it_has_an_optimum():
    S = np.array([[1, 0.6, -0.6], [0.6, 1, 0.6], [-0.6, 0.6, 1]])  # bounded beyond alpha = 0.1
    model = SparseInverseCovarianceCV(covariance="precomputed", n_samples=50, criterion="ebic")
    model.fit(S)
    np.testing.assert_array_equal(np.isfinite(model.cv_results_["ebic"]), model.alphas_ > 0.1)


@pytest.mark.parametrize(
    "options",
    [
        {"covariance": "precomputed", "n_samples": 50},
        {"covariance": "precomputed", "criterion": "ebic"},
        {"covariance": "precomputed", "criterion": "ebic", "n_samples": 0},
        {"criterion": "ebic", "n_samples": 50},
    ],
)
def test_a_matrix_needs_ebic_and_its_number_of_rows(options):
    with pytest.raises(ValueError, match="n_samples"):
        SparseInverseCovarianceCV(**options).fit(np.eye(3))


def test_partial_correlations_are_those_of_residuals():
    X = gaussian_rows(p=5)
    X -= X.mean(axis=0)
    found = SparseInverseCovariance(0).fit(X).partial_correlation_
    residuals = X[:, :2] - X[:, 2:] @ np.linalg.lstsq(X[:, 2:], X[:, :2], rcond=None)[0]
    np.testing.assert_allclose(found[:2, :2], np.corrcoef(residuals.T))


@pytest.mark.parametrize("sparse_output", [False, True])
def test_edges_are_a_named_table(sparse_output):
    frame = pd.DataFrame(gaussian_rows(), columns=list("abcdefghij"))
    model = SparseInverseCovariance(0.4, sparse_output=sparse_output)
    with pytest.raises(NotFittedError):
        model.edges()
    edges, partial = model.fit(frame).edges(), model.partial_correlation_
    table = pd.DataFrame(edges)
    assert list(table) == ["source", "target", "partial_correlation"]
    assert table["partial_correlation"].abs().is_monotonic_decreasing
    assert 2 * len(table) + 10 == (model.precision_ != 0).sum() > 10
    for source, target, value in edges:
        assert value == partial[frame.columns.get_loc(source), frame.columns.get_loc(target)]
    assert model.fit(frame.to_numpy()).edges()["source"].dtype.kind == "i"
    assert pd.DataFrame(model.set_params(alpha=9).fit(frame).edges()).shape == (0, 3)


def test_networkx_takes_the_edges():
    nx = pytest.importorskip("networkx")
    edges, graph = SparseInverseCovariance(0.4).fit(gaussian_rows()).edges(), nx.Graph()
    graph.add_weighted_edges_from(edges)
    named = nx.from_pandas_edgelist(edges, edge_attr="partial_correlation")
    source, target, value = edges[0]
    assert graph[source][target]["weight"] == named[source][target]["partial_correlation"] == value
    assert graph.number_of_edges() == named.number_of_edges() == len(edges)
