"""Awkward data in the searches and the covariance models, which read it by routes of their own."""

import warnings

import numpy as np
import pandas as pd
import pytest
from optional import optional
from problems import make_data, untidy
from scipy import sparse
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import GridSearchCV, KFold, StratifiedKFold

import sklearn_lhac as sl

pl = optional("polars")

pytestmark = pytest.mark.filterwarnings("ignore:.*scored best at")
MODELS = {
    "lasso": (sl.LHACLassoCV, {"alphas": 5, "cv": KFold(3)}),
    "group": (sl.LHACGroupLassoCV, {"alphas": 5, "cv": KFold(3), "groups": 3}),
    "logistic": (sl.LHACLogisticRegressionCV, {"Cs": 5, "cv": KFold(3)}),
    "multinomial": (sl.LHACLogisticRegressionCV, {"Cs": 5, "cv": KFold(3)}),
    "covariance": (sl.SparseInverseCovarianceCV, {"alphas": 5, "cv": KFold(3)}),
    "plain covariance": (sl.SparseInverseCovariance, {"alpha": 0.2}),
}
every_model = pytest.mark.parametrize("kind", MODELS)
every_search = pytest.mark.parametrize("kind", list(MODELS)[:5])
linear_searches = pytest.mark.parametrize("kind", list(MODELS)[:4])


def setting(kind, **options):
    model, defaults = MODELS[kind]
    X, y = make_data("lasso" if "covariance" in kind else kind)
    return model(**defaults | {"tol": 1e-11} | options), np.rint(3 * X), y


def answer(model):
    return model.precision_ if hasattr(model, "precision_") else model.coef_


@every_model
def test_layouts_and_frames(kind):
    model, X, y = setting(kind)
    expected, names = answer(model.fit(X, y)), list("abcdefghijkl")
    locked = X.astype(">f8")
    locked.setflags(write=False)
    for form in (
        locked,
        np.asfortranarray(X),
        X.repeat(2, 1)[:, ::2],
        X.astype(np.int8),
        X.astype(np.float32),
        X.tolist(),
        untidy(X, sparse.csc_matrix),
        untidy(X, sparse.csr_array),
        sparse.coo_array(X),
        pl.DataFrame(X, names, orient="row"),
        pd.DataFrame(X, np.arange(80)[::-1], names).astype({"a": "Int64"}),
    ):
        np.testing.assert_allclose(answer(model.fit(form, y)), expected, atol=1e-5)
    assert model.feature_names_in_.tolist() == names


@every_model
def test_extreme_scales_and_means(kind):
    model, X, y = setting(kind, standardize=True, tol=1e-8)
    expected, scale = answer(model.fit(X, y)), np.geomspace(1e-8, 1e8, 12)
    found = answer(model.fit((X + 1e6) * scale, y)) * scale
    np.testing.assert_allclose(
        found * scale[:, None] if "covariance" in kind else found, expected, atol=1e-4
    )


@every_model
@pytest.mark.parametrize("scale", [1e-200, 1e150])
def test_values_near_the_ends_of_float64(kind, scale):
    model, X, y = setting(kind)
    with pytest.raises(ValueError, match="overflow"):
        model.fit(X * scale, y)


@every_search
def test_weights_equal_repeated_rows(kind):
    model, X, y = setting(kind)
    weight = np.arange(80) % 3
    found = model.fit(X, y, sample_weight=weight * 1e9).cv_results_["mean_test_score"]
    source = np.arange(80).repeat(weight)
    folds = [[np.flatnonzero(np.isin(source, rows)) for rows in fold] for fold in KFold(3).split(X)]
    expected = model.set_params(cv=folds).fit(X[source], y[source]).cv_results_["mean_test_score"]
    np.testing.assert_allclose(found, expected, rtol=1e-5)


@every_search
def test_a_fold_without_weight_is_named(kind):
    model, X, y = setting(kind)
    with pytest.raises(ValueError, match=r"Fold 0 .* sample_weight"):
        model.fit(X, y, sample_weight=np.arange(80) < 20)


@linear_searches
def test_nothing_to_fit_gives_no_warning(kind):
    model, X, y = setting(kind)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert not model.fit(np.full_like(X, 0.3), y).coef_.any()
        if kind in ("lasso", "group"):
            assert model.fit(X, np.full(80, 0.1)).intercept_ == pytest.approx(0.1)
            assert not model.coef_.any()


@every_search
def test_running_out_of_steps_warns_once(kind):
    model, X, y = setting(kind, max_iter=0)
    with pytest.warns(ConvergenceWarning) as caught:
        model.fit(X, y)
    assert sum(issubclass(each.category, ConvergenceWarning) for each in caught) == 1


@every_model
@pytest.mark.parametrize(
    ("message", "change"),
    [
        ("X contains NaN", lambda X: {"X": np.where(X == 0, np.nan, X)}),
        ("0 sample", lambda X: {"X": X[:0]}),
        ("Negative.*sample_weight", lambda X: {"X": X, "sample_weight": -np.ones(80)}),
        ("sample_weight is zero", lambda X: {"X": X, "sample_weight": np.zeros(80)}),
    ],
)
def test_bad_data_keeps_the_earlier_fit(kind, message, change):
    model, X, y = setting(kind)
    before = model.fit(X, y).score(X, y)
    with pytest.raises(ValueError, match=message):
        model.fit(y=y, **change(X[:, :6]))
    assert model.score(X, y) == before


def test_a_scorer_that_takes_no_weights_gets_none():
    X, y = make_data("lasso")
    weight, options = np.arange(80) % 3, {"scoring": lambda model, X, y: model.score(X, y)}
    ours = sl.LHACLassoCV(alphas=[0.1], tol=1e-10, **options).fit(X, y, sample_weight=weight)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        theirs = GridSearchCV(sl.LHACLasso(tol=1e-10), {"alpha": [0.1]}, **options)
        theirs.fit(X, y, sample_weight=weight)
    assert ours.cv_results_["mean_test_score"] == pytest.approx(theirs.best_score_)


@pytest.mark.parametrize("options", [{}, {"shuffle": True, "random_state": 3}])
@pytest.mark.parametrize("seed", range(5))
def test_folds_with_a_rare_class_are_scikit_learns(seed, options):
    X, y = make_data("multinomial", n=43, seed=seed)
    y[[5, 20]], splitter = -1, StratifiedKFold(4, **options)
    with pytest.warns(UserWarning, match="least populated"):
        folds = list(splitter.split(X, y))
    scores = []
    for cv in splitter, folds:
        with pytest.warns(sl.MissingClassWarning) as caught:
            scores.append(sl.LHACLogisticRegressionCV(Cs=[1], cv=cv).fit(X, y).scores_)
        assert len(caught) == 1
    np.testing.assert_array_equal(*scores)
