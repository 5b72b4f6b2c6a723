"""A frame as read_csv gives it: text as factors, and gaps that are filled within each fold."""

import io
import pickle

import numpy as np
import pandas as pd
import pytest
from problems import MODELS, every_model, make_data
from scipy import sparse
from sklearn.impute import SimpleImputer
from sklearn.model_selection import GridSearchCV, KFold
from sklearn.pipeline import make_pipeline

import sklearn_lhac as sl

pytestmark = pytest.mark.filterwarnings("ignore::sklearn_lhac.GridEdgeWarning")
GAPPED = [0, 3, 4]


def with_gaps(kind, n=90):
    """The gaps drift along the rows, so that each fold has other means."""
    X, y = make_data(kind, n, 6)
    X[:, 0] += np.linspace(-2, 2, n)
    X[:, GAPPED] = np.where(np.random.default_rng(1).random((n, 3)) < 0.2, np.nan, X[:, GAPPED])
    return X, y


def imputed(model, missing):
    return make_pipeline(SimpleImputer(add_indicator=missing == "indicator"), model)


def table(rows=200):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(
        {
            "age": np.where(rng.random(rows) < 0.1, np.nan, rng.normal(size=rows)),
            "smoker": rng.choice(["yes", "no"], rows),
            "dose": np.where(rng.random(rows) < 0.3, np.nan, rng.normal(size=rows)),
            "site": rng.choice(["north", "south", "east", None], rows),
        }
    )
    y = 1.4 * (frame.smoker == "yes") + frame.dose.isna() + rng.logistic(size=rows) > 1
    return pd.read_csv(io.StringIO(frame.to_csv(index=False))), y.to_numpy()


@pytest.mark.parametrize("layout", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("missing", ["mean", "indicator"])
@every_model
def test_it_equals_an_imputer_in_a_pipeline(kind, missing, layout):
    (X, y), options = with_gaps(kind), {"tol": 1e-10}
    X[np.abs(X) < 0.3] = 0
    if kind == "group":  # an indicator joins its column's group
        missing = "mean"
    if kind == "multitask":
        options["l1_ratio"] = 1
    model, before = MODELS[kind](missing=missing, **options).fit(layout(X), y), X.copy()
    expected = imputed(MODELS[kind](**options), missing).fit(X, y)
    assert np.sum(model.objective_) == pytest.approx(np.sum(expected[-1].objective_), rel=1e-7)
    np.testing.assert_array_equal(X, before)
    X[:5, 1] = np.nan  # a column that had no gap in the fit
    found = pickle.loads(pickle.dumps(model)).predict(layout(X))
    np.testing.assert_allclose(found, expected.predict(X), rtol=1e-3, atol=1e-3)


@pytest.mark.parametrize("scoring", ["neg_mean_squared_error", "neg_median_absolute_error", None])
@pytest.mark.parametrize("missing", ["mean", "indicator"])
@pytest.mark.parametrize("form", ["array", "dask"])
def test_each_fold_has_its_own_means(form, missing, scoring):
    (X, y), options = with_gaps("lasso"), {"cv": KFold(3), "scoring": scoring}
    given = pytest.importorskip("dask.array").from_array(X, (40, 6)) if form == "dask" else X
    found = sl.LHACLassoCV(alphas=[0.2, 0.02], missing=missing, tol=1e-10, **options).fit(given, y)
    options["scoring"] = scoring or "neg_mean_squared_error"
    grid = {"lhaclasso__alpha": [0.2, 0.02]}
    expected = GridSearchCV(imputed(sl.LHACLasso(tol=1e-10), missing), grid, **options).fit(X, y)
    for name in "split0_test_score", "split2_test_score":
        np.testing.assert_allclose(found.cv_results_[name], expected.cv_results_[name], rtol=1e-4)
    np.testing.assert_allclose(found.predict(given), expected.predict(X), atol=1e-4)


def test_weights_count_in_the_means():
    (X, y), counts = with_gaps("lasso"), np.arange(90) % 3
    X[0, 1] = np.nan  # in a row of no weight
    model = sl.LHACLasso(0.02, missing="indicator", tol=1e-10)
    weighted = model.fit(X, y, counts).coef_
    np.testing.assert_allclose(
        weighted, model.fit(X.repeat(counts, 0), y.repeat(counts)).coef_, atol=1e-6
    )


@pytest.mark.parametrize("layout", [np.asarray, sparse.csr_array])
def test_constant_and_blank_columns_get_no_coefficient(layout):
    X, y = with_gaps("lasso")
    X[:, 3], X[:, 4] = np.where(np.isnan(X[:, 3]), np.nan, 0.1), np.nan
    model = sl.LHACLasso(1e-4, missing="mean", standardize=True).fit(layout(X), y)
    assert not model.coef_[3:5].any() and model.coef_[0]


def test_arguments_refer_to_the_columns_and_leave_an_indicator_penalised_and_unbounded():
    X, y = with_gaps("lasso")
    y, factors = y - 5 * np.isnan(X[:, 3]), [0, 1, 1, 1, np.inf, 1]
    model = sl.LHACLasso(0.1, missing="indicator", penalty_factor=factors, positive=True).fit(X, y)
    coefs = dict(zip(model.coef_names_, model.coef_))
    assert list(coefs) == [
        "x0",
        "x0_missing",
        "x1",
        "x2",
        "x3",
        "x3_missing",
        "x4",
        "x4_missing",
        "x5",
    ]
    assert coefs["x3_missing"] < -3 and coefs["x4"] == coefs["x4_missing"] == 0
    assert model.set_params(alpha=100, positive=False).fit(X, y).coef_.nonzero()[0].tolist() == [0]


@pytest.mark.parametrize("library", ["pandas", "objects", "polars", "pyarrow"])
def test_a_frame_from_a_file_goes_straight_in(library):
    frame, y = table()
    options = {"categorical_features": "from_dtype", "missing": "indicator", "tol": 1e-9}
    categories = frame.astype({"smoker": "category", "site": "category"})
    expected = sl.LHACLogisticRegression(**options).fit(categories, y).predict_proba(categories)
    if library == "objects":
        frame = frame.astype(object)
    elif library != "pandas":
        arrow = pytest.importorskip("pyarrow").table(frame)
        frame = pytest.importorskip("polars").from_arrow(arrow) if library == "polars" else arrow
    model = sl.LHACLogisticRegression(**options).fit(frame, y)
    np.testing.assert_allclose(model.predict_proba(frame), expected, atol=1e-5)
    assert ("dose", "missing") in model.coef_table()[["name", "level"]].tolist()


def test_paths_wrappers_and_inference_take_gaps():
    (frame, y), options = table(), {"categorical_features": "from_dtype", "missing": "indicator"}
    model = sl.LHACLogisticRegression(standardize=True, **options)
    path = sl.regularization_path(sl.Relaxed(model), frame, y, grid=4, eps=0.1)
    np.testing.assert_array_equal(path.predict(frame)[-1], path.estimator(-1).predict(frame))
    selector = sl.StabilitySelection(model, n_pairs=5, expected_false=3).fit(frame, y)
    assert selector.frequencies_[1] > 0.7 and "dose_missing" in path.feature_names
    assert "dose_missing" in sl.infer(model.set_params(C=np.inf), frame, y).names
    with pytest.raises(TypeError, match="SimpleImputer"):
        sl.LHACLasso(missing="mean").fit(*with_gaps("lasso")).to_sklearn()


def test_one_error_lists_every_faulty_column_and_the_arguments_that_mend_them():
    frame, y = table()
    words = r"'smoker'.*\['site'\].*\['age', 'dose'\].*'from_dtype'.*missing='mean'"
    with pytest.raises(ValueError, match=words):
        sl.LHACLogisticRegression().fit(frame, y)
    with pytest.raises(ValueError, match=r"'age' and 1 more, \['dose'\].*missing='mean'"):
        sl.LHACLogisticRegression(categorical_features="from_dtype").fit(frame, y)


def test_the_table_gives_the_ratio_between_a_factors_levels():
    frame, y = table()
    model = sl.LHACLogisticRegression("l2", C=1e4, categorical_features="from_dtype", tol=1e-10)
    rows = model.fit(frame[["smoker"]], y).coef_table()
    odds = pd.Series(y).groupby(frame.smoker).agg(lambda own: own.mean() / (1 - own.mean()))
    np.testing.assert_allclose(rows["odds_ratio_to_first"], odds / odds["no"], rtol=1e-4)
    np.testing.assert_allclose(rows["odds_ratio"][1] ** 2, odds["yes"] / odds["no"], rtol=1e-3)
