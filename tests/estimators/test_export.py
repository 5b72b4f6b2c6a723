"""`to_sklearn` gives scikit-learn's own class with the same predictions, also through ONNX."""

import numpy as np
import pandas as pd
import pytest
from problems import MODELS, make_data
from sklearn.base import clone, is_classifier
from sklearn.exceptions import NotFittedError

import sklearn_lhac as sl

pytestmark = pytest.mark.filterwarnings("ignore:.*scored best at")
FEW = {"cv": 2, "eps": 0.01}
CASES = [
    ("lasso", MODELS["lasso"](), "Lasso"),
    ("lasso", MODELS["lasso"](l1_ratio=0.5, fit_intercept=False), "ElasticNet"),
    ("group", MODELS["group"](), "Lasso"),
    ("multitask", MODELS["multitask"](), "MultiTaskLasso"),
    ("logistic", MODELS["logistic"](), "LogisticRegression"),
    ("multinomial", sl.LHACLogisticRegression(alpha=2, groups=2), "LogisticRegression"),
    ("multinomial", MODELS["multinomial"](solver="liblinear"), "OneVsRestClassifier"),
    ("svc", MODELS["svc"](), "LinearSVC"),
    ("svc-ovr", MODELS["svc"](penalty="l2"), "LinearSVC"),
    ("poisson", MODELS["poisson"](), "PoissonRegressor"),
    ("gamma", MODELS["gamma"](), "GammaRegressor"),
    ("tweedie", MODELS["tweedie"](), "TweedieRegressor"),
    ("huber", MODELS["huber"](), "HuberRegressor"),
    ("quantile", MODELS["quantile"](), "QuantileRegressor"),
    ("lasso", sl.LHACLassoCV(alphas=4, l1_ratio=[0.3, 0.6], **FEW), "ElasticNet"),
    ("multitask", sl.LHACGroupLassoCV(alphas=4, **FEW), "MultiTaskLasso"),
    ("logistic", sl.LHACLogisticRegressionCV(Cs=4, **FEW), "LogisticRegression"),
    (
        "poisson",
        sl.PathSearchCV(sl.Relaxed(MODELS["poisson"]()), grid=4, **FEW),
        "PoissonRegressor",
    ),
]
GRAPHS = [
    ("lasso", sl.SparseInverseCovariance(0.1), "GraphicalLasso"),
    ("lasso", sl.SparseInverseCovarianceCV(alphas=5, **FEW), "GraphicalLasso"),
]


@pytest.mark.parametrize(("kind", "model", "name"), CASES + GRAPHS)
def test_the_same_predictions(kind, model, name):
    X, y = make_data(kind)
    X, y = pd.DataFrame(X).add_prefix("x"), np.array(list("abc"))[y] if is_classifier(model) else y
    model = clone(model).fit(X, y)
    twin = model.to_sklearn()
    assert (type(twin).__name__, type(twin).__module__.split(".")[0]) == (name, "sklearn")
    for method in "predict", "predict_proba", "decision_function", "mahalanobis":
        if hasattr(model, method):
            found, expected = (getattr(each, method)(X) for each in (twin, model))
            assert found.shape == expected.shape and found == pytest.approx(expected, abs=1e-12)
    assert twin.score(X, y) == pytest.approx(model.score(X, y))
    assert list(twin.feature_names_in_) == list(X)


def test_it_has_the_chosen_penalty_and_its_own_arrays():
    X, y = make_data("lasso")
    search = sl.LHACLassoCV(alphas=6, l1_ratio=[0.3, 0.6], tol=1e-12, **FEW).fit(X, y)
    twin = search.to_sklearn()
    assert not np.shares_memory(twin.coef_, search.coef_)
    np.testing.assert_allclose(twin.set_params(tol=1e-10).fit(X, y).coef_, search.coef_, atol=1e-6)


@pytest.mark.parametrize(("kind", "model", "name"), CASES)
@pytest.mark.slow
def test_onnx_round_trip(kind, model, name):
    skl2onnx = pytest.importorskip("skl2onnx", exc_type=ImportError)  # it lags scikit-learn
    runtime = pytest.importorskip("onnxruntime")
    X, y = make_data(kind)
    X, model = np.float32(X), clone(model).fit(X, y)
    options = {"zipmap": False} if hasattr(model, "predict_proba") else None
    graph = skl2onnx.to_onnx(model.to_sklearn(), X[:1], options=options, target_opset=17)
    session = runtime.InferenceSession(
        graph.SerializeToString(), providers=["CPUExecutionProvider"]
    )
    predicted, *rest = session.run(None, {"X": X})
    np.testing.assert_allclose(predicted.ravel(), model.predict(X).ravel(), rtol=1e-4, atol=1e-5)
    if options:
        np.testing.assert_allclose(rest[0], model.predict_proba(X), atol=1e-5)


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (sl.LHACCoxRegression(), "matches LHACCoxRegression"),
        (sl.SparseInverseCovariance(sparse_output=True), "sparse_output"),
        (sl.Relaxed(sl.LHACLasso(categorical_features=[0])), "categorical_features"),
    ],
)
def test_where_there_is_no_match(model, message):
    with pytest.raises(NotFittedError):
        model.to_sklearn()
    with pytest.raises(TypeError, match=f"No scikit-learn estimator.*{message}"):
        clone(model).fit(*make_data("cox")).to_sklearn()
