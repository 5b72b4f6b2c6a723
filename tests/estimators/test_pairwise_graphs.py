"""Graphs from incomplete rows and from ranks, against the correlations that pandas gives."""

import numpy as np
import pandas as pd
import pytest
from problems import gaussian_rows, real_data
from scipy import sparse, stats
from sklearn.base import clone
from sklearn.model_selection import KFold

import sklearn_lhac as sl
from sklearn_lhac import SparseInverseCovariance, SparseInverseCovarianceCV

pytestmark = pytest.mark.filterwarnings("ignore:.*scored best at")
SINES = {
    "pearson": lambda own: own,
    "spearman": lambda own: 2 * np.sin(np.pi * own / 6),
    "kendall": lambda own: np.sin(np.pi * own / 2),
}
every_correlation = pytest.mark.parametrize("correlation", SINES)


def rows(n=200, p=6, missing=0.15):
    """With ties."""
    X = np.round(gaussian_rows(n, p) * 4) / 4
    return np.where(np.random.default_rng(1).random(X.shape) < missing, np.nan, X)


def matrix_of(X, correlation):
    spread = np.nanstd(X, axis=0) ** (correlation == "pearson")
    return SINES[correlation](pd.DataFrame(X).corr(correlation).to_numpy()) * np.outer(
        spread, spread
    )


def graph(correlation, alpha=0.05, **options):
    return SparseInverseCovariance(
        alpha, missing="pairwise", correlation=correlation, tol=1e-11, **options
    )


@every_correlation
@pytest.mark.parametrize("missing", [0, 0.15])
@pytest.mark.parametrize(
    "form", [np.asarray, sparse.csr_array, lambda X: pd.DataFrame(X + 1e7, dtype="Float64")]
)
def test_the_matrix_is_that_of_pandas_on_repeated_rows(correlation, missing, form):
    X, weight = rows(missing=missing), np.arange(200) % 3
    model = graph(correlation, 0).fit(form(X), sample_weight=weight)
    np.testing.assert_allclose(
        model.covariance_, matrix_of(X.repeat(weight, axis=0), correlation), atol=1e-8
    )


@pytest.mark.parametrize("assume_centered", [False, True])
def test_complete_rows_give_the_usual_fit(assume_centered):
    X, model = rows(missing=0), graph("pearson", assume_centered=assume_centered)
    usual = clone(model).set_params(missing=None).fit(X)
    np.testing.assert_allclose(model.fit(X).precision_, usual.precision_, atol=1e-7)


def test_dask_gives_the_same_unless_it_would_need_ranks():
    X = pytest.importorskip("dask.array").from_array(rows(), (70, 6))
    expected = graph("pearson").fit(rows())
    assert graph("pearson").fit(X).score(X) == pytest.approx(expected.score(rows()))
    with pytest.raises(ValueError, match="cannot take Dask"):
        graph("kendall").fit(X)


@pytest.mark.parametrize("sparse_output", [False, True])
def test_an_incomplete_row_is_scored_by_the_entries_that_it_has(sparse_output):
    X = rows(missing=0.3)
    model, dense = graph("pearson", sparse_output=sparse_output).fit(X), graph("pearson").fit(X)
    X[0], distances, densities = np.nan, [0], [0]
    for row in X[1:20]:
        seen = ~np.isnan(row)
        own, S = (row - dense.location_)[seen], dense.covariance_[np.ix_(seen, seen)]
        distances.append(own @ np.linalg.solve(S, own))
        densities.append(stats.multivariate_normal(cov=S).logpdf(own))
    np.testing.assert_allclose(model.mahalanobis(X[:20]), distances, atol=1e-6)
    assert model.score(X[:20]) == pytest.approx(np.mean(densities))


@pytest.mark.parametrize("correlation", ["spearman", "kendall"])
def test_ranks_do_not_mind_an_increasing_function(correlation):
    X = rows()
    model = graph(correlation).fit(np.exp(5 * X))
    T, S = graph(correlation).fit(X).precision_, matrix_of(X[:50], correlation)
    np.testing.assert_array_equal(model.precision_, T)
    expected = (np.linalg.slogdet(T / (2 * np.pi))[1] - np.sum(S * T)) / 2
    assert model.score(X[:50]) == pytest.approx(expected)
    assert graph(correlation, sparse_output=True).fit(X).score(X[:50]) == pytest.approx(expected)
    with pytest.raises(ValueError, match="no Mahalanobis"):
        model.mahalanobis(X)


@every_correlation
def test_an_indefinite_matrix_is_repaired_with_one_warning(correlation):
    X = rows(40, 15, 0.3)
    assert np.linalg.eigvalsh(matrix_of(X, correlation))[0] < -0.1
    search = SparseInverseCovarianceCV(alphas=4, cv=2, missing="pairwise", correlation=correlation)
    for model in graph(correlation, 0.01), search:
        with pytest.warns(sl.RepairedCovarianceWarning, match="indefinite") as told:
            model.fit(X)
        assert [own.category for own in told].count(sl.RepairedCovarianceWarning) == 1
        assert model.converged_ and np.linalg.eigvalsh(model.precision_)[0] > 0
        np.testing.assert_allclose(
            np.diag(model.covariance_), np.diag(matrix_of(X, correlation)), rtol=1e-2
        )


@every_correlation
def test_columns_that_never_meet_or_never_vary(correlation):
    X = rows(missing=0)
    X[:100, 1] = X[100:, 4] = np.nan
    with pytest.warns(sl.RepairedCovarianceWarning, match=r"\('g1', 'g4'\)"):
        graph(correlation).fit(pd.DataFrame(X).add_prefix("g"))
    for value in np.nan, 0.1:
        X[:, 1] = X[:, 1] * 0 + value
        with pytest.raises(ValueError, match="Column 1 has zero variance"):
            graph(correlation).fit(X)


@every_correlation
def test_searches_score_folds_as_score_does_and_count_pairs_for_ebic(correlation):
    X, (train, test) = rows(), next(KFold(2).split(range(200)))
    search = sl.PathSearchCV(graph(correlation), grid=[0.3, 0.1], cv=2).fit(X)
    expected = graph(correlation, 0.1).fit(X[train]).score(X[test])
    assert search.cv_results_["split0_test_score"][1] == pytest.approx(expected)
    T = search.set_params(cv=None, criterion="ebic").fit(X).precision_
    n = np.mean([np.sum(~np.isnan(X[:, i] + X[:, j])) for i in range(6) for j in range(i)])
    deviance = n * (np.sum(matrix_of(X, correlation) * T) - np.linalg.slogdet(T / (2 * np.pi))[1])
    charge = len(search.edges()) * (np.log(n) + 2 * np.log(6))
    assert search.cv_results_["ebic"].min() == pytest.approx(deviance + charge)


@pytest.mark.parametrize(
    ("options", "value", "message"),
    [
        ({}, np.nan, "NaN in column 2"),
        ({"correlation": "spearman"}, np.nan, "NaN in column 2"),
        ({"missing": "pairwise"}, np.inf, "infinity in column 2"),
        ({"missing": "pairwise"}, 1e200, "column 2 is outside"),
        ({"missing": "pairwise", "covariance": "precomputed"}, 0, "precomputed"),
        ({"missing": "drop"}, 0, "'missing' parameter"),
        ({"correlation": "rank"}, 0, "'correlation' parameter"),
    ],
)
def test_refusals(options, value, message):
    X = rows(missing=0)
    X[3, 2] = value
    with pytest.raises(ValueError, match=message):
        SparseInverseCovariance(**options).fit(X)


@pytest.mark.filterwarnings("ignore::sklearn_lhac.RepairedCovarianceWarning")
def test_the_traits_of_the_mice_use_more_than_the_complete_rows():
    X = real_data("mice_snp")["traits"]
    search = SparseInverseCovarianceCV(criterion="ebic", standardize=True, missing="pairwise")
    complete = X[~np.isnan(X).any(axis=1)]
    assert len(search.fit(X).edges()) > 2 * len(clone(search).fit(complete).edges()) > 0
