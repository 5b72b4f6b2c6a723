"""Which method is chosen, what is refused and why, and the form of the result."""

import pickle

import numpy as np
import pandas as pd
import pytest
from optional import optional
from problems import make_data
from sklearn.linear_model import Ridge
from sklearn.model_selection import PredefinedSplit
from sklearn.pipeline import make_pipeline

import sklearn_lhac as sl

Figure = optional("matplotlib.figure").Figure

pytestmark = pytest.mark.filterwarnings("ignore::sklearn_lhac.GridEdgeWarning")
X, Y = make_data("lasso", 120, 4)
CLASSES = make_data("multinomial", 120, 4)[1]
OLS = sl.LHACLasso(0)


@pytest.mark.parametrize(
    ("model", "y", "method"),
    [
        (OLS, Y, "wald"),
        (sl.Relaxed(OLS), Y, "wald"),
        (sl.LHACLogisticRegression(alpha=0), Y > 2, "wald"),
        (sl.LHACLasso(0.1), Y, "debiased"),
        (sl.LHACLogisticRegressionCV(Cs=3, cv=2), Y > 2, "debiased"),
        (sl.PathSearchCV(sl.LHACPoissonRegressor(), grid=3, cv=2), np.abs(Y), "debiased"),
        (sl.LHACLassoCV(alphas=3, l1_ratio=[1, 0.5], cv=2), Y, "split"),
        (sl.LHACGroupLasso(0.1, groups=2), Y, "split"),
        (sl.Reweighted(sl.LHACLasso(0.1)), Y, "split"),
        (sl.LHACGammaRegressor(0.1), np.exp(Y), "split"),
        (sl.LHACLogisticRegression(), CLASSES, "split"),
    ],
)
def test_auto_takes_the_first_valid_method(model, y, method):
    before = pickle.dumps(model)
    found = sl.infer(model, X, y, n_splits=1 if method == "split" else None)
    assert found.method == method and pickle.dumps(model) == before
    assert (found.low < found.estimate).all() and (found.p_value <= found.p_adjusted).all()


@pytest.mark.parametrize(
    ("model", "y", "options", "message"),
    [
        (sl.LHACLasso(0.1), Y, {"method": "wald"}, "has a penalty.*alpha=0.*'debiased' or 'split'"),
        (sl.LHACLassoCV(alphas=[0, 1]), Y, {"method": "wald"}, "has a penalty"),
        (sl.LHACLasso(0, positive=True), Y, {}, "has bounds"),
        (OLS, Y, {"method": "debiased"}, "no bias to remove.*'wald'"),
        (OLS, Y, {"method": "split"}, "selects nothing.*'wald'"),
        (sl.LHACLasso(l1_ratio=0), Y, {}, "No method.*ridge"),
        (sl.LHACGroupLasso(), Y, {"method": "debiased"}, "groups or factors.*'split'"),
        (sl.Relaxed(sl.LHACLasso()), Y, {"method": "debiased"}, "not a plain lasso"),
        (sl.LHACHuberRegressor(), Y, {"method": "debiased"}, "covers least squares"),
        (sl.LHACLinearSVC(), Y > 2, {}, "Use LHACLogisticRegression"),
        (sl.LHACLogisticRegression(solver="liblinear"), CLASSES, {}, "against the rest"),
        (sl.LHACLogisticRegression(class_weight="balanced"), Y > 2, {}, "robust=True"),
        (sl.LHACLassoCV(cv=PredefinedSplit(CLASSES)), Y, {"method": "split"}, "particular rows"),
        (sl.LHACLogisticRegression(C=np.inf), X[:, 0] > 0, {}, "separated"),
        (sl.LHACLogisticRegression(), Y.max() == Y, {}, "at least 2 observations"),
        (sl.LHACPoissonRegressor(), np.sort(Y)[-4] < Y, {"method": "split"}, "at least 4 observ"),
        (OLS, Y, {"method": "bootstrap"}, "'method' parameter"),
        (OLS, Y, {"level": 95}, "'level' parameter"),
        (OLS, Y, {"robust": "HC3"}, "'robust' parameter"),
        (OLS, Y, {"features": ["age"]}, r"features names \['age'\]"),
        (OLS, Y, {"features": [True, False]}, "mask of 2 values"),
        (OLS, Y, {"features": []}, "no coefficient"),
        (sl.LHACLasso(penalty_factor=[1, 1, 1, np.inf]), Y, {"features": 3}, "excluded"),
        (OLS, Y, {"base": {0: 1}}, "has no levels"),
        (OLS, Y, {"clusters": [1, 2]}, "one label for each"),
        (OLS, Y, {"clusters": np.where(Y > 0, 1, np.nan)}, "missing labels"),
        (OLS, Y, {"clusters": np.ones(120)}, "at least 2 clusters"),
        (OLS, Y, {"strata": CLASSES}, "strata has no meaning"),
        (OLS, Y, {"sample_weight": 0}, "zero for all rows"),
        (OLS, Y, {"sample_weight": np.arange(120) < 5}, "more rows than its 5 coefficients"),
        (OLS, np.where(Y > 0, Y, np.nan), {}, "NaN"),
    ],
)
def test_what_is_not_valid_is_refused(model, y, options, message):
    with pytest.raises(ValueError, match=message):
        sl.infer(model, X, y, **options)


@pytest.mark.parametrize("model", [make_pipeline(Ridge()), sl.SparseInverseCovarianceCV(), "lasso"])
def test_other_estimators_are_refused(model):
    with pytest.raises(TypeError, match="must be a linear estimator"):
        sl.infer(model, X, Y)


def test_dask_is_refused():
    with pytest.raises(ValueError, match="Dask"):
        sl.infer(OLS, pytest.importorskip("dask.array").from_array(X), Y)


@pytest.mark.parametrize(
    ("column", "lost"), [(X[:, 0] - X[:, 2], "'x0', 'x2', 'x4'"), (0 * Y + 0.1, "'x4'")]
)
def test_dependent_columns_are_named(column, lost):
    with pytest.raises(ValueError, match=rf"\[{lost}\] cannot be told apart"):
        sl.infer(OLS, np.c_[X, column], Y)


@pytest.mark.parametrize("name", ["n_splits", "nodewise_alpha"])
def test_another_methods_argument_is_not_ignored_in_silence(name):
    with pytest.warns(sl.IgnoredArgumentWarning, match=name):
        sl.infer(OLS, X, Y, **{name: 1})


@pytest.mark.parametrize(
    "features",
    [
        ["b", "d"],
        [1, 3],
        np.arange(4) % 2 == 1,
        pd.Series([True, True, False, False], list("dbac")),
    ],
)
def test_features_are_reported_as_part_of_the_whole_model(features):
    frame = pd.DataFrame(X, columns=list("abcd"))
    found, whole = sl.infer(OLS, frame, Y, features=features), sl.infer(OLS, frame, Y)
    assert found.names.tolist() == ["b", "d"]
    np.testing.assert_array_equal(found.p_value, whole.p_value[[1, 3]])
    assert found.p_adjusted.min() == pytest.approx(min(1, 2 * found.p_value.min()))


def test_the_frame_the_repr_and_the_plot_show_ratios_and_bases():
    frame = pd.DataFrame({"dose": X[:, 0], "arm": pd.Categorical(np.array(list("abc"))[CLASSES])})
    model = sl.LHACLogisticRegression(C=np.inf, categorical_features="from_dtype")
    found = pickle.loads(pickle.dumps(sl.infer(model, frame, Y > 2, base={"arm": "b"})))
    table, ax = found.to_frame(), found.plot(Figure().subplots())
    np.testing.assert_allclose(
        table[["odds_ratio", "ratio_high"]].T, np.exp([found.estimate, found.high])
    )
    assert f"{found.low[0]:.3g}" in repr(found) and "measured from arm_b" in repr(found)
    assert [own.get_text() for own in ax.get_yticklabels()] == ["dose", "arm_b", "arm_a", "arm_c"]
    ends = np.array(ax.collections[0].get_segments())[[0, 2, 3], :, 0]
    np.testing.assert_allclose(ends, table[["ratio_low", "ratio_high"]])


def test_of_many_coefficients_the_most_significant_are_shown():
    found = sl.infer(OLS, *make_data("lasso", 120, 40))
    labels = [own.get_text() for own in found.plot(Figure().subplots(), 5).get_yticklabels()]
    assert labels == found.names[np.argsort(found.p_value)[:5]].tolist()
    assert "25 most significant of 40" in repr(found) and len(repr(found).splitlines()) == 27
