"""The bootstrap, against a loop over the rows that its fits were given."""

import gc
import pickle

import joblib
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import BaseEstimator, TransformerMixin, clone
from sklearn.datasets import load_wine, make_regression
from sklearn.exceptions import FitFailedWarning
from sklearn.feature_selection import SelectKBest, f_regression
from sklearn.model_selection import GroupKFold, ShuffleSplit
from sklearn.pipeline import make_pipeline

import sklearn_lhac as sl
from sklearn_lhac import LHACLasso, PathSearchCV, bootstrap

pytestmark = pytest.mark.filterwarnings("ignore::sklearn_lhac.GridEdgeWarning")
X, y = make_regression(80, 6, n_informative=3, noise=60, random_state=0)
FRAME = pd.DataFrame(X, columns=list("abcdef"))
DRAWN = []


class Spy(TransformerMixin, BaseEstimator):
    """It notes which rows of FRAME it is fitted on."""

    def fit(self, X, y=None):
        DRAWN.append(X.index.to_numpy())
        return self

    def transform(self, X):
        return X


def with_rows(model, *data, **options):
    DRAWN.clear()
    return bootstrap(make_pipeline(Spy(), model), *data, n_resamples=30, **options), DRAWN[1:]


def assert_summarizes(spread, estimate, table):
    assert_allclose(spread.estimate, estimate, atol=1e-4)
    assert_allclose(spread.frequency, np.mean(np.array(table) != 0, axis=0))
    ends = np.quantile(table, [(1 - spread.level) / 2, (1 + spread.level) / 2], axis=0)
    assert_allclose([spread.low, spread.high], ends, atol=1e-4)


def test_coefficients_with_weights_and_offsets():
    rng = np.random.default_rng(1)
    model, weight, offset = LHACLasso(8, tol=1e-12), rng.uniform(0.5, 2, 80), 20 * X[:, 0]
    options = {"sample_weight": weight, "offset": offset, "level": 0.8}
    spread, drawn = with_rows(model, FRAME, y, **options)
    table = [clone(model).fit(X[own], y[own], weight[own], offset[own]).coef_ for own in drawn]
    assert_summarizes(spread, clone(model).fit(X, y, weight, offset).coef_, table)
    assert all(len(own) == 80 > len(set(own)) for own in drawn) and len(drawn) == 30
    assert (
        bootstrap(model, FRAME, y, n_resamples=30, **options).to_frame().equals(spread.to_frame())
    )


@pytest.mark.parametrize("is_sparse", [False, True])
def test_edges(is_sparse):
    model, upper = sl.SparseInverseCovariance(0.2, tol=1e-12), np.triu_indices(6, 1)
    spread, drawn = with_rows(clone(model).set_params(sparse_output=is_sparse), FRAME)
    fits = [clone(model).fit(X[own]).partial_correlation_[upper] for own in [slice(None), *drawn]]
    listed = np.any(fits, axis=0) | (not is_sparse)
    assert_summarizes(spread, fits[0][listed], np.array(fits[1:])[:, listed])
    names = np.array([f"{FRAME.columns[i]} - {FRAME.columns[j]}" for i, j in zip(*upper)])
    assert_array_equal(spread.names, names[listed])


def test_columns_that_differ_between_resamples_are_matched_by_name():
    pipeline = make_pipeline(SelectKBest(f_regression, k=4), LHACLasso(1, tol=1e-12))
    spread, drawn = with_rows(pipeline, FRAME, y)
    fits = (clone(pipeline).fit(X[own], y[own]) for own in [slice(None), *drawn])
    table = np.vstack([own[0].inverse_transform(own[1].coef_[None]) for own in fits])
    order = FRAME.columns.get_indexer(spread.names)
    assert len(order) > 4
    assert_summarizes(spread, table[0, order], table[1:, order])


def test_a_level_that_is_not_drawn_counts_as_not_selected():
    frame = pd.DataFrame({"site": ["a"] + ["b", "c"] * 39 + ["b"], "x": X[:, 0]})
    model = LHACLasso(0.01, categorical_features="from_dtype")
    spread, drawn = with_rows(model, frame, X[:, 0] + 50 * (frame.site == "a"))
    assert spread.to_frame().frequency["site_a"] == np.mean([0 in own for own in drawn]) < 1
    assert spread.to_frame().frequency["x"] == 1


def test_classes_and_joint_graphs_are_named():
    wine, kinds = load_wine(return_X_y=True, as_frame=True)
    model = sl.LHACLogisticRegression(C=0.1, standardize=True)
    spread = bootstrap(model, wine, kinds, n_resamples=5).to_frame()
    assert spread.estimate["proline [0]"] == pytest.approx(model.fit(wine, kinds).coef_[0, -1])
    model = sl.JointSparseInverseCovariance(0.1, standardize=True)
    spread = bootstrap(model, wine, kinds, n_resamples=5).to_frame()
    expected = model.fit(wine, kinds).partial_correlation_[2, 0, 1]
    assert len(spread) == 3 * 78
    assert spread.estimate["alcohol - malic_acid [2]"] == pytest.approx(expected)


def test_whole_groups_are_drawn():
    _, drawn = with_rows(LHACLasso(), FRAME, y, groups=np.arange(80) // 4)
    copies = np.array([np.bincount(own, minlength=80) for own in drawn]).reshape(-1, 20, 4)
    assert not np.ptp(copies, axis=2).any() and copies.max() > 1


@pytest.mark.parametrize("cv", [3, ShuffleSplit(3, random_state=0), GroupKFold(3)])
def test_all_copies_of_a_row_stay_in_one_fold(cv):
    shared = []

    def scoring(model, held_out, y):
        shared.append(np.intersect1d(DRAWN[-1], held_out.index).size)
        return model.score(held_out, y)

    search = PathSearchCV(make_pipeline(Spy(), LHACLasso()), grid=[1], cv=cv, scoring=scoring)
    groups = np.arange(80) if isinstance(cv, GroupKFold) else None
    bootstrap(search, FRAME, y, n_resamples=4, groups=groups)
    assert shared == [0] * 15


def test_leave_one_out_leaves_all_copies_out():
    rng = np.random.default_rng(1)
    noise, target = rng.normal(size=(100, 60)), rng.normal(size=100)
    search = PathSearchCV(LHACLasso(), grid=[1, 0.003], criterion="loo")
    assert bootstrap(search, noise, target, n_resamples=10).frequency.max() == 0


def test_it_repeats_exactly_and_keeps_no_models():
    search, options = sl.LHACLassoCV(alphas=8, cv=3), {"n_resamples": 12, "random_state": 3}
    first, second = (bootstrap(search, X, y, n_jobs=own, **options) for own in (1, 2))
    with joblib.parallel_config(backend="loky"):
        third = bootstrap(search, X, y, n_jobs=2, **options)
    assert first.to_frame().equals(second.to_frame()) and first.to_frame().equals(third.to_frame())
    assert not bootstrap(search, X, y, n_resamples=12).to_frame().equals(first.to_frame())
    assert b"LHACLasso" not in pickle.dumps(first)


def test_no_model_outlives_its_resample():
    alive = []

    class Counted(LHACLasso):
        def fit(self, X, y):
            alive.append(sum(type(own) is Counted for own in gc.get_objects()))
            return super().fit(X, y)

    bootstrap(Counted(), X, y, n_resamples=8)
    assert alive[-1] == alive[1]


def test_resamples_that_fail_are_counted():
    labels = np.arange(80) < 1
    with pytest.warns(FitFailedWarning, match="of 30 resamples could not be fitted"):
        spread, drawn = with_rows(sl.LHACLogisticRegression(), FRAME, labels)
    assert spread.n_failed == sum(0 not in own for own in drawn) > 0
    assert f"{spread.n_failed} more failed" in repr(spread)


def test_refusals():
    with pytest.raises(ValueError, match="no rows to draw"):
        bootstrap(sl.SparseInverseCovariance(covariance="precomputed"), np.eye(3))
    with pytest.raises(ValueError, match="n_resamples"):
        bootstrap(LHACLasso(), X, y, n_resamples=0)


def test_the_plot_has_the_most_frequent_first():
    pytest.importorskip("matplotlib")
    spread = bootstrap(LHACLasso(8), FRAME, y, n_resamples=20)
    labels = [own.get_text() for own in spread.plot(max_rows=4).get_yticklabels()]
    assert (
        len(labels) == 4 and labels[0] == f"{spread.names[np.abs(spread.estimate).argmax()]} (100%)"
    )


def test_a_search_on_fewer_groups_than_folds_and_on_a_dask_frame():
    search = PathSearchCV(sl.LHACLogisticRegression(), grid=[1, 10])
    spread = bootstrap(search, X, y > 0, groups=np.arange(80) % 8, n_resamples=10)
    assert spread.n_failed == 0 and spread.frequency.max() == 1
    chunked = pytest.importorskip("dask.dataframe").from_pandas(FRAME, 2)
    found, expected = (
        bootstrap(LHACLasso(tol=1e-10), own, y, n_resamples=3) for own in (chunked, FRAME)
    )
    assert_array_equal(found.names, expected.names)
    assert_allclose(found.high, expected.high, atol=1e-3)
