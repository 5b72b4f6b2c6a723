"""The estimators inside scikit-learn's meta-estimators, and with its callbacks."""

import pickle

import numpy as np
import pandas as pd
import pytest
from problems import MODELS, every_model, make_data
from sklearn import config_context, linear_model
from sklearn.base import clone
from sklearn.calibration import CalibratedClassifierCV
from sklearn.compose import ColumnTransformer
from sklearn.feature_selection import RFE, SelectFromModel
from sklearn.model_selection import GridSearchCV
from sklearn.multiclass import OneVsRestClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler

import sklearn_lhac as sl


@pytest.mark.slow
def test_pipeline_in_a_parallel_grid_search():
    X, y = make_data("lasso")
    frame = pd.DataFrame(X).add_prefix("x").assign(colour=np.array(list("rgb"))[np.arange(80) % 3])
    columns = ColumnTransformer([("hot", OneHotEncoder(), ["colour"])], remainder=StandardScaler())
    ours, theirs = (
        GridSearchCV(
            make_pipeline(columns, model), {f"{name}__alpha": [0.01, 0.1, 1]}, n_jobs=2
        ).fit(frame, y)
        for name, model in (
            ("lhaclasso", sl.LHACLasso(tol=1e-10)),
            ("lasso", linear_model.Lasso(tol=1e-10)),
        )
    )
    np.testing.assert_allclose(
        ours.cv_results_["mean_test_score"], theirs.cv_results_["mean_test_score"], atol=1e-6
    )


@pytest.mark.parametrize("kind", ["lasso", "logistic", "svc"])
def test_select_from_model_keeps_the_support(kind):
    selector = SelectFromModel(MODELS[kind]()).fit(*make_data(kind, p=30))
    np.testing.assert_array_equal(selector.get_support(), np.ravel(selector.estimator_.coef_) != 0)


def test_recursive_feature_elimination():
    X, y = make_data("lasso")
    ours, theirs = (
        RFE(model(0.001, tol=1e-10)).fit(X, y) for model in (sl.LHACLasso, linear_model.Lasso)
    )
    np.testing.assert_array_equal(ours.ranking_, theirs.ranking_)


@pytest.mark.parametrize("wrap", [CalibratedClassifierCV, OneVsRestClassifier])
def test_classifier_wrappers(wrap):
    X, y = make_data("multinomial")
    ours = wrap(sl.LHACLogisticRegression("l2", tol=1e-12)).fit(X, y)
    theirs = wrap(linear_model.LogisticRegression(solver="newton-cg", tol=1e-10)).fit(X, y)
    np.testing.assert_allclose(ours.predict_proba(X), theirs.predict_proba(X), atol=1e-5)


def test_liblinear_is_one_against_the_rest():
    X, y = make_data("multinomial")
    model = sl.LHACLogisticRegression(solver="liblinear", tol=1e-10)
    np.testing.assert_allclose(
        model.fit(X, y).predict_proba(X),
        OneVsRestClassifier(model).fit(X, y).predict_proba(X),
        atol=1e-7,
    )


@every_model
def test_clone_and_pickle(kind):
    X, y = make_data(kind)
    model = MODELS[kind](solver=sl.Method(memory=5), bounds=(-np.ones(12), 1)).fit(X, y)
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(model)).predict(X), model.predict(X))
    np.testing.assert_array_equal(clone(model).fit(X, y).coef_, model.coef_)


try:
    from sklearn.callback import FitCallback
except ImportError:  # scikit-learn before 1.9
    FitCallback = object


class Recorder(FitCallback):
    def __init__(self, stop_after=None):
        self.events, self.models, self.stop_after = [], [], stop_after

    def setup(self, estimator, context):
        self.events.append("setup")

    def teardown(self, estimator, context):
        self.events.append("teardown")

    def on_fit_task_begin(self, estimator, context):
        pass

    def on_fit_task_end(self, estimator, context, *, fitted_estimator=None):
        self.events.append(context.task_name)
        self.models.append(fitted_estimator)
        return len(self.models) == self.stop_after


@pytest.mark.filterwarnings("ignore:.*scored best at")
def test_callbacks():
    pytest.importorskip("sklearn.callback")
    X, y = make_data("logistic")
    recorder = Recorder()
    model = MODELS["logistic"]().set_callbacks(recorder).fit(X, y)
    assert recorder.events == ["setup", *["step"] * model.n_iter_[0], "fit", "teardown"]
    np.testing.assert_array_equal(recorder.models[-2].predict_proba(X), model.predict_proba(X))
    assert (
        model.set_callbacks(Recorder(stop_after=2)).fit(X, y).n_iter_ == 2 and not model.converged_
    )
    recorder = Recorder()
    sl.LHACLassoCV(cv=3).set_callbacks(recorder).fit(X, y)
    assert recorder.events == ["setup", "fold", "fold", "fold", "fit", "teardown"]
    recorder = Recorder()
    assert sl.SparseInverseCovariance().set_callbacks(recorder).fit(
        X
    ).n_iter_ == recorder.events.count("step")


@pytest.mark.parametrize("seed", range(5))
def test_last_step_shows_the_fitted_model_to_the_bit(seed):
    pytest.importorskip("sklearn.callback")
    X, recorder = np.random.default_rng(seed).normal(3, size=(60, 200)), Recorder()
    model = sl.LHACLogisticRegression().set_callbacks(recorder).fit(X, X[:, :6].sum(axis=1) > 18)
    np.testing.assert_array_equal(recorder.models[-2].coef_, model.coef_)
    np.testing.assert_array_equal(recorder.models[-2].intercept_, model.intercept_)


@pytest.mark.parametrize("routing", [False, True])
def test_callbacks_beside_sample_weights(routing):
    pytest.importorskip("sklearn.callback")
    recorder, (X, y) = Recorder(), make_data("lasso")
    with config_context(enable_metadata_routing=routing):
        MODELS["lasso"]().set_callbacks(recorder).fit(X, y, sample_weight=np.arange(80))
    assert recorder.events[-3:] == ["step", "fit", "teardown"]


@pytest.mark.parametrize("theta", [2.0, "auto"])
def test_a_callback_can_score_each_step_of_a_negative_binomial(theta):
    pytest.importorskip("sklearn.callback")
    recorder, (X, y) = Recorder(), make_data("counts")
    model = MODELS["counts"](theta=theta).set_callbacks(recorder).fit(X, y)
    scores = [step.score(X, y) for step in recorder.models]
    assert np.isfinite(scores).all() and scores[-2] == pytest.approx(model.score(X, y), rel=1e-3)


@pytest.mark.parametrize("wrap", [lambda model: model, sl.Relaxed])
def test_the_callbacks_of_a_searchs_estimator_see_the_refit(wrap):
    pytest.importorskip("sklearn.callback")
    recorder, (X, y) = Recorder(), make_data("lasso")
    model = wrap(MODELS["lasso"]().set_callbacks(recorder))
    search = sl.PathSearchCV(model, grid=[0.1], cv=2).fit(X, y)
    assert recorder.events[:2] == ["setup", "step"] and recorder.events[-2:] == ["fit", "teardown"]
    np.testing.assert_array_equal(recorder.models[-1].coef_, search.coef_)
    with pytest.warns(sl.IgnoredArgumentWarning, match="callbacks"):
        sl.regularization_path(model, X, y, grid=2)
    with pytest.warns(sl.IgnoredArgumentWarning, match="callbacks"):
        sl.StabilitySelection(model, n_pairs=1).fit(X, y)
