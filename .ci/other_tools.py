"""Runs what doc/other_tools.rst says, which shows the recipes from here.

It needs: shap skops DoubleML imbalanced-learn mlxtend optuna mapie nilearn skl2onnx onnxruntime
eli5 econml mlflow. Any arguments are passed on to pytest.
"""

import sys
import warnings

import numpy as np
import pytest
from sklearn.covariance import GraphicalLasso
from sklearn.linear_model import ElasticNet, Lasso, LogisticRegression, QuantileRegressor
from sklearn.model_selection import cross_val_score
from sklearn.svm import LinearSVC

from sklearn_lhac import LHACLasso, LHACLogisticRegression, SparseInverseCovariance

# recipe: data
rng = np.random.default_rng(0)
X = rng.normal(size=(200, 8))
treatment = X[:, 0] + rng.normal(size=200)
y = X[:, :3] @ [1, -2, 0.3] + treatment + rng.normal(size=200)
labels = (y > 1).astype(int)
# end
LASSOS = LHACLasso(0.05, tol=1e-10), Lasso(0.05, tol=1e-10)
CLASSIFIERS = (
    LHACLogisticRegression(tol=1e-10),
    LogisticRegression(l1_ratio=1, solver="saga", tol=1e-10, max_iter=100_000),
)


def agree(use, models):
    np.testing.assert_allclose(*map(use, models), atol=1e-4)


def test_shap():
    import shap

    agree(lambda model: shap.LinearExplainer(model.fit(X, y), X)(X).values, LASSOS)


def test_skops():
    # recipe: skops
    from skops import io

    from sklearn_lhac import LHACLasso

    model = LHACLasso(0.05).fit(X, y)
    loaded = io.loads(io.dumps(model), trusted=[LHACLasso])
    # check
    np.testing.assert_array_equal(loaded.predict(X), model.predict(X))


def test_mlflow(tmp_path):
    folder = tmp_path / "model"
    # recipe: mlflow
    import mlflow.sklearn
    from skops import io

    from sklearn_lhac import LHACLassoCV

    model = LHACLassoCV().fit(X, y)
    ours = io.get_untrusted_types(data=io.dumps(model))
    mlflow.sklearn.save_model(model, folder, skops_trusted_types=ours)  # or log_model
    # check
    loaded = mlflow.pyfunc.load_model(folder)
    np.testing.assert_array_equal(loaded.predict(X), model.predict(X))


def test_doubleml():
    import doubleml

    def use(model):
        data = doubleml.DoubleMLData.from_arrays(X, y, treatment)
        first, second = np.arange(100), np.arange(100, 200)
        partial = doubleml.DoubleMLPLR(data, model, model, draw_sample_splitting=False)
        return partial.set_sample_splitting([(first, second), (second, first)]).fit().coef

    agree(use, LASSOS)


def test_imbalanced_learn():
    from imblearn.over_sampling import SMOTE
    from imblearn.pipeline import make_pipeline

    sampler = SMOTE(random_state=0)
    agree(lambda model: make_pipeline(sampler, model).fit(X, labels).predict_proba(X), CLASSIFIERS)


def test_mlxtend():
    from mlxtend.feature_selection import SequentialFeatureSelector

    agree(lambda model: SequentialFeatureSelector(model, 3).fit(X, y).k_feature_idx_, LASSOS)


def test_optuna():
    import optuna

    def use(model):
        def score(trial):
            alpha = trial.suggest_float("alpha", 1e-3, 1, log=True)
            return cross_val_score(type(model)(alpha, tol=1e-10), X, y).mean()

        study = optuna.create_study(direction="maximize", sampler=optuna.samplers.RandomSampler(0))
        study.optimize(score, n_trials=5)
        return study.best_value

    agree(use, LASSOS)


def test_mapie():
    from mapie.regression import CrossConformalRegressor

    def use(model):
        conformal = CrossConformalRegressor(model, random_state=0).fit_conformalize(X, y)
        return conformal.predict_interval(X)[1]

    agree(use, LASSOS)


def test_conformal_quantiles():
    # recipe: mapie
    from mapie.regression import ConformalizedQuantileRegressor

    from sklearn_lhac import LHACQuantileRegressor

    models = [
        LHACQuantileRegressor(alpha=0.01, quantile=quantile).fit(X[:100], y[:100])
        for quantile in (0.05, 0.95, 0.5)
    ]
    conformal = ConformalizedQuantileRegressor(models, confidence_level=0.9, prefit=True)
    medians, intervals = conformal.conformalize(X[100:], y[100:]).predict_interval(X[:5])
    # check
    stock = [QuantileRegressor(alpha=0.01, quantile=own.quantile) for own in models]
    stock = [own.fit(X[:100], y[:100]) for own in stock]
    theirs = ConformalizedQuantileRegressor(stock, confidence_level=0.9, prefit=True)
    expected = theirs.conformalize(X[100:], y[100:]).predict_interval(X[:5])
    np.testing.assert_allclose(medians, expected[0], atol=0.05)
    np.testing.assert_allclose(intervals, expected[1], atol=0.05)


def test_connectivity():
    from nilearn.connectome import ConnectivityMeasure

    models = (
        SparseInverseCovariance(0.05, tol=1e-10),
        GraphicalLasso(0.05, tol=1e-9, enet_tol=1e-10),
    )
    agree(lambda model: ConnectivityMeasure(model, kind="precision").fit_transform([X]), models)


def test_onnx():
    import onnxruntime

    # recipe: onnx
    from skl2onnx import to_onnx

    from sklearn_lhac import LHACLogisticRegression

    model = LHACLogisticRegression().fit(X, labels)
    graph = to_onnx(model.to_sklearn(), np.float32(X[:1]), options={"zipmap": False})
    # check
    session = onnxruntime.InferenceSession(
        graph.SerializeToString(), providers=["CPUExecutionProvider"]
    )
    chances = session.run(None, {"X": np.float32(X)})[1]
    np.testing.assert_allclose(chances, model.predict_proba(X), atol=1e-5)


def test_eli5():
    # recipe: eli5
    import eli5

    from sklearn_lhac import LHACLasso

    model = LHACLasso(0.05).fit(X, y)
    explanation = eli5.explain_weights(model.to_sklearn())
    # check
    assert explanation.targets[0].feature_weights.neg[0].weight == model.coef_.min()


def test_decoder():
    # recipe: decoder
    from nibabel import Nifti1Image
    from nilearn.decoding import Decoder

    from sklearn_lhac import LHACLogisticRegression

    images = Nifti1Image(X.T.reshape(2, 2, 2, -1), np.eye(4))
    mask = Nifti1Image(np.ones((2, 2, 2), np.int8), np.eye(4))
    decoder = Decoder(LHACLogisticRegression(), mask=mask, param_grid={"C": [0.01, 0.1, 1]})
    decoder.set_params(screening_percentile=100).fit(images, labels)
    # check
    assert np.mean(decoder.predict(images) == labels) > 0.8


def test_econml():
    # recipe: econml
    from econml.dml import LinearDML

    from sklearn_lhac import LHACLasso, LHACLassoCV

    model_y, model_t = (LHACLasso(LHACLassoCV().fit(X, each).alpha_) for each in (y, treatment))
    effect = LinearDML(model_y=model_y, model_t=model_t, random_state=0).fit(y, treatment, W=X)
    # check
    stock = LinearDML(model_y=Lasso(model_y.alpha), model_t=Lasso(model_t.alpha), random_state=0)
    assert effect.ate() == pytest.approx(stock.fit(y, treatment, W=X).ate(), abs=1e-3)


def test_threshold():
    # recipe: threshold
    from sklearn.feature_selection import SelectFromModel

    from sklearn_lhac import LHACLasso

    selector = SelectFromModel(LHACLasso(0.05, l1_ratio=0.5), threshold="mean").fit(X, y)
    # check
    expected = SelectFromModel(ElasticNet(0.05)).fit(X, y).get_support()
    np.testing.assert_array_equal(selector.get_support(), expected)
    assert selector.set_params(threshold=None).fit(X, y).get_support().sum() > expected.sum()


def test_svc():
    # recipe: svc
    from sklearn_lhac import LHACLinearSVC

    model = LHACLinearSVC(solver="liblinear")
    # check
    models = model.set_params(tol=1e-10), LinearSVC(penalty="l1", tol=1e-10, max_iter=100_000)
    agree(lambda each: each.fit(X, labels).intercept_, models)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    sys.exit(pytest.main(["-q", "--import-mode=importlib", __file__, *sys.argv[1:]]))
