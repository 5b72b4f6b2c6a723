"""Ordered factors, against the same model on a column for each step that is written out in full."""

import datetime
import gc
import pickle
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from optional import optional
from problems import MODELS, draw_target
from scipy import sparse
from sklearn.base import clone
from sklearn.model_selection import KFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import SplineTransformer

import sklearn_lhac as sl
from sklearn_lhac._core.runtime import Trial
from sklearn_lhac._data.steps import StepStorage
from sklearn_lhac._problems.linear.ordered_loss import LevelLoss

pl = optional("polars")
pa = optional("pyarrow")

SIZES = "small", "medium", "large"


def table(n=300, ages=12, seed=0):
    """The frame, the columns of its steps, and the frame's column that each belongs to."""
    rng = np.random.default_rng(seed)
    age, size, x = rng.permutation(n) % ages, rng.permutation(n) % 3, rng.normal(size=n)
    sizes = pd.Categorical.from_codes(size, SIZES, ordered=True)
    frame = pd.DataFrame({"age": 20 + 2 * age, "x": x, "size": sizes})
    steps = np.c_[age[:, None] >= np.arange(1, ages), x, size >= 1, size >= 2]
    return frame, steps, np.repeat([0, 1, 2], [ages - 1, 1, 2])


def ordered(model):
    return clone(model).set_params(ordered_features=["age", "size"])


def responses(model, X):
    own = getattr(model, "decision_function", model.predict)(X)
    return (
        own - own.mean(axis=1, keepdims=True)
        if hasattr(model, "classes_") and own.ndim > 1
        else own
    )


@pytest.mark.parametrize("kind", [*MODELS, "cox"])
def test_every_model_equals_that_of_the_written_steps(kind):
    frame, steps, owners = table()
    y, weight = draw_target(kind, steps, np.random.default_rng(1)), np.arange(300) % 3 + 0.5
    plain = (sl.LHACCoxRegression(0.01) if kind == "cox" else MODELS[kind]()).set_params(tol=1e-10)
    model = ordered(plain)
    if kind in ("group", "multitask"):
        model.groups, plain.groups = 1, owners
    model.fit(frame, y, weight), plain.fit(steps, y, weight)
    assert np.sum(model.objective_) == pytest.approx(np.sum(plain.objective_), rel=1e-9)
    np.testing.assert_allclose(responses(model, frame), responses(plain, steps), atol=1e-4)


@pytest.mark.parametrize(
    "options",
    [
        {"standardize": True},
        {"fit_intercept": False},
        {"l1_ratio": 0},
        {"alpha": 0},
        {"solver": "lhac"},
        {"penalty_factor": [0, 1, 2]},
        {"penalty_factor": [np.inf, 1, 2]},
    ],
    ids=str,
)
@pytest.mark.parametrize("kind", ["lasso", "poisson"])
@pytest.mark.parametrize("ages", [2, 70])  # the first is coded densely, the second by bands
def test_options(kind, options, ages):
    frame, steps, owners = table(ages=ages)
    frame, steps, owners = (
        (frame.iloc[:, :2], steps[:, :2], owners[:2]) if ages == 2 else (frame, steps, owners)
    )
    y = draw_target(kind, steps, np.random.default_rng(1)) + (kind == "poisson")
    plain = MODELS[kind](**{"alpha": 0.01, "tol": 1e-8} | options)
    model = clone(plain).set_params(ordered_features=[0, 2][: frame.shape[1] - 1])
    if factors := options.get("penalty_factor"):
        model.penalty_factor, plain.penalty_factor = (
            factors[: frame.shape[1]],
            np.take(factors, owners),
        )
    assert model.fit(frame, y).objective_ == pytest.approx(plain.fit(steps, y).objective_, rel=1e-7)
    np.testing.assert_allclose(model.predict(frame), plain.predict(steps), atol=2e-3)


def test_levels_fuse_into_bands_and_bounds_make_them_monotone():
    frame, _, _ = table(n=3000)
    y = (
        (frame["age"] > 25) * 2.0
        - (frame["age"] > 35)
        + np.random.default_rng(0).normal(size=3000) / 9
    )
    model = ordered(sl.LHACLasso(0.02)).fit(frame, y)
    assert model.coef_names_[[0, 12, 13, 15]].tolist() == [
        "age_20",
        "x",
        "size_small",
        "size_large",
    ]
    assert np.flatnonzero(np.diff(model.coef_[:12])).tolist() == [2, 7] and model.coef_[0] == 0
    model.set_params(bounds=({"age": 0}, None)).fit(frame, y)
    assert np.diff(model.coef_[:12]).min() == 0 < model.coef_[11]


def test_a_value_between_the_levels_joins_the_one_below():
    frame, _, _ = table()
    frame.loc[:20, "age"] = np.nan
    seen = frame[frame["size"] != "medium"]
    model = ordered(sl.LHACLasso(1e-3)).fit(
        seen, seen["age"].fillna(0) + 9 * seen["size"].cat.codes
    )
    new = pd.DataFrame(
        {"age": [5, 23.5, 99, np.nan], "x": 0.0, "size": ["medium", "large", "huge", None]}
    )
    effect = dict(zip(model.coef_names_, model.coef_))
    expected = [0, effect["age_22.0"] + effect["size_large"], effect["age_42.0"], effect["age_nan"]]
    np.testing.assert_allclose(model.predict(new) - model.intercept_, expected, atol=1e-12)
    assert effect["age_nan"] == pytest.approx(-20, abs=0.2)
    np.testing.assert_array_equal(
        pickle.loads(pickle.dumps(model)).predict(new), model.predict(new)
    )


DAYS = [datetime.date(2020, 1, day) for day in (10, 20, 15, 25)]


@pytest.mark.parametrize(
    ("levels", "new"),
    [
        ([10, 20], ["20", "15", "25.5", "none of these"]),
        (DAYS[:2], [*map(str, DAYS[1:]), "none of these"]),
        (DAYS[:2], [*map(pd.Timestamp, DAYS[1:]), None]),
    ],
)
def test_a_value_between_the_levels_may_come_in_another_dtype(levels, new):
    X = pd.DataFrame({"x": levels * 5})
    model = sl.LHACLasso(0, ordered_features=["x"]).fit(X, [1, 3] * 5)
    np.testing.assert_allclose(model.predict(pd.DataFrame({"x": new})), [3, 1, 3, 1], atol=1e-6)


CONTAINERS = {
    "pandas": lambda frame: frame,
    "polars": lambda frame: (
        pl.from_pandas(frame).cast({"size": pl.String}).cast({"size": pl.Enum(SIZES)})
    ),
    "Arrow": pa.table,
    "Dask": lambda frame: pytest.importorskip("dask.dataframe").from_pandas(frame, 2),
}


@pytest.mark.parametrize("container", CONTAINERS)
def test_the_order_comes_from_the_dtype(container):
    frame, steps, _ = table()
    y, X = steps[:, -1] + steps[:, -3], CONTAINERS[container](frame)
    model = sl.LHACLasso(
        0.01, ordered_features="from_dtype", categorical_features="from_dtype", tol=1e-9
    )
    expected = sl.LHACLasso(0.01, tol=1e-9).fit(np.c_[frame["age"], steps[:, -3:]], y).coef_
    np.testing.assert_allclose(
        model.fit(X, y).coef_, [*expected[:2], 0, *expected[2:].cumsum()], atol=1e-5
    )


@pytest.mark.parametrize(
    ("options", "dtype", "message"),
    [
        ({}, str, "'size', which holds text with no declared order"),
        ({}, pd.CategoricalDtype(sorted(SIZES)), "no declared order"),
        ({"categorical_features": ["age"]}, None, r"Both .* name \['age'\]"),
        ({"ordered_features": ["shade"]}, None, r"ordered_features names \['shade'\]"),
        ({"solver": "block-cd"}, None, "cannot work on ordered_features"),
    ],
)
def test_refusals(options, dtype, message):
    frame, steps, _ = table()
    frame = frame.astype({"size": str}).astype({"size": dtype}) if dtype else frame
    with pytest.raises(ValueError, match=message):
        ordered(sl.LHACLasso(0.01)).set_params(**options).fit(frame, steps[:, 3])


@pytest.mark.filterwarnings("ignore:.*scored best at")
@pytest.mark.parametrize("wrap", [clone, sl.Relaxed, sl.Reweighted])
@pytest.mark.parametrize(
    "how", [{"cv": KFold(3), "patience": 2}, {"criterion": "bic", "max_features": 6}]
)
def test_searches_count_and_refit_steps(wrap, how):
    frame, steps, _ = table()
    y, plain = draw_target("poisson", steps, np.random.default_rng(1)), MODELS["poisson"](tol=1e-10)
    found, expected = (
        sl.PathSearchCV(wrap(model), grid=6, eps=0.03, **how)
        .fit(X, y)
        .cv_results_["mean_test_score"]
        for model, X in [(ordered(plain), frame), (plain, steps)]
    )
    np.testing.assert_allclose(found, expected, rtol=1e-5)


def test_a_path_predicts_and_a_warm_start_takes_no_step():
    frame, steps, _ = table()
    y, plain = draw_target("poisson", steps, np.random.default_rng(1)), MODELS["poisson"](tol=1e-9)
    path = sl.regularization_path(ordered(plain), frame, y, grid=4)
    expected = sl.regularization_path(plain, steps, y, grid=4).predict(steps)
    np.testing.assert_allclose(path.predict(frame), expected, rtol=1e-4)
    assert path.estimator(2).set_params(warm_start=True, tol=1e-7).fit(frame, y).n_iter_ == 0


def test_a_row_never_gets_an_entry_for_each_level(monkeypatch):
    rng = np.random.default_rng(0)
    X = sparse.csr_array(np.c_[rng.integers(5000, size=20_000), rng.random(20_000)])
    y = (X[:, [0]].toarray()[:, 0] > 1234) + rng.normal(size=20_000) / 9
    written, gather = [], StepStorage.gather

    def counting(*arguments):
        written.append((part := gather(*arguments)).nnz)
        return part

    monkeypatch.setattr(StepStorage, "gather", counting)
    model = sl.LHACLasso(0.01, ordered_features=[0]).fit(X, y)
    assert 0 < sum(written) < X.nnz and model.score(X, y) > 0.9


def test_groups_from_a_function_of_the_names_in_a_pipeline():
    frame, steps, _ = table()
    X, y = frame[["age", "x"]], np.sin(2 * frame["x"])
    model = sl.LHACGroupLasso(0.02, groups=lambda name: name.split("_sp_")[0])
    pipeline = make_pipeline(SplineTransformer(), model).set_output(transform="pandas").fit(X, y)
    expected = sl.LHACGroupLasso(0.02, groups=7).fit(SplineTransformer().fit_transform(X), y)
    np.testing.assert_allclose(pipeline[-1].coef_, expected.coef_, atol=1e-5)
    assert model.active_groups_.tolist() == ["x"]
    with pytest.raises(ValueError, match="set_output"):
        model.fit(steps, y)
    with pytest.raises(ValueError, match="gave None for column 'x'"):
        model.set_params(groups={"age": 1}.get).fit(X, y)


def test_a_fit_frees_its_data_without_the_garbage_collector():
    frame, steps, _ = table()
    gc.collect()
    gc.disable()
    try:
        ordered(sl.LHACLasso(alpha=0.01)).fit(frame, steps.sum(axis=1))
        assert not any(type(each) is LevelLoss for each in gc.get_objects())
    finally:
        gc.enable()


def test_memory_is_linear_in_the_levels():
    X, y = np.arange(6000)[:, None], np.random.default_rng(0).normal(size=6000)
    tracemalloc.start()
    try:
        model = sl.LHACLasso(alpha=10, ordered_features=[0]).fit(X, y)
        with pytest.raises(ValueError, match="NaN"):
            model.fit(np.c_[X, np.where(y > 3, np.nan, y)], y)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 2000 * len(y)


@pytest.mark.parametrize(
    "options", [{}, {"fit_intercept": False}, {"l1_ratio": 0.5}, {"groups": 1}]
)
@pytest.mark.parametrize("kind", ["poisson", "multinomial", "svc", "cox"])
def test_long_factors_take_steps_on_chains(kind, options):
    frame, steps, owners = table(n=1500, ages=200)
    y = draw_target(kind, steps, np.random.default_rng(1))
    if kind == "cox":
        plain = sl.LHACCoxRegression(
            1e-3, **{k: v for k, v in options.items() if k != "fit_intercept"}
        )
    else:
        plain = MODELS[kind](**options, **({"alpha": 1e-3} if kind == "poisson" else {}))
    model = ordered(plain.set_params(tol=1e-7))
    if "groups" in options:
        plain.groups = owners
    with Trial(["dense seed", "floor"]):
        assert set(model.fit(frame, y).history_["seed"]) == {"chains"}
    assert np.max(model.n_iter_) < 200
    assert model.objective_ == pytest.approx(plain.fit(steps, y).objective_, rel=2e-7)


def ranked(values, order):
    return pd.DataFrame({"floor": pd.Categorical(values, order, ordered=True)})


@pytest.mark.parametrize(
    ("order", "new", "new_order", "joined"),
    [
        ([0, 2, 4, 6], [-1, 5, 9], None, [0, 2, 3]),
        ([6, 4, 2, 0], [-1, 5, 9], None, [3, 0, 0]),
        (list("dbca"), list("xyz"), list("ydbxcaz"), [1, 0, 3]),
    ],
)
def test_an_unseen_category_joins_the_level_before_it(order, new, new_order, joined):
    model = sl.LHACLasso(1e-6, ordered_features="from_dtype").fit(ranked(order, order), range(4))
    np.testing.assert_allclose(model.predict(ranked(new, new_order)), joined, atol=1e-3)


@pytest.mark.parametrize("value", ["x", None])
def test_a_value_without_a_place_in_the_order_is_named(value):
    model = sl.LHACLasso(1e-6, ordered_features=[0]).fit(ranked(*[list("dbc")] * 2), range(3))
    with pytest.warns(sl.DoubtfulDataWarning, match=rf"'floor' holds \[{value!r}\]"):
        predicted = model.predict(pd.DataFrame({"floor": [value, "c"]}))
    np.testing.assert_allclose(predicted, [0, 2], atol=1e-3)


@pytest.mark.parametrize(
    ("sign", "options"),
    [(1, {"bounds": (0, None)}), (-1, {"bounds": (-1.5, 0)}), (1, {"positive": True})],
)
def test_the_missing_level_is_outside_a_monotone_order(sign, options):
    X, y = np.array([[np.nan], [1], [2], [3]]), sign * np.array([-4.0, 1, 2, 3])
    model = sl.LHACLasso(1e-6, ordered_features=[0], **options).fit(X, y)
    np.testing.assert_allclose(model.predict(X), y, atol=1e-3)
