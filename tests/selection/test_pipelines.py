"""PathSearchCV in place of GridSearchCV, which is the oracle here."""

import pickle
import warnings
from collections import Counter

import joblib
import numpy as np
import pandas as pd
import pytest
import sklearn
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import expit
from sklearn.base import BaseEstimator, TransformerMixin, clone
from sklearn.compose import ColumnTransformer
from sklearn.datasets import make_classification
from sklearn.decomposition import PCA, KernelPCA
from sklearn.exceptions import FitFailedWarning, UnsetMetadataPassedError
from sklearn.feature_extraction.text import TfidfVectorizer
from sklearn.feature_selection import SelectKBest
from sklearn.frozen import FrozenEstimator
from sklearn.metrics import get_scorer
from sklearn.model_selection import (
    GridSearchCV,
    GroupKFold,
    KFold,
    ShuffleSplit,
    cross_val_predict,
    cross_validate,
)
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import MinMaxScaler, OneHotEncoder, StandardScaler

import sklearn_lhac as sl
from sklearn_lhac import LHACLasso, LHACLogisticRegression, PathSearchCV
from sklearn_lhac.exceptions import IgnoredArgumentWarning

pytestmark = pytest.mark.filterwarnings("ignore::sklearn_lhac.exceptions.GridEdgeWarning")
X, y = make_classification(150, 12, n_informative=4, random_state=0)
WEIGHT = np.random.default_rng(0).uniform(0.2, 3, len(y))
CS = [1.0, 0.03, 10.0, 0.2]
LOSS = "neg_log_loss"


def logistic(**parameters):
    return LHACLogisticRegression(tol=1e-10, random_state=0, **parameters)


def scaled(last=None):
    return Pipeline([("scale", StandardScaler()), ("model", logistic() if last is None else last)])


def documents():
    generator = np.random.default_rng(0)
    labels, words = np.arange(120) % 2, [f"word{k}" for k in range(300)]
    texts = [
        " ".join([*generator.choice(words, 8), ["awful", "great"][label ^ (k % 7 == 0)]])
        for k, label in enumerate(labels)
    ]
    return texts, labels


def mixed_frame():
    generator = np.random.default_rng(1)
    frame = pd.DataFrame(
        {
            "age": generator.normal(50, 10, 200),
            "town": generator.choice(["north", "south", "east"], 200),
        }
    )
    odds = (frame.age - 50) / 8 + 2.0 * (frame.town == "north") - 0.7
    coding = ColumnTransformer(
        [("n", StandardScaler(), ["age"]), ("c", OneHotEncoder(handle_unknown="ignore"), ["town"])],
        verbose_feature_names_out=False,
    )
    return frame, (generator.random(200) < expit(odds)).to_numpy(int), coding


def assert_as_grid_search(estimator, grid, data=(X, y), fit=None, **options):
    options, fit = {"scoring": LOSS, "cv": 3} | options, fit or {}
    theirs = GridSearchCV(estimator, grid, **options).fit(*data, **fit)
    ours = PathSearchCV(estimator, grid, **options).fit(*data, **fit)
    assert list(ours.cv_results_) == list(theirs.cv_results_)
    for key, expected in theirs.cv_results_.items():
        found = ours.cv_results_[key]
        if key.startswith("param"):
            assert repr(list(found)) == repr(list(expected))
        elif not key.endswith("_time") and not key.startswith("rank"):
            assert_allclose(found, expected, 1e-4, 1e-5, err_msg=key)
    for name in "best_index_", "best_params_", "multimetric_", "n_splits_":
        assert str(getattr(ours, name, None)) == str(getattr(theirs, name, None))
    if options.get("refit", True):
        assert type(ours.best_estimator_) is type(theirs.best_estimator_)
        assert_allclose(ours.predict(data[0]), theirs.predict(data[0]), atol=1e-4)
        assert ours.score(*data) == pytest.approx(theirs.score(*data), abs=1e-4)
    return ours, theirs


GRIDS = [
    {"model__C": CS},
    {"model__C": CS, "model__l1_ratio": [0.5, 1], "scale__with_std": [True, False]},
    {"scale": [MinMaxScaler(), "passthrough", None, PCA(3)], "model__C": CS[:2]},
    [{"model__C": [0.1]}, {"scale": [PCA()], "scale__n_components": [2, 5], "model__C": CS}],
    {"model": [logistic(), logistic(class_weight={0: 1, 1: 3})], "model__C": [0.1, 0.1, 1]},
    [{"model__penalty": [None]}, {"model__C": [0.1, np.inf]}],
]


@pytest.mark.parametrize("grid", GRIDS)
def test_the_results_are_those_of_grid_search(grid):
    ours, theirs = assert_as_grid_search(scaled(), grid, return_train_score=True)
    assert ours.best_score_ == pytest.approx(theirs.best_score_, abs=1e-5)


@pytest.mark.parametrize(
    "grid",
    [
        {"C": CS, "l1_ratio": [0.3, 1.0]},
        {"C": CS, "class_weight": [None, "balanced"], "fit_intercept": [True, False]},
        {"C": CS, "missing": ["raise", "mean"]},
    ],
)
def test_a_plain_estimator_takes_a_param_grid(grid):
    assert_as_grid_search(logistic(), grid, return_train_score=True)


def test_least_squares_wrappers_and_graphs():
    target, options = X[:, 0] + y, {"scoring": "r2"}
    lasso, alphas = LHACLasso(tol=1e-12), [0.3, 0.01, 0.1]
    assert_as_grid_search(lasso, {"alpha": alphas, "l1_ratio": [0.5, 1]}, (X, target), **options)
    grid = {"model__estimator__alpha": alphas, "model__gamma": [0, 0.5]}
    assert_as_grid_search(scaled(sl.Relaxed(lasso)), grid, (X, target), **options)
    graph, grid = scaled(sl.SparseInverseCovariance(tol=1e-10)), {"model__alpha": alphas}
    ours, theirs = (kind(graph, grid).fit(X[:, :5]) for kind in (PathSearchCV, GridSearchCV))
    assert_allclose(*(own.cv_results_["mean_test_score"] for own in (ours, theirs)), 1e-4)
    assert_allclose(ours.precision_, theirs.best_estimator_[-1].precision_, atol=1e-4)


def test_text_and_frames_whose_columns_differ_by_fold():
    model = logistic(l1_ratio=0.9)  # rare words are equal columns, so a lasso has many optima
    pipeline = Pipeline([("words", TfidfVectorizer()), ("model", model)])
    grid = {"words__min_df": [1, 3], "model__C": [1.0, 5.0]}
    search, _ = assert_as_grid_search(pipeline, grid, documents())
    assert {"awful", "great"} <= set(search.coef_table()["name"])
    frame, labels, coding = mixed_frame()
    pipeline = Pipeline([("coding", coding), ("model", logistic())])
    search, _ = assert_as_grid_search(pipeline, {"model__C": CS}, (frame, labels))
    assert {"age", "town_north"} <= set(search.coef_table()["name"])
    assert search.feature_names_in_.tolist() == ["age", "town"] and search.n_features_in_ == 2
    assert "town_north" in search._repr_html_()
    assert_allclose(search.to_sklearn().predict_proba(frame), search.predict_proba(frame))
    assert_array_equal(pickle.loads(pickle.dumps(search)).predict(frame), search.predict(frame))


class CrossFitting(StandardScaler):
    """Like TargetEncoder, it gives its own training rows other values than `transform` does."""

    def fit_transform(self, X, y=None):
        return super().fit_transform(X) + np.cos(X[::-1])


def test_a_step_whose_fit_transform_differs_from_its_transform():
    pipeline, data = Pipeline([("code", CrossFitting()), ("model", logistic())]), (X, y)
    assert_as_grid_search(pipeline, {"model__C": CS}, data)
    counted = PathSearchCV(pipeline, grid=6, cv=3, scoring=LOSS, patience=9).fit(*data)
    grid = {"model__C": counted.cv_results_["Cs"]}
    theirs = GridSearchCV(pipeline, grid, cv=3, scoring=LOSS).fit(*data)
    assert_allclose(*(own.cv_results_["mean_test_score"] for own in (counted, theirs)), 1e-4)
    assert_allclose(counted.coef_, theirs.best_estimator_[-1].coef_, atol=1e-4)


def test_nested_pipelines_kernels_and_steps_that_work_in_place():
    nested = Pipeline([("pca", PCA(6)), ("rest", scaled())])
    assert_as_grid_search(nested, {"rest__model__C": CS, "rest__scale__with_std": [True, False]})
    kernel = Pipeline([("pca", KernelPCA(4, kernel="precomputed")), ("model", logistic())])
    assert_as_grid_search(kernel, {"model__C": CS}, (X @ X.T, y))
    own = X.copy()
    PathSearchCV(scaled(), {"scale__copy": [False]}, grid=3).fit(own, y)
    assert_array_equal(own, X)


def has_a_pipeline(model, X, y):
    return model.score(X, y) - 0.01 * np.count_nonzero(model["model"].coef_)


def two_scores(model, X, y):
    return {"fit": get_scorer(LOSS)(model, X, y), "hits": model.score(X, y)}


@pytest.mark.parametrize(
    "options",
    [
        {"scoring": "roc_auc"},
        {"scoring": has_a_pipeline},
        {"scoring": ["accuracy", LOSS], "refit": LOSS, "return_train_score": True},
        {"scoring": {"own": has_a_pipeline, "auc": "roc_auc"}, "refit": False},
        {"scoring": two_scores, "refit": "fit"},
        {"refit": lambda results: int(np.argmin(results["mean_test_score"]))},
        {"refit": False, "pre_dispatch": 1},
        {"cv": ShuffleSplit(3, random_state=0), "n_jobs": 2},
    ],
)
def test_scorers_and_refits(options):
    assert_as_grid_search(scaled(), {"model__C": CS}, **options)


def test_without_a_refit_there_is_no_model():
    search = PathSearchCV(scaled(), grid=3, refit=False).fit(X, y)
    assert not hasattr(search, "predict") and not hasattr(search, "coef_")
    with pytest.raises(AttributeError, match="refit=False"):
        search.score(X, y)
    for scoring in ["accuracy", LOSS], two_scores:
        with pytest.raises(ValueError, match="refit must be set to a scorer key"):
            PathSearchCV(scaled(), grid=3, scoring=scoring).fit(X, y)


def test_groups_and_the_arguments_of_steps():
    fit = {"groups": np.arange(len(y)) % 7, "model__sample_weight": WEIGHT}
    fit["scale__sample_weight"] = WEIGHT**2
    assert_as_grid_search(scaled(), {"model__C": CS}, fit=fit, cv=GroupKFold(3))
    with pytest.raises(ValueError, match="names no step"):
        PathSearchCV(scaled(), grid=3).fit(X, y, scaler__sample_weight=WEIGHT)


def test_routing():
    with sklearn.config_context(enable_metadata_routing=True):
        pipeline = scaled(logistic().set_fit_request(sample_weight=True))
        scorers = {
            "a": get_scorer(LOSS).set_score_request(sample_weight="judged"),
            "b": get_scorer("roc_auc").set_score_request(sample_weight=False),
        }
        options = {"scoring": scorers, "refit": "a", "cv": GroupKFold(3)}
        fit = {"sample_weight": WEIGHT, "judged": 1 / WEIGHT, "groups": np.arange(len(y)) % 7}
        try:  # the scaler has not said whether it takes the weights, which 1.10 lets pass
            GridSearchCV(pipeline, {"model__C": CS}, error_score="raise", **options).fit(
                X, y, **fit
            )
        except UnsetMetadataPassedError:
            with pytest.raises(UnsetMetadataPassedError):
                PathSearchCV(pipeline, grid=3, **options).fit(X, y, **fit)
        else:
            assert_as_grid_search(pipeline, {"model__C": CS}, fit=fit, **options)
        pipeline["scale"].set_fit_request(sample_weight="for_scale")
        fit["for_scale"] = WEIGHT**2
        searches = assert_as_grid_search(pipeline, {"model__C": CS}, fit=fit, **options)
        outer = (
            cross_validate(own, X, y, params=fit, cv=2, scoring=scorers["a"]) for own in searches
        )
        assert_allclose(*(own["test_score"] for own in outer), 1e-4)


def test_plain_weights_reach_the_last_step_and_the_scores():
    bare = Pipeline([("model", logistic())])
    found = (
        PathSearchCV(own, grid=CS).fit(X, y, sample_weight=WEIGHT).cv_results_["mean_test_score"]
        for own in (bare, logistic())
    )
    assert_allclose(*found, 1e-5)


@pytest.mark.filterwarnings("ignore:One or more of the")
@pytest.mark.parametrize("error_score", [np.nan, -9.0])
@pytest.mark.parametrize(
    "grid",
    [
        {"scale": [PCA(3), PCA(99)], "model__C": CS},
        {"model__C": [0.5, -1.0, 0.1]},
        {"model__C": CS, "model__l1_ratio": [7, 1]},
    ],
)
def test_failing_candidates_get_the_error_score(grid, error_score):
    with pytest.warns(FitFailedWarning) as caught:
        ours, theirs = assert_as_grid_search(scaled(), grid, error_score=error_score)
    totals = [str(own.message).split(".")[0] for own in caught if own.category is FitFailedWarning]
    assert totals[0] == totals[1]
    assert_array_equal(*(own.cv_results_["rank_test_score"] for own in (ours, theirs)))
    with pytest.raises(ValueError, match=r"n_components|\bC\b|l1_ratio"):
        PathSearchCV(scaled(), grid, error_score="raise").fit(X, y)


def test_a_setting_that_fails_on_a_counted_grid_and_a_search_that_fails_throughout():
    with pytest.warns(FitFailedWarning, match="20 fits failed out of a total of 40"):
        search = PathSearchCV(scaled(), {"scale": [PCA(99), PCA(3)]}, grid=4).fit(X, y)
    assert search.best_params_["scale"].n_components == 3
    with pytest.raises(ValueError, match=r"(?s)All the 20 fits failed.*n_components=99"):
        search.set_params(param_grid={"scale": [PCA(99)], "model__C": CS}, grid=100).fit(X, y)
    assert search.predict(X).shape == y.shape
    with pytest.raises(ValueError, match=r"(?s)no valid candidate.*\bC\b"):
        PathSearchCV(scaled(), {"model__C": [-1]}).fit(X, y)


FITS = Counter()


class Counting(TransformerMixin, BaseEstimator):
    def __init__(self, name="", power=1):
        self.name, self.power = name, power

    def fit(self, X, y=None):
        FITS[self.name] += 1
        self.is_fitted_ = True
        return self

    def transform(self, X):
        return X**self.power


@pytest.mark.parametrize("options", [{"grid": CS}, {"grid": 30, "patience": 3}])
def test_each_step_is_fitted_once_in_a_fold_for_each_of_its_settings(options):
    pipeline = Pipeline([("a", Counting("a")), ("b", Counting("b")), ("model", logistic())])
    grid = {"a__power": [1, 3], "b__power": [1, 2], "model__l1_ratio": [0.5, 1]}
    FITS.clear()
    PathSearchCV(pipeline, grid, cv=3, **options).fit(np.tanh(X), y)
    on_all_rows = (2, 4) if "patience" in options else (1, 1)
    assert (FITS["a"], FITS["b"]) == (2 * 3 + on_all_rows[0], 4 * 3 + on_all_rows[1])


def test_nothing_is_learnt_from_held_out_rows():
    noise, labels = np.random.default_rng(0).normal(size=(100, 5000)), np.arange(100) % 2
    pipeline = Pipeline([("select", SelectKBest(k=20)), ("model", logistic())])
    honest = PathSearchCV(pipeline, grid=10, scoring="roc_auc").fit(noise, labels)
    leaking = PathSearchCV(logistic(), grid=10, scoring="roc_auc")
    leaking.fit(pipeline[0].fit_transform(noise, labels), labels)
    assert honest.best_score_ < 0.65 and leaking.best_score_ > 0.85


def test_samplers_see_training_rows_only():
    imblearn = pytest.importorskip("imblearn")
    rare = np.where(np.arange(len(y)) % 3, 0, y)
    for kind in imblearn.over_sampling.SMOTE, imblearn.under_sampling.RandomUnderSampler:
        steps = [("scale", StandardScaler()), ("sample", kind(random_state=0))]
        pipeline = imblearn.pipeline.Pipeline([*steps, ("model", logistic())])
        assert_as_grid_search(pipeline, {"model__C": CS}, (X, rare), return_train_score=True)


def test_the_choice_of_the_one_standard_error_rule_is_always_given():
    for search in (
        PathSearchCV(scaled(), {"model__l1_ratio": [0.5, 1]}, grid=20),
        PathSearchCV(logistic(), grid=20),
    ):
        by_rule = clone(search).set_params(rule="1se").fit(X, y)
        assert search.fit(X, y).params_1se_ == by_rule.best_params_ != search.best_params_
    for search, name in (
        (sl.LHACLassoCV(), "alpha"),
        (sl.LHACLogisticRegressionCV(), "C"),
        (sl.SparseInverseCovarianceCV(), "alpha"),
    ):
        by_rule = clone(search).set_params(rule="1se").fit(X[:, :6], y)
        assert search.fit(X[:, :6], y).params_1se_ == {name: getattr(by_rule, f"{name}_")}
    assert not hasattr(PathSearchCV(logistic(), criterion="bic").fit(X, y), "params_1se_")


@pytest.mark.parametrize("estimator", [logistic(), scaled()])
@pytest.mark.parametrize("labels", [y, y + (X[:, 0] > 1)])
def test_keep(estimator, labels):
    cv, prefix = KFold(3, shuffle=True, random_state=0), "model__" * hasattr(estimator, "steps")
    search = PathSearchCV(estimator, {f"{prefix}l1_ratio": [0.5]}, grid=CS, cv=cv, keep=True)
    path = search.fit(X, labels).path_
    assert path.values.tolist() == sorted(CS)
    for index, value in enumerate(path.values):
        own = clone(estimator).set_params(**{f"{prefix}C": value, f"{prefix}l1_ratio": 0.5})
        held_out = cross_val_predict(own, X, labels, cv=cv, method="decision_function")
        assert_allclose(search.cv_predictions_[index], held_out, atol=1e-3)
        expected = own.fit(X, labels).predict_proba(X)
        assert_allclose(path.estimator(index).predict_proba(X), expected, atol=1e-4)
    assert not hasattr(search.set_params(keep=False).fit(X, labels), "path_")


def test_keep_where_rows_are_held_out_twice_or_never():
    rows = np.arange(len(y))
    cv = [(rows[50:], rows[:20]), (rows[30:], rows[10:30])]
    search = PathSearchCV(LHACLasso(tol=1e-12), grid=[0.1], cv=cv, keep=True).fit(X, y)
    models = (LHACLasso(0.1, tol=1e-12).fit(X[train], y[train]) for train, _ in cv)
    expected = np.mean([own.predict(X[10:20]) for own in models], axis=0)
    assert_allclose(search.cv_predictions_[0, 10:20], expected, atol=1e-5)
    assert_array_equal(np.isnan(search.cv_predictions_[0]), rows >= 30)


def test_survival_curves_and_plots_pass_through():
    frame, events, coding = mixed_frame()
    outcome = np.column_stack([np.exp(-frame.age / 20 + np.sin(np.arange(200))), events])
    strata = np.arange(200) % 2
    search = PathSearchCV(make_pipeline(coding, sl.LHACCoxRegression()), grid=8)
    search.set_params(scoring="concordance").fit(frame, outcome, strata=strata)
    coded, last = search.best_estimator_[0].transform(frame), search.best_estimator_[-1]
    curves = search.predict_survival_function(frame, [0.1, 0.2], strata=strata)
    assert_allclose(curves, last.predict_survival_function(coded, [0.1, 0.2], strata=strata))
    assert search.score(frame, outcome, strata=strata) == last.score(coded, outcome, strata=strata)
    pytest.importorskip("matplotlib")
    assert len(search.plot_survival(frame[:2], strata=strata[:2]).lines) == 2
    assert search.plot().lines and "age" in search.coef_table()["name"]


def test_a_path_through_a_pipeline():
    texts, labels = documents()
    pipeline = make_pipeline(TfidfVectorizer(), logistic())
    path = sl.regularization_path(pipeline, texts, labels, grid=[1.0, 4.0])
    fitted = clone(pipeline).set_params(lhaclogisticregression__C=4.0).fit(texts, labels)
    assert_array_equal(path.feature_names, fitted[0].get_feature_names_out())
    assert_array_equal(path.predict(texts)[1], fitted.predict(texts))
    assert_allclose(path.estimator(1).predict_proba(texts), fitted.predict_proba(texts), atol=1e-4)
    assert not hasattr(pipeline[0], "vocabulary_")
    named = fitted[-1].coef_table(names=path.feature_names)
    assert "great" in named["name"]


def test_inference_through_steps_that_do_not_look_at_y():
    frame = pd.DataFrame(X[:, :5], columns=list("abcde"))
    expected = sl.infer(PathSearchCV(logistic(), grid=CS), StandardScaler().fit_transform(frame), y)
    for model in (
        PathSearchCV(scaled(), {"model__C": CS}),
        scaled(PathSearchCV(logistic(), grid=CS)),
    ):
        found = sl.infer(model, frame, y)
        assert found.names.tolist() == list("abcde")
        assert_allclose(found.p_value, expected.p_value, 1e-4)
    frozen = FrozenEstimator(SelectKBest(k=2).fit(frame[:50], y[:50]))
    assert len(sl.infer(make_pipeline(frozen, logistic(C=np.inf)), frame[50:], y[50:]).names) == 2


def test_what_is_not_valid_for_a_pipeline_says_why():
    with pytest.raises(ValueError, match="'selectkbest' looks at y"):
        sl.infer(make_pipeline(SelectKBest(k=3), logistic()), X, y, method="debiased")
    with pytest.raises(ValueError, match="chooses scale__with_std by looking at y"):
        sl.infer(PathSearchCV(scaled(), {"scale__with_std": [True, False]}), X, y)
    with pytest.raises(TypeError, match="same columns in every half"):
        sl.StabilitySelection(scaled()).fit(X, y)
    with pytest.raises(ValueError, match="would have seen each row"):
        PathSearchCV(scaled(), criterion="loo").fit(X, y)
    with pytest.raises(TypeError, match="Pipeline that ends in"):
        PathSearchCV(make_pipeline(StandardScaler(), PCA())).fit(X, y)


def test_a_grid_that_param_grid_replaces_is_not_ignored_in_silence():
    with pytest.warns(IgnoredArgumentWarning, match="so grid is ignored"):
        PathSearchCV(scaled(), {"model__C": CS}, grid=5).fit(X, y)
    with warnings.catch_warnings():
        warnings.simplefilter("error", IgnoredArgumentWarning)
        search = PathSearchCV(scaled(), [{"model__C": CS}, {"model__l1_ratio": [0.5]}], grid=5)
        assert len(search.fit(X, y).cv_results_["params"]) == 9


@pytest.mark.parametrize("options", [{"criterion": "bic"}, {"max_features": 3}, {"patience": 2}])
def test_criteria_and_limits_hold_for_pipelines(options):
    pipeline = Pipeline([("same", Counting()), ("model", logistic())])
    found, expected = (
        PathSearchCV(own, grid=20, **options).fit(X, y) for own in (pipeline, logistic())
    )
    assert found.stopped_by_ == expected.stopped_by_
    assert_allclose(*(own.cv_results_["mean_test_score"] for own in (found, expected)), 1e-4)
    assert_allclose(found.coef_, expected.coef_, atol=1e-4)


def test_folds_in_other_processes():
    pipeline = Pipeline([("words", TfidfVectorizer()), ("model", logistic(l1_ratio=0.9))])
    search = PathSearchCV(pipeline, {"words__min_df": [1, 2]}, grid=8, cv=3, patience=2, keep=True)
    expected = clone(search).fit(*documents())
    with joblib.parallel_config(backend="loky"):
        search.set_params(n_jobs=2).fit(*documents())
    assert search.best_params_ == expected.best_params_
    assert_allclose(search.cv_predictions_, expected.cv_predictions_, atol=1e-4)


@pytest.mark.parametrize("grid", [{"l1_ratio": [0.5, 1]}, {"missing": ["raise", "mean"]}])
def test_a_param_grid_on_dask(grid):
    array = pytest.importorskip("dask.array")
    search = PathSearchCV(logistic(), grid, grid=CS, cv=3, keep=True)
    expected = clone(search).fit(X, y)
    search.fit(array.from_array(X, (50, -1)), array.from_array(y, 50))
    assert_allclose(*(own.cv_results_["mean_test_score"] for own in (search, expected)), 1e-4)
    assert_allclose(search.cv_predictions_, expected.cv_predictions_, atol=1e-3)


class Interrupting(Counting):
    def fit(self, X, y=None):
        raise KeyboardInterrupt


def test_an_interruption_is_no_failed_fit_and_leaves_the_earlier_fit():
    search = PathSearchCV(scaled(), {"model__C": CS}).fit(X, y)
    before = search.predict_proba(X)
    with pytest.raises(KeyboardInterrupt):
        search.set_params(estimator__scale=Interrupting(), n_jobs=2).fit(X, y)
    assert_array_equal(search.predict_proba(X), before)


def test_progress_counts_every_point_of_every_fold(capsys):
    PathSearchCV(scaled(), {"scale": [PCA(2), PCA(3)], "model__C": CS}, verbose=1).fit(X, y)
    assert "40/40" in "".join(capsys.readouterr())


def test_weights_as_long_as_a_fold_are_refused():
    with pytest.raises(ValueError, match="sample_weight has 120, but X has 150"):
        PathSearchCV(scaled(), grid=3).fit(X, y, sample_weight=WEIGHT[:120])


def test_a_class_that_a_fold_never_saw_gives_a_warning():
    with pytest.warns(sl.MissingClassWarning):
        search = PathSearchCV(scaled(), grid=CS).fit(X, np.append(2, y[1:]))
    assert np.isfinite(search.cv_results_["mean_test_score"]).all()
