"""Factors, against the same model on OneHotEncoder's columns."""

import pickle
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from optional import optional
from problems import MODELS, assert_same_model, draw_target, every_model
from scipy import sparse
from sklearn.model_selection import GridSearchCV, KFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder

import sklearn_lhac as sl

pl = optional("polars")

pytestmark = pytest.mark.filterwarnings("ignore:.*scored best at")
OWNERS = np.array([0, 1, 1, 1, 1, 2, 3, 3, 3])


def table(n=120):
    """A frame, and its columns coded independently."""
    rng = np.random.default_rng(0)
    colour = rng.choice(np.array(["red", "blue", "green", None]), n)
    frame = pd.DataFrame(
        {
            "age": rng.normal(40, 10, n),
            "colour": pd.Categorical(colour, ["red", "unused", "green", "blue"]),
            "dose": rng.normal(size=n),
            "site": pd.Categorical(rng.choice([30, 10, 20], n)),
        },
        index=rng.permutation(n),
    )
    colours, sites = (
        OneHotEncoder(sparse_output=False).fit_transform(frame[[name]].astype(object))
        for name in ("colour", "site")
    )
    return frame, np.column_stack([frame.age, colours, frame.dose, sites])


def target(kind, coded):
    return draw_target(kind, coded / coded.std(axis=0), np.random.default_rng(1))


def as_polars(frame, kind=pl.Categorical):
    columns = {name: [None if own != own else own for own in frame[name]] for name in frame}
    return pl.DataFrame(columns).with_columns(pl.col("colour").cast(kind))


@every_model
def test_a_factor_is_its_one_hot_columns(kind):
    (frame, coded), make = table(), MODELS[kind]
    y, options = target(kind, coded), {"tol": 1e-11, "l1_ratio": 0.5, "standardize": True}
    ours, theirs = ({}, {}) if kind == "lasso" else ({"groups": 1}, {"groups": OWNERS})
    model = make(categorical_features="from_dtype", **ours, **options).fit(frame, y)
    expected = make(**theirs, **options).fit(coded, y)
    assert_same_model(model, expected, 1e-5)
    assert model.score(frame, y) == pytest.approx(expected.score(coded, y))
    assert model.n_features_in_ == 4 and list(model.feature_names_in_) == list(frame)


@pytest.mark.parametrize(
    ("form", "factors"),
    [
        (lambda frame: frame.astype({"colour": object, "site": float}), ["site", "colour"]),
        (lambda frame: frame.astype({"colour": "string", "site": "Int64"}), [1, 3]),
        (lambda frame: frame.to_numpy(), [False, True, False, True]),
        (lambda frame: frame.to_numpy().tolist(), np.array([3, 1])),
        (as_polars, ["colour", "site"]),
        (lambda frame: as_polars(frame, pl.String), [1, 3]),
        (lambda frame: as_polars(frame, pl.Enum(["red", "green", "blue", "no"])), [1, 3]),
    ],
)
def test_every_form_of_table(form, factors):
    frame, coded = table()
    y, X = target("lasso", coded), form(frame)
    model = sl.LHACGroupLasso(0.02, categorical_features=factors, tol=1e-12).fit(X, y)
    expected = sl.LHACGroupLasso(0.02, groups=OWNERS, tol=1e-12).fit(coded, y)
    np.testing.assert_allclose(model.coef_, expected.coef_, atol=1e-6)
    np.testing.assert_allclose(
        pickle.loads(pickle.dumps(model)).predict(X), expected.predict(coded)
    )


@pytest.mark.parametrize("layout", [np.asarray, np.float32, sparse.csr_array, sparse.coo_matrix])
@pytest.mark.parametrize("numeric", [0, 2, 12])
def test_codes_in_a_matrix(layout, numeric):
    rng = np.random.default_rng(0)
    X = np.column_stack([rng.integers(4, size=90), rng.integers(-2, 3, (90, numeric))]) * 1.0
    X[::7, 0] = np.nan
    coded = np.column_stack([OneHotEncoder().fit_transform(X[:, :1]).toarray(), X[:, 1:]])
    y = target("lasso", coded)
    model = sl.LHACLasso(0.01, l1_ratio=0.5, categorical_features=[0], tol=1e-12).fit(layout(X), y)
    expected = sl.LHACLasso(0.01, l1_ratio=0.5, tol=1e-12).fit(coded, y)
    assert_same_model(model, expected, 1e-4)
    assert list(model.coef_names_[3:5]) == ["x0_3.0", "x0_nan"]
    assert (model.coef_.dtype == np.float32) == (layout is np.float32)


def test_names_missing_and_unseen_levels():
    frame, coded = table()
    y = target("lasso", coded)
    model = sl.LHACGroupLasso(1e-3, categorical_features="from_dtype").fit(frame, y)
    colours = [f"colour_{level}" for level in ("blue", "green", "red", "nan")]
    names = ["age", *colours, "dose", "site_10", "site_20", "site_30"]
    assert list(model.coef_names_) == names and list(model.active_groups_) == list(frame)
    assert list(sl.regularization_path(model, frame, y, grid=2).feature_names) == names
    new = pd.DataFrame(
        {"age": 0, "colour": ["pink", None, "red"], "dose": 0, "site": [10, None, 40]}
    )
    expected = model.intercept_ + model.coef_[[6, 4, 3]]
    np.testing.assert_allclose(model.predict(new), expected)
    polars = sl.LHACLasso(categorical_features="from_dtype").fit(as_polars(frame), y)
    assert list(polars.coef_names_) == [*names[:6], "site"]


def test_arguments_refer_to_the_columns_of_X():
    frame, coded = table()
    y, options = target("lasso", coded), {"alpha": 0.02, "tol": 1e-12}
    factors, lower = np.array([0, 2, 1, np.inf]), np.array([-np.inf, -0.1, -np.inf, -np.inf])
    model = sl.LHACLasso(
        categorical_features=[1, 3],
        penalty_factor={"site": np.inf, "colour": 2, "age": 0},
        bounds=({"colour": -0.1}, None),
        l1_ratio=0.5,
        **options,
    )
    expected = sl.LHACLasso(
        penalty_factor=factors[OWNERS], bounds=(lower[OWNERS], np.inf), l1_ratio=0.5, **options
    )
    assert_same_model(model.fit(frame, y), expected.fit(coded, y))
    groups = {"b": ["site", "age"], "a": ["dose", "colour"]}
    model = sl.LHACGroupLasso(
        categorical_features=[1, 3], groups=groups, penalty_factor={"b": 1}, **options
    )
    labels = np.array([1, 0, 0, 1])[OWNERS]
    expected = sl.LHACGroupLasso(groups=labels, penalty_factor=[5**0.5, 1], **options)
    assert_same_model(model.fit(frame, y), expected.fit(coded, y))


def test_a_level_without_weight_is_unseen():
    frame, coded = table()
    y, kept = target("lasso", coded), (frame.colour != "red").to_numpy()
    model = sl.LHACGroupLasso(0.02, categorical_features="from_dtype", tol=1e-12)
    dropped = model.fit(frame[kept], y[kept]).coef_
    np.testing.assert_allclose(model.fit(frame, y, kept * 1.0).coef_, dropped, atol=1e-6)


def test_levels_may_differ_between_folds_and_fits():
    frame, coded = table()
    order = np.argsort(frame.site.to_numpy(), kind="stable")
    frame, y = frame.iloc[order], target("lasso", coded)[order]
    options = {"categorical_features": "from_dtype", "l1_ratio": 0.5, "tol": 1e-12}
    grid, cv = [0.3, 0.03], KFold(2)
    slow = GridSearchCV(make_pipeline(sl.LHACLasso(**options)), {"lhaclasso__alpha": grid}, cv=cv)
    fast = sl.LHACLassoCV(alphas=grid, cv=cv, scoring="r2", **options).fit(frame, y)
    scores = slow.fit(frame, y).cv_results_["mean_test_score"]
    np.testing.assert_allclose(fast.cv_results_["mean_test_score"], scores, atol=1e-5)
    warm = sl.LHACLasso(fast.alpha_, warm_start=True, **options).fit(frame[:50], y[:50])
    np.testing.assert_allclose(warm.fit(frame, y).predict(frame), fast.predict(frame), atol=1e-5)
    assert warm.fit(frame, y).n_iter_ == 0


def test_cox_and_dask():
    dd, (frame, coded) = pytest.importorskip("dask.dataframe"), table()
    y = target("cox", coded)
    cox = sl.LHACCoxRegression(groups=1, categorical_features="from_dtype", tol=1e-11).fit(frame, y)
    expected = sl.LHACCoxRegression(groups=OWNERS, tol=1e-11).fit(coded, y)
    curves = expected.predict_survival_function(coded)
    np.testing.assert_allclose(cox.predict_survival_function(frame), curves, atol=1e-5)
    y, blocks = target("lasso", coded), dd.from_pandas(frame.reset_index(drop=True), 3)
    model = sl.LHACGroupLasso(0.02, categorical_features="from_dtype", tol=1e-11).fit(blocks, y)
    expected = sl.LHACGroupLasso(0.02, groups=OWNERS, tol=1e-11).fit(coded, y).predict(coded)
    np.testing.assert_allclose(model.predict(blocks).compute(), expected, atol=1e-5)


def test_many_levels_take_no_dense_copy():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"id": pd.Categorical(rng.integers(4000, size=20_000))})
    tracemalloc.start()
    sl.LHACLasso(1e-3, categorical_features="from_dtype").fit(frame, rng.normal(size=20_000))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 20_000 * 4000 * 8 / 50


@pytest.mark.parametrize(
    ("factors", "message"),
    [
        (["shade"], r"categorical_features names \['shade'\]"),
        ([4], r"categorical_features names \[4\]"),
        ([True, False], "mask of 2 values"),
        ("colour", "'categorical_features' parameter"),
        (["site"], "Column 'colour' of X is neither numeric nor in categorical_features"),
    ],
)
def test_bad_factors_leave_the_earlier_fit(factors, message):
    frame, coded = table()
    model = sl.LHACLasso(0.01, categorical_features="from_dtype").fit(frame, coded[:, 1])
    before = model.predict(frame)
    with pytest.raises(ValueError, match=message):
        model.set_params(categorical_features=factors).fit(frame, coded[:, 1])
    np.testing.assert_array_equal(model.predict(frame), before)
    with pytest.raises(ValueError, match="NaN"):
        model.predict(frame.assign(age=np.nan))
