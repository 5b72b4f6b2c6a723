"""Stability selection: its bound, its counts, and its place among scikit-learn's selectors."""

import joblib
import numpy as np
import pandas as pd
import pytest
from optional import optional
from problems import MODELS, every_model, make_data
from scipy import sparse
from sklearn.linear_model import LinearRegression, lars_path
from sklearn.pipeline import make_pipeline

import sklearn_lhac as sl
from sklearn_lhac.selection.half_samples import HalfSampleTask

Figure = optional("matplotlib.figure").Figure


def signal(seed=0, n=120, p=60, correlation=0.0):
    """Columns 0 to 2 matter."""
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(n, p)) + correlation * rng.normal(size=(n, 1))
    return X, X[:, :3] @ [2, -2, 2] + rng.normal(size=n)


@pytest.mark.parametrize(("threshold", "expected_false"), [(0.75, 1), (0.6, 3)])
@pytest.mark.slow
def test_the_bound_on_false_selections_holds(threshold, expected_false):
    counts = []
    for seed in range(20):
        selector = sl.StabilitySelection(
            sl.LHACLasso(), n_pairs=6, threshold=threshold, expected_false=expected_false
        )
        kept = (
            selector.set_params(random_state=seed).fit(*signal(seed, correlation=0.5)).get_support()
        )
        counts.append((kept[:3].sum(), kept[3:].sum()))
        assert selector.frequencies_.sum() <= selector.max_selected_ + 1e-9
    q, (true, false) = selector.max_selected_, np.mean(counts, axis=0)
    assert q**2 <= expected_false * (2 * threshold - 1) * 60 + 1e-9 < (q + 1) ** 2
    assert false <= expected_false and true > 2.9


def test_frequencies_count_the_first_to_enter_each_half():
    X, y = signal()
    selector = sl.StabilitySelection(sl.LHACLasso(tol=1e-8), n_pairs=5, random_state=3).fit(X, y)
    task, expected = HalfSampleTask(None, None, [np.arange(120)], None, 0, 3), np.zeros(60)
    for rows in map(task.rows, range(10)):
        half = X[rows] - X[rows].mean(axis=0)
        expected[lars_path(half, y[rows] - y[rows].mean(), max_iter=5, method="lasso")[1]] += 0.1
    assert sorted([*task.rows(2), *task.rows(3)]) == list(range(120))
    assert (selector.frequencies_ <= expected + 1e-9).all() and selector.frequencies_.sum() >= 4.7


@every_model
def test_every_model(kind):
    X, y = make_data(kind, n=81)
    selector = sl.StabilitySelection(MODELS[kind](), n_pairs=2, expected_false=2).fit(X, y)
    width = 3 if kind == "group" else 1
    assert 0 < selector.frequencies_.sum() <= width * selector.max_selected_
    np.testing.assert_array_equal(selector.transform(X), X[:, selector.frequencies_ >= 0.75])


@pytest.mark.parametrize("wrap", [lambda model: model, sl.Reweighted])
def test_free_and_excluded_columns_are_not_counted(wrap):
    model = wrap(sl.LHACLasso(penalty_factor=[1] * 32 + [0] * 8 + [np.inf] * 20))
    selector = sl.StabilitySelection(model, n_pairs=4).fit(*signal())
    assert selector.max_selected_ == 4 and not selector.frequencies_[40:].any()
    assert list(selector.get_support(indices=True)) == [0, 1, 2, *range(32, 40)]


def test_groups_and_factors_in_a_pipeline():
    X, y = signal()
    groups = [list(range(first, first + 3)) for first in range(0, 58, 2)] + [[58, 59]]
    model = sl.LHACGroupLasso(groups=groups, overlap=True)
    selector = sl.StabilitySelection(model, n_pairs=5).fit(X, y)
    assert selector.group_frequencies_.shape == (30,) and selector.group_frequencies_[0] == 1
    assert selector.get_support()[:3].all() and selector.get_support().sum() <= 5
    frame = pd.DataFrame(X).add_prefix("x").assign(x0=pd.cut(X[:, 0], 3, labels=list("abc")))
    frame.loc[::9, "x0"] = np.nan
    model = sl.LHACGroupLasso(categorical_features="from_dtype", standardize=True)
    selector = sl.StabilitySelection(model, n_pairs=5).set_output(transform="pandas").fit(frame, y)
    pd.testing.assert_frame_equal(selector.transform(frame), frame[["x0", "x1", "x2"]])
    assert {own.get_text() for own in selector.plot(Figure().subplots()).get_yticklabels()[:3]} == {
        "x0",
        "x1",
        "x2",
    }
    pipeline = make_pipeline(sl.StabilitySelection(sl.LHACLasso(), n_pairs=3), LinearRegression())
    np.testing.assert_allclose(pipeline.fit(X, y)[-1].coef_, [2, -2, 2], atol=0.3)


@pytest.mark.parametrize("sparse_output", [False, True])
def test_edges(sparse_output):
    X = np.random.default_rng(0).normal(size=(200, 15))
    X[:, 1] += X[:, 0]
    X[:, 7] -= X[:, 4]
    model = sl.SparseInverseCovariance(standardize=True, sparse_output=sparse_output)
    selector = sl.StabilitySelection(model, n_pairs=8, threshold=0.9, expected_false=0.3).fit(X)
    assert selector.edges().tolist() == [(0, 1, 1.0), (4, 7, 1.0)]
    assert sparse.issparse(selector.frequencies_) == sparse_output
    assert selector.frequencies_[7, 4] == 1 and selector.max_selected_ == 5
    assert list(selector.get_support(indices=True)) == [0, 1, 4, 7]


@pytest.mark.slow
def test_workers_weights_and_progress(capsys):
    X, y = signal()
    selector = sl.StabilitySelection(sl.LHACLasso(), n_pairs=4, random_state=1)
    expected = selector.fit(X[:100], y[:100]).frequencies_
    selector.set_params(n_jobs=2, verbose=1).fit(X, y, sample_weight=np.arange(120) < 100)
    np.testing.assert_array_equal(selector.frequencies_, expected)
    assert "8/8" in capsys.readouterr().err
    with joblib.parallel_config("loky"):
        np.testing.assert_array_equal(selector.fit(X[:100], y[:100]).frequencies_, expected)
    assert (
        selector.set_params(random_state=2).fit(X[:100], y[:100]).frequencies_ != expected
    ).any()


def test_a_rare_class_is_in_both_halves_and_cox_takes_strata():
    X, y = signal()
    rare = X[:, 0] >= np.sort(X[:, 0])[-4]
    assert (
        sl.StabilitySelection(sl.LHACLogisticRegression(), n_pairs=10).fit(X, rare).frequencies_[0]
        > 0.6
    )
    times = np.column_stack([np.exp(-y), np.ones(120)])
    selector = sl.StabilitySelection(sl.LHACCoxRegression(), n_pairs=4)
    assert selector.fit(X, times, strata=np.arange(120) % 2).get_support()[:3].all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"threshold": 0.5}, "'threshold' parameter"),
        ({"n_pairs": 0}, "'n_pairs' parameter"),
        ({"expected_false": 0.01}, "With 60 feature.* would pass expected_false"),
        ({"estimator": sl.LHACLasso(l1_ratio=0)}, "ridge"),
        ({"estimator": LinearRegression()}, "plain estimator"),
        ({"estimator": sl.SparseInverseCovariance(covariance="precomputed")}, "no rows"),
    ],
)
def test_refusals_leave_the_earlier_fit(options, message):
    selector = sl.StabilitySelection(sl.LHACLasso(), n_pairs=2).fit(*signal())
    before = selector.frequencies_
    with pytest.raises((TypeError, ValueError), match=message):
        selector.set_params(**options).fit(*signal())
    assert selector.frequencies_ is before


def test_groups_stay_in_one_half():
    rng, groups = np.random.default_rng(0), np.tile(np.arange(30), 10)
    X, y = rng.normal(size=(30, 100))[groups], rng.normal(size=30)[groups]
    selector = sl.StabilitySelection(sl.LHACLasso(), n_pairs=15)
    assert selector.fit(X, y).get_support().sum() > 2
    by_groups = selector.fit(X, y, groups=groups).frequencies_
    assert not selector.get_support().any()
    np.testing.assert_allclose(by_groups, selector.fit(X[:30], y[:30]).frequencies_)
    with pytest.raises(ValueError, match=r"3 group\(s\)"):
        selector.fit(X, y, groups=groups % 3)
