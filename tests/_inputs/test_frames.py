"""Dates, masks, text and factors in frames as people have them: read by meaning, or refused."""

import numpy as np
import pandas as pd
import pytest
from optional import optional
from problems import MODELS, make_data
from scipy import sparse
from sklearn.pipeline import make_pipeline

import sklearn_lhac as sl

pl = optional("polars")
pa = optional("pyarrow")

pytestmark = pytest.mark.filterwarnings("ignore:.*scored best at")
X, Y = make_data("lasso", n=60, p=3)
NAMES = ["age", "visit", "dose"]
DAYS = np.arange(60).astype("m8[D]").astype("m8[us]")
DATES = np.datetime64("2020-01-01") + DAYS
CODES = np.arange(60) % 3
EFFECTS = Y + np.array([0, 4, -4])[CODES]
HIDDEN = np.arange(60) == 7


def on_dask(values):
    if isinstance(values, pd.DataFrame):
        return pytest.importorskip("dask.dataframe").from_pandas(values, 2)
    return pytest.importorskip("dask.array").from_array(values, chunks=25, asarray=False)


def beside_numbers(column, make=pd.DataFrame):
    return make({"age": X[:, 0], "visit": column, "dose": X[:, 2]})


def every_use(X):
    """Each way in which X can enter, as a function."""
    fitted = sl.LHACLasso(0.1).fit(beside_numbers(Y) if hasattr(X, "columns") else np.eye(60, 3), Y)
    return [
        lambda: sl.LHACLasso().fit(X, Y),
        lambda: sl.LHACLogisticRegressionCV(Cs=2, cv=2).fit(X, CODES),
        lambda: sl.Relaxed(sl.LHACLasso(categorical_features=[0])).fit(X, Y),
        lambda: sl.StabilitySelection(sl.LHACLasso(), expected_false=9).fit(X, Y),
        lambda: sl.regularization_path(sl.SparseInverseCovariance(), X),
        lambda: np.asarray(fitted.predict(X)),
    ]


@pytest.mark.parametrize(
    ("frame", "message"),
    [
        *(
            (beside_numbers(column, make), "dates or durations in column 'visit'")
            for column in (DAYS, DATES)
            for make in (pd.DataFrame, pl.DataFrame, pa.table)
        ),
        (beside_numbers(pd.Categorical(DATES)), "dates or durations in column 'visit'"),
        (beside_numbers(pd.Series(list(DAYS), dtype=object)), "durations in column 'visit'"),
        (beside_numbers(pd.DatetimeIndex(DATES, tz="UTC")), "durations in column 'visit'"),
        (
            pa.table(beside_numbers(DATES)).to_pandas(types_mapper=pd.ArrowDtype),
            "in column 'visit'",
        ),
        (np.column_stack([DAYS] * 3), "dates or durations"),
        (np.ma.array(X, mask=np.outer(HIDDEN, [0, 1, 0])), "masked entries in column 1"),
        (list(np.ma.array(X, mask=np.outer(HIDDEN, [0, 1, 0]))), "masked entries in column 1"),
        *(
            (beside_numbers(column, make), message)
            for make in (pd.DataFrame, pl.DataFrame, pa.table)
            for column, message in [
                (np.where(HIDDEN, np.nan, Y), "NaN in column 'visit'.*SimpleImputer"),
                (np.where(HIDDEN, np.inf, Y), "infinity in column 'visit'"),
                (["a", "b"] * 30, "Column 'visit'.*onvert it to numbers"),
            ]
        ),
        (sparse.csr_array(np.where(np.outer(HIDDEN, [0, 1, 1]), np.nan, X)), "column 1 and 1 more"),
        (beside_numbers(["a", "b"] * 30).to_numpy(), "Column 1 of X"),
    ],
)
@pytest.mark.filterwarnings("ignore:X does not have valid feature names")
def test_what_is_no_number_is_refused_by_its_column(frame, message):
    for use in every_use(frame):
        with pytest.raises(ValueError, match=message):
            use()


@pytest.mark.parametrize(
    ("frame", "message"),
    [
        (beside_numbers(DAYS), "durations in column 'visit'"),
        (beside_numbers(np.where(HIDDEN, np.nan, Y)), "NaN in column 'visit'"),
        (np.ma.array(X, mask=np.outer(HIDDEN, [0, 1, 0])), "masked entries in column 1"),
    ],
)
def test_the_same_on_dask(frame, message):
    for use in every_use(on_dask(frame)):
        with pytest.raises(ValueError, match=message):
            use()


@pytest.mark.parametrize("argument", ["y", "sample_weight", "offset"])
@pytest.mark.parametrize(
    ("values", "message"),
    [
        (DAYS, "durations"),
        (pd.Series(DATES), "dates"),
        (pl.Series(DAYS), "durations"),
        (np.ma.array(Y**2, mask=HIDDEN), "masked"),
    ],
)
def test_what_goes_with_the_rows(argument, values, message):
    model = sl.LHACLasso().fit(X, Y)
    search = sl.PathSearchCV(model, grid=[1], scoring="r2").fit(X, Y)
    for use, rows in [(model.fit, X), (model.fit, on_dask(X)), (model.score, X), (search.score, X)]:
        with pytest.raises(ValueError, match=f"{argument} has .*{message}"):
            use(rows, **{"y": Y, argument: values})


@pytest.mark.parametrize(
    "labels",
    [np.ma.array(CODES, mask=HIDDEN), np.where(HIDDEN, np.datetime64("NaT", "us"), DATES[CODES])],
)
def test_missing_classes(labels):
    with pytest.raises(ValueError, match="missing"):
        sl.LHACLogisticRegression().fit(X, labels)


def test_a_mask_that_hides_nothing_is_no_fault():
    found = sl.LHACLasso(0.1).fit(np.ma.array(X, mask=False), np.ma.array(Y))
    np.testing.assert_array_equal(found.coef_, sl.LHACLasso(0.1).fit(X, Y).coef_)


def test_a_masked_entry_of_a_factor_is_the_missing_level():
    model, table = sl.LHACLasso(0.01, categorical_features=[1]), beside_numbers(CODES).to_numpy()
    mask = np.outer(np.arange(60) % 7 == 0, [False, True, False])
    expected = model.fit(np.where(mask, np.nan, table), EFFECTS).coef_
    np.testing.assert_array_equal(model.fit(np.ma.array(table, mask=mask), EFFECTS).coef_, expected)


NUMBERS, TENTHS = pd.Series(CODES).where(~HIDDEN), pd.Series(CODES / 10 + 0.1)
SAME_FACTORS = [
    [NUMBERS, NUMBERS.astype("Int8"), NUMBERS.astype("category"), NUMBERS.map(str)],
    [pd.Series(CODES), pd.Series(CODES).map("{:02}".format), pd.Series(CODES.astype("S"))],
    [TENTHS, TENTHS.astype(np.float32)],
    [pd.Series(CODES > 0), pd.Series(CODES > 0).map(str), pd.Series(1 * (CODES > 0))],
    [
        *(pd.Series(DATES[CODES].astype(f"M8[{unit}]")) for unit in ("s", "ns")),
        pd.Series(DATES[CODES]).dt.date,
        pd.Series(DATES[CODES]).dt.strftime("%Y-%m-%d"),
    ],
    [pd.Series(pd.cut(CODES, 3)), pd.Series(pd.cut(CODES, 3)).astype(str)],
]


@pytest.mark.parametrize("forms", SAME_FACTORS)
def test_a_factor_may_change_its_dtype_before_predict(forms):
    for fitted_on in forms:
        model = sl.LHACLasso(1e-3, categorical_features=["visit"])
        expected = model.fit(beside_numbers(fitted_on), EFFECTS).predict(beside_numbers(fitted_on))
        assert np.abs(model.coef_[1:-1]).max() > 0.01
        for form in forms:
            np.testing.assert_array_equal(model.predict(beside_numbers(form)), expected)


@pytest.mark.parametrize(
    ("fitted_on", "given", "message"),
    [
        (np.array(["a", "b", "c"])[CODES], CODES, "Column 'visit' holds numbers"),
        (CODES, np.array(["a", "b", "c"])[CODES], "Column 'visit' holds text"),
        (DATES[CODES], pd.DatetimeIndex(DATES[CODES], tz="UTC"), "times with a zone"),
        (np.array(["1", "01", "2"])[CODES], CODES, "could mean any of the levels"),
    ],
)
def test_a_factor_that_cannot_be_matched_is_refused(fitted_on, given, message):
    model = sl.LHACLasso(categorical_features=["visit"]).fit(beside_numbers(fitted_on), Y)
    with pytest.raises(ValueError, match=message):
        model.predict(beside_numbers(given))


def test_codes_that_differ_as_text_stay_apart():
    model = sl.LHACLasso(1e-3, categorical_features=["visit"])
    model.fit(beside_numbers(np.array(["1.1", "2", "3"])[CODES]), EFFECTS + 9 * (CODES == 0))
    assert model.coef_[1]
    new, unseen = (model.predict(beside_numbers([own] * 60)) for own in ("1.10", "other"))
    np.testing.assert_array_equal(new, unseen)


def test_from_dtype_takes_arrow_dictionaries():
    frame = beside_numbers(pd.Categorical(CODES))
    table = pa.Table.from_pandas(frame)
    model = sl.LHACLasso(0.01, categorical_features="from_dtype")
    expected = model.fit(frame, EFFECTS).predict(frame)
    chunked = pa.concat_tables([table.slice(0, 20), table.slice(20)])
    for form in (table, chunked, table.to_pandas(types_mapper=pd.ArrowDtype)):
        np.testing.assert_array_equal(model.fit(form, EFFECTS).predict(form), expected)


def test_from_dtype_says_that_an_array_has_no_factor():
    with pytest.warns(sl.IgnoredArgumentWarning, match="not a data frame"):
        sl.LHACLasso(categorical_features="from_dtype").fit(X, Y)


@pytest.mark.parametrize("library", ["pandas", "polars"])
def test_a_selector_passes_factors_on(library):
    frame = beside_numbers(pd.Categorical(CODES.astype(str)))
    frame = pl.from_pandas(frame) if library == "polars" else frame
    model = sl.LHACGroupLasso(1e-3, categorical_features="from_dtype")
    selector = sl.StabilitySelection(model, n_pairs=3, expected_false=1)
    y = np.array([0, 4, -4])[CODES] + Y / 100
    assert make_pipeline(selector, model).fit(frame, y).score(frame, y) > 0.99


def test_a_selector_keeps_a_mask():
    selector = sl.StabilitySelection(sl.LHACLasso(), n_pairs=2).fit(X, X[:, 1])
    found = selector.transform(np.ma.array(X, mask=np.outer(HIDDEN, [1, 1, 1])))
    np.testing.assert_array_equal(found.mask, HIDDEN[:, None])


@pytest.mark.parametrize(
    "mask",
    [
        {"visit": True},
        {"dose": False, "visit": True, "age": False},
        pd.Series({"visit": True, "age": False, "dose": False}),
        pd.Series({"visit": 1, "age": 0, "dose": 0}),
        pd.Series({"visit": True, "dose": False, "age": False}, dtype="boolean"),
        pd.Series([False, True, False]),
        pd.Series({"first": "visit"}),
        [0, 1, 0],
    ],
    ids=str,
)
def test_masks_of_factors_go_by_name(mask):
    model = sl.LHACLasso(categorical_features=mask).fit(beside_numbers(CODES), Y)
    assert list(model.coef_names_) == ["age", "visit_0", "visit_1", "visit_2", "dose"]


@pytest.mark.parametrize(
    ("mask", "message"),
    [({"site": True}, "names.*'site'"), ({"visit": [0, 1, 2]}, "True or False")],
)
def test_bad_masks_of_factors(mask, message):
    with pytest.raises(ValueError, match=message):
        sl.LHACLasso(categorical_features=mask).fit(beside_numbers(CODES), Y)


PATHWAYS = {"b": ["age", "visit"], "a": ["visit", "dose"], "c": ["dose"]}


@pytest.mark.parametrize(
    "groups",
    [
        {name: tuple(own) for name, own in PATHWAYS.items()},
        {"b": (0, 1), "a": frozenset([1, 2]), "c": pd.Index(["dose"])},
        pd.Series(PATHWAYS),
        pd.Series(PATHWAYS).map(tuple),
        tuple(map(tuple, PATHWAYS.values())),
        pl.Series(list(PATHWAYS.values())),
    ],
    ids=lambda groups: type(groups).__name__,
)
def test_forms_of_listed_groups(groups):
    frame, y = pd.DataFrame(X, columns=NAMES), X[:, 0] + X[:, 1]
    expected = MODELS["group"](groups=PATHWAYS, overlap=True, tol=1e-10).fit(frame, y)
    found = MODELS["group"](groups=groups, overlap=True, tol=1e-10).fit(frame, y)
    np.testing.assert_allclose(found.coef_, expected.coef_, atol=1e-8)
    assert list(found.active_groups_) == (["b"] if hasattr(groups, "keys") else [0])


def test_tuples_that_label_the_columns_stay_labels():
    labels = dict(zip(NAMES, [("x", 1), ("x", 1), ("y", 1)]))
    model = MODELS["group"](groups=labels).fit(pd.DataFrame(X, columns=NAMES), X[:, 0])
    assert list(model.active_groups_) == [("x", 1)]


@pytest.mark.parametrize(
    "form", [lambda table: table, lambda table: table.to_pandas(types_mapper=pd.ArrowDtype)]
)
@pytest.mark.parametrize("is_dictionary", [False, True])
def test_arrows_views_of_text_are_levels(is_dictionary, form):
    codes, words = np.arange(30, dtype=np.int32) % 3, pa.array(["b", "c", "a"], pa.string_view())
    column = pa.DictionaryArray.from_arrays(codes, words)
    column = column if is_dictionary else pa.array(column.to_pylist(), words.type)
    table = form(pa.table({"site": pa.chunked_array([column[:10], column[10:]])}))
    model = sl.LHACLasso(1e-6, categorical_features=["site"]).fit(table, codes)
    assert model.coef_names_.tolist() == ["site_a", "site_b", "site_c"]
    np.testing.assert_allclose(model.predict(table), codes, atol=1e-3)


@pytest.mark.parametrize("argument", ["categorical_features", "ordered_features"])
def test_from_dtype_says_when_a_frame_has_no_such_column(argument):
    with pytest.warns(sl.IgnoredArgumentWarning, match=f"{argument}='from_dtype' finds no factor"):
        sl.LHACLasso(**{argument: "from_dtype"}).fit(pd.DataFrame({"a": [1.0, 2, 3]}), [1, 2, 3])
