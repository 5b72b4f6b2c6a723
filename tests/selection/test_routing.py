"""Wrappers and searches obey their estimator's requests, and drop no argument in silence."""

import numpy as np
import pytest
import sklearn
from problems import make_data
from sklearn.base import clone
from sklearn.exceptions import UnsetMetadataPassedError
from sklearn.metrics import get_scorer, mean_squared_error
from sklearn.model_selection import GridSearchCV, KFold, cross_validate
from sklearn.pipeline import make_pipeline

import sklearn_lhac as sl

pytestmark = pytest.mark.filterwarnings(
    "ignore:.*scored best at", "error::sklearn_lhac.IgnoredArgumentWarning"
)
X, Y = make_data("lasso")
WEIGHT, OTHER, OFFSET = np.random.default_rng(1).random((3, 80)) ** 6
WRAPPERS = {
    "Relaxed": sl.Relaxed,
    "Reweighted": sl.Reweighted,
    "search": lambda model: sl.PathSearchCV(model, grid=[0.1], cv=2),
    "search of Relaxed": lambda model: sl.PathSearchCV(sl.Relaxed(model), grid=[0.1], cv=2),
}
every_wrapper = pytest.mark.parametrize("wrap", WRAPPERS.values(), ids=WRAPPERS)


@pytest.fixture
def routing():
    with sklearn.config_context(enable_metadata_routing=True):
        yield


def lasso(**requests):
    return sl.LHACLasso(0.1, tol=1e-10).set_fit_request(**requests)


@every_wrapper
@pytest.mark.parametrize("name", ["sample_weight", "exposure"])
def test_a_pipeline_reaches_the_wrapped_estimator(wrap, name, routing):
    expected = wrap(lasso()).fit(X, Y, WEIGHT).coef_
    assert not np.allclose(expected, wrap(lasso()).fit(X, Y).coef_, atol=0.01)
    for model in (
        wrap(lasso(sample_weight=name)),
        wrap(lasso()).set_fit_request(sample_weight=name),
    ):
        np.testing.assert_array_equal(
            make_pipeline(model).fit(X, Y, **{name: WEIGHT})[0].coef_, expected
        )
    with pytest.raises(UnsetMetadataPassedError):
        make_pipeline(wrap(lasso())).fit(X, Y, sample_weight=WEIGHT)


@every_wrapper
def test_a_refusal_is_obeyed(wrap, routing):
    model = wrap(lasso(sample_weight=False).set_score_request(sample_weight=False))
    expected = clone(model).fit(X, Y)
    with pytest.warns(sl.IgnoredArgumentWarning, match="fit ignores sample_weight"):
        np.testing.assert_array_equal(model.fit(X, Y, WEIGHT).coef_, expected.coef_)
    with pytest.warns(sl.IgnoredArgumentWarning, match="score ignores sample_weight"):
        assert model.score(X, Y, WEIGHT) == expected.score(X, Y)
    with pytest.raises(TypeError, match="colour"):
        model.fit(X, Y, colour=WEIGHT)


@every_wrapper
@pytest.mark.parametrize(
    "method", ["predict", "predict_proba", "predict_log_proba", "decision_function", "score"]
)
def test_an_offset_is_routed_to_every_method(wrap, method, routing):
    inner, labels = sl.LHACLogisticRegression(C=0.1), Y > 2
    getattr(inner, f"set_{method}_request")(offset="shift")
    model, arguments = wrap(inner).fit(X, labels), (X, labels) if method == "score" else (X,)
    found = getattr(make_pipeline(model), method)(*arguments, shift=20 * OFFSET)
    plain = getattr(model._inner(), "estimator_", model._inner())
    np.testing.assert_array_equal(found, getattr(plain, method)(*arguments, offset=20 * OFFSET))
    assert not np.array_equal(found, getattr(plain, method)(*arguments))


@pytest.mark.parametrize("on_dask", [False, True])
@pytest.mark.parametrize("for_fit", [True, False, "other"])
@pytest.mark.parametrize("for_score", [True, False, "other"])
def test_fits_and_scores_have_their_own_weights(for_fit, for_score, on_dask, routing):
    weights = {True: WEIGHT, False: np.ones(80), "other": OTHER}
    extra = {"sample_weight": WEIGHT} if True in (for_fit, for_score) else {}
    extra |= {"other": OTHER} if "other" in (for_fit, for_score) else {}
    errors = []
    for train, test in KFold(2).split(X):
        fitted = lasso().fit(X[train], Y[train], weights[for_fit][train])
        predicted, weight = fitted.predict(X[test]), weights[for_score][test]
        errors.append(mean_squared_error(Y[test], predicted, sample_weight=weight))
    model = lasso(sample_weight=for_fit).set_score_request(sample_weight=for_score)
    scorer = get_scorer("neg_mean_squared_error").set_score_request(sample_weight=for_score)
    rows = pytest.importorskip("dask.array").from_array(X, chunks=(50, 12)) if on_dask else X
    for scoring in (None,) if on_dask else (None, scorer):
        search = sl.PathSearchCV(model, grid=[0.1], cv=2, scoring=scoring)
        make_pipeline(search).fit(rows, Y, **extra)
        assert search.best_score_ == pytest.approx(-np.mean(errors), rel=1e-5)
        np.testing.assert_allclose(
            search.coef_, lasso().fit(X, Y, weights[for_fit]).coef_, atol=1e-5
        )


def test_strata_reach_a_wrapped_cox_model(routing):
    (rows, y), strata = make_data("cox"), np.arange(80) % 2
    cox = sl.LHACCoxRegression(0.05).set_fit_request(strata=True).set_score_request(strata=True)
    relaxed = sl.Relaxed(cox)
    if sklearn.__version__.startswith(("1.6.", "1.7.")):  # as PathSearchCV's notes say
        relaxed.set_score_request(strata=True)
    scores = cross_validate(relaxed, rows, y, cv=2, params={"strata": strata})
    fitted = sl.Relaxed(cox).fit(rows[40:], y[40:], strata=strata[40:])
    assert scores["test_score"][0] == fitted.score(rows[:40], y[:40], strata=strata[:40])


def test_a_selector_passes_requests_on(routing):
    selector = sl.StabilitySelection(lasso(sample_weight="exposure"), n_pairs=3)
    pipeline = make_pipeline(selector, lasso(sample_weight=False)).fit(X, Y, exposure=WEIGHT)
    expected = sl.StabilitySelection(lasso(), n_pairs=3).fit(X, Y, WEIGHT).frequencies_
    np.testing.assert_array_equal(pipeline[0].frequencies_, expected)


def test_a_default_score_says_that_it_keeps_the_offset(routing):
    search = sl.PathSearchCV(lasso(offset=True).set_score_request(offset=False), grid=[0.1])
    with pytest.warns(sl.IgnoredArgumentWarning, match="requests offset differently"):
        search.fit(X, Y, offset=OFFSET)


def test_grid_search_without_routing_warns_of_the_strata():
    with pytest.warns(sl.MissingStrataWarning):
        search = GridSearchCV(sl.Relaxed(sl.LHACCoxRegression()), {"gamma": [0.5]}, cv=2)
        search.fit(*make_data("cox"), strata=np.arange(80) % 2)


@pytest.mark.parametrize(
    ("options", "extra", "message"),
    [
        ({"criterion": "loo"}, {"groups": np.arange(80) % 5}, "ignores groups"),
        ({"criterion": "loo", "cv": 3}, {}, "ignores cv"),
        ({"criterion": "bic", "cv": KFold(3)}, {"groups": np.arange(80)}, "ignores cv and groups"),
        ({"criterion": "bic", "ebic_gamma": 1}, {}, "ignores ebic_gamma"),
        ({"cv": list(KFold(2).split(X))}, {"groups": np.arange(80)}, "ignores groups"),
        ({"scoring": lambda model, X, y: 1.0}, {"sample_weight": WEIGHT}, "without weights"),
    ],
)
def test_what_a_search_cannot_honour(options, extra, message):
    with pytest.warns(sl.IgnoredArgumentWarning, match=message):
        sl.PathSearchCV(sl.LHACLasso(), grid=[0.1], **options).fit(X, Y, **extra)


def test_a_graph_search_says_so_too():
    with pytest.warns(sl.IgnoredArgumentWarning, match="ignores cv"):
        sl.SparseInverseCovarianceCV(alphas=[0.5], criterion="ebic", cv=3).fit(X)
