"""Tall least squares is cross-validated on a few equivalent rows, with the same results."""

import numpy as np
import pytest
from problems import make_data
from scipy import sparse
from sklearn.base import clone
from sklearn.model_selection import KFold, RepeatedKFold, ShuffleSplit, TimeSeriesSplit

import sklearn_lhac as sl
from sklearn_lhac._core.runtime import Trial
from sklearn_lhac._data.condensed import Scatter, equivalent_rows
from sklearn_lhac._paths.stopping import resume
from sklearn_lhac.selection import fold_task
from sklearn_lhac.selection import search as search_module

pytestmark = pytest.mark.filterwarnings("ignore::sklearn_lhac.exceptions.GridEdgeWarning")
N = 900
X, Y = make_data("multitask", N, 9)
RESAMPLED = [(np.r_[0:600, 0:200], np.r_[600:N]), (np.r_[200:N], np.r_[0:200])]


@pytest.fixture
def scores(monkeypatch):
    """Fit a search; give its folds' scores, its coefficients, and whether it was condensed."""
    condense, results = search_module.condense, []
    monkeypatch.setattr(
        search_module, "condense", lambda *args: results.append(condense(*args)) or results[-1]
    )

    def fit(search, *data, off=(), **extra):
        results.clear()
        with Trial(off):
            search = clone(search).fit(*data, **extra)
        table = [own for name, own in search.cv_results_.items() if name.startswith("split")]
        return np.array(table), search.coef_, any(results)

    return fit


def assert_same(scores, search, *data, **extra):
    found, coef, is_condensed = scores(search, *data, **extra)
    expected, expected_coef, _ = scores(search, *data, off=["condensed folds"], **extra)
    assert is_condensed
    np.testing.assert_allclose(found, expected, rtol=1e-6)
    np.testing.assert_allclose(coef, expected_coef, atol=1e-5)


def lasso(**options):
    return sl.LHACLassoCV(**{"alphas": 12, "tol": 1e-8, "standardize": True, **options})


@pytest.mark.parametrize("rank", [0, 2, 5])
def test_equivalent_rows_have_the_scatter(rank):
    rng = np.random.default_rng(rank)
    root = rng.normal(size=(rank, 6)) * [1e-8, 1, 0, 1e8, 1, 1]
    rows = equivalent_rows(Scatter(1.0, np.array([0, 1, 0.1, 3, 4, 5]), root.T @ root))
    assert len(rows) == rank + 1 and (rows[:, 2] == 0.1).all()
    np.testing.assert_allclose(rows.mean(axis=0), [0, 1, 0.1, 3, 4, 5], atol=1e-7)
    varying = np.ix_(*[[0, 1, 3, 4, 5]] * 2)
    np.testing.assert_allclose(np.cov(rows.T, bias=True)[varying], (root.T @ root)[varying])


@pytest.mark.parametrize(
    "cv", [KFold(4), TimeSeriesSplit(3), ShuffleSplit(3, random_state=0), RESAMPLED]
)
@pytest.mark.parametrize("layout", [np.asarray, sparse.csr_array])
def test_any_splits_score_as_on_all_rows(scores, cv, layout):
    weight = np.arange(N) % 3 * (np.arange(N) > 100)
    assert_same(scores, lasso(cv=cv), layout(X), Y[:, 0], sample_weight=weight, offset=Y[:, 1])


@pytest.mark.parametrize(
    ("search", "y"),
    [
        (lasso(fit_intercept=False), Y[:, 0]),
        (lasso(l1_ratio=[0.5, 1]), Y),
        (lasso(scoring="neg_mean_absolute_error"), Y[:, 0]),
        (sl.LHACGroupLassoCV(alphas=12, groups=3, tol=1e-8), Y),
    ],
)
def test_any_least_squares_model_scores_as_on_all_rows(scores, search, y):
    assert_same(scores, search, X, y)


def test_constant_rare_and_dependent_columns_are_kept_as_they_are(scores):
    levels = np.eye(2)[np.arange(N) % 2]
    awkward = np.c_[X[:, :4], np.full(N, 0.1), np.arange(N) < 5, levels, 1e9 + X[:, 4]]
    found, _, is_condensed = scores(lasso(), awkward, Y[:, 0])
    assert is_condensed
    expected = scores(lasso(), awkward, Y[:, 0], off=["condensed folds"])[0]
    np.testing.assert_allclose(found, expected, rtol=1e-6)


@pytest.mark.parametrize(
    ("search", "columns", "y"),
    [
        (lasso(), X, X[:, 0] + 1e-6 * Y[:, 0]),
        (lasso(), np.c_[X, X[:, 0] + 1e-5 * Y[:, 1]], Y[:, 0]),
        (lasso(penalty_factor=[0] + [1] * 8 + [0]), np.c_[X, X[:, 0] + 1e-8 * Y[:, 1]], Y[:, 0]),
        (lasso(tol=1e-10), X, Y[:, 0]),
        (lasso(cv=RepeatedKFold(n_repeats=3, random_state=0)), X, Y[:, 0]),
    ],
    ids=["perfect fit", "nearly dependent", "free and dependent", "tight tol", "many classes"],
)
def test_what_would_lose_digits_or_save_nothing_keeps_its_rows(scores, search, columns, y):
    assert not scores(search, columns, y)[2]


def test_a_fold_that_stalls_on_its_equivalent_rows_goes_back_to_its_own(scores, monkeypatch):
    def stall_if_condensed(problem, *args):
        fits = resume(problem, *args)
        if problem.given[0].n_rows < N / 2:
            fits.coefs[:] = 0
            fits.outcomes[-1] = [fits.outcomes[-1][0]._replace(status="stalled")]
        return fits

    monkeypatch.setattr(fold_task, "resume", stall_if_condensed)
    assert_same(scores, lasso(cv=3), X, Y[:, 0])
