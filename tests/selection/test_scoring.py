"""What `score` and the searches' scorers are given, and what becomes of their answers."""

import warnings
from functools import partial
from itertools import product

import numpy as np
import pytest
import sklearn
from problems import MODELS, every_model, gaussian_rows, make_data
from scipy import stats
from sklearn import metrics
from sklearn.base import is_classifier
from sklearn.metrics import get_scorer
from sklearn.model_selection import GridSearchCV, KFold

import sklearn_lhac as sl
from sklearn_lhac.selection.scoring import Scoring

pytestmark = pytest.mark.filterwarnings("ignore::sklearn_lhac.GridEdgeWarning")


def explained_by_likelihood(kind, y, mean, sample_weight):
    def likelihood(m):
        if kind == "binomial":
            return sample_weight @ stats.binom.logpmf(4 * y, 4, m)
        return sample_weight @ stats.nbinom.logpmf(y, 1.5, 1.5 / (1.5 + m))

    null = likelihood(np.average(y, weights=sample_weight))
    return (likelihood(mean) - null) / (likelihood(y) - null)


@every_model
def test_score_takes_the_offset_and_warns_without_it(kind):
    (X, y), weight = make_data(kind), np.arange(80) % 3
    offset = np.outer(X[:, 0], [1, -1, 0]) if kind in ("multinomial", "svc-ovr") else 2 * X[:, 0]
    model = MODELS[kind]().fit(X, y, offset=offset)
    metric = metrics.accuracy_score if is_classifier(model) else metrics.r2_score
    options = {"sample_weight": weight}
    if power := {"poisson": 1, "gamma": 2, "tweedie": 1.4}.get(kind):
        metric, options = metrics.d2_tweedie_score, options | {"power": power}
    if kind in ("binomial", "counts"):
        metric = partial(explained_by_likelihood, kind)
    expected = metric(y, model.predict(X, offset=offset), **options)
    assert model.score(X, y, weight, offset=offset) == pytest.approx(expected)
    with pytest.warns(sl.MissingOffsetWarning):
        assert model.score(X, y, weight) < expected


def test_a_search_scores_with_the_offset():
    X, y = make_data("logistic")
    search = sl.LHACLogisticRegressionCV(Cs=3, scoring="neg_log_loss").fit(X, y, offset=X[:, 0])
    expected = -metrics.log_loss(y, search.predict_proba(X, offset=X[:, 0]))
    assert search.score(X, y, offset=X[:, 0]) == pytest.approx(expected)


def test_grid_search_routes_the_offset():
    (X, y), folds = make_data("poisson"), list(KFold(3).split(np.arange(80)))
    offset = X[:, 0]
    with sklearn.config_context(enable_metadata_routing=True):
        model = (
            sl.LHACPoissonRegressor().set_fit_request(offset=True).set_score_request(offset=True)
        )
        found = GridSearchCV(model, {"alpha": [0.1]}, cv=folds).fit(X, y, offset=offset).best_score_
    expected = [
        metrics.d2_tweedie_score(
            y[test],
            sl.LHACPoissonRegressor(0.1)
            .fit(X[train], y[train], offset=offset[train])
            .predict(X[test], offset[test]),
            power=1,
        )
        for train, test in folds
    ]
    assert found == pytest.approx(np.mean(expected))


SEARCHES = [
    (sl.LHACLassoCV, "alpha"),
    (sl.LHACGroupLassoCV, "alpha"),
    (sl.LHACLogisticRegressionCV, "C"),
    (sl.LHACLogisticRegressionCV, "alpha"),
    (sl.SparseInverseCovarianceCV, "alpha"),
]
every_search = pytest.mark.parametrize(("search", "name"), SEARCHES)
ROWS, CLASSES = gaussian_rows(), np.arange(60) % 2


@every_search
def test_the_scorer_sees_the_model_as_a_plain_fit_would_be(search, name):
    def scorer(model, X, y=None):
        assert model.converged_ and model.objective_ > 0
        return getattr(model, name)

    results = search(**{f"{name}s": [0.4, 0.2]}, scoring=scorer).fit(ROWS, CLASSES).cv_results_
    np.testing.assert_allclose(results["mean_test_score"], results[f"param_{name}"])


@every_search
@pytest.mark.parametrize("verdict", [-np.inf, np.nan])
@pytest.mark.parametrize("rule", ["best", "1se"])
def test_a_verdict_on_one_fold_rules_a_penalty_out(search, name, verdict, rule):
    def scorer(model, X, y=None):
        value = getattr(model, name)
        return verdict if value == 0.3 and (X[0] == ROWS[0]).all() else -abs(value - 0.29)

    model = search(**{f"{name}s": [0.4, 0.3, 0.2]}, scoring=scorer, rule=rule)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", sl.NonFiniteScoreWarning)
        results = model.fit(ROWS, CLASSES).cv_results_
    assert [each.category for each in caught] == [sl.NonFiniteScoreWarning] * int(np.isnan(verdict))
    assert getattr(model, f"{name}_") == 0.2 and results["rank_test_score"][1] == 3
    np.testing.assert_equal(results["mean_test_score"][1], verdict)


def test_a_scorer_that_rules_everything_out():
    with pytest.raises(ValueError, match="no finite mean score"):
        sl.LHACLassoCV(scoring=lambda model, X, y: -np.inf).fit(ROWS, CLASSES)


@pytest.mark.parametrize("classes", [2, 3])
@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize(
    "scoring",
    [
        "neg_log_loss",
        metrics.make_scorer(
            metrics.log_loss, greater_is_better=False, response_method="predict_proba"
        ),
    ],
)
def test_named_scorers_use_the_folds_that_lack_a_class(classes, weighted, scoring):
    y, weight = np.arange(60) % (classes - 1), 1 + np.arange(60) % 3 if weighted else None
    y[[0, 30]] = classes - 1
    found, expected = (
        sl.LHACLogisticRegressionCV(Cs=[0.1, 1], scoring=each) for each in (scoring, None)
    )
    for search in found, expected:
        with pytest.warns(sl.MissingClassWarning):
            search.fit(ROWS, y, weight)
    np.testing.assert_allclose(found.scores_, expected.scores_)


WHOLE_PATH_SCORERS = [
    *product(
        ["lasso", "multitask", "poisson", "huber"],
        ["r2", "neg_mean_squared_error", "neg_root_mean_squared_error", "neg_mean_absolute_error"],
    ),
    *product(["logistic", "multinomial"], ["accuracy", "neg_log_loss"]),
    *product(["logistic", "svc"], ["roc_auc"]),
]


@pytest.mark.parametrize("criterion", ["cv", "loo"])
@pytest.mark.parametrize(("kind", "name"), WHOLE_PATH_SCORERS)
def test_a_named_scorer_scores_a_whole_path_as_it_scores_each_point(
    kind, name, criterion, monkeypatch
):
    if criterion == "loo" and kind in ("multitask", "multinomial"):
        pytest.skip("leave-one-out does not cover joint outputs")
    X, y = make_data(kind)
    rows = {"sample_weight": np.arange(len(X)) % 3, "offset": np.arange(len(X)) % 2 / 4}
    search = sl.PathSearchCV(MODELS[kind](random_state=0), grid=5, eps=0.03, criterion=criterion)
    expected = search.set_params(scoring=get_scorer(name)).fit(X, y, **rows).cv_results_
    monkeypatch.delattr(Scoring, "one_by_one")
    found = search.set_params(scoring=name).fit(X, y, **rows).cv_results_
    np.testing.assert_allclose(found["mean_test_score"], expected["mean_test_score"], atol=1e-12)


def test_a_scorer_gets_the_predictions_of_whatever_it_passes():
    def scoring(model, X, y):
        np.testing.assert_allclose(model.predict(X), model.predict(X.copy()), atol=1e-12)
        return -np.abs(model.predict(2 * X) - 2 * X @ model.coef_ - model.intercept_).max()

    search = sl.LHACLassoCV(alphas=4, scoring=scoring).fit(*make_data("lasso"))
    assert search.cv_results_["mean_test_score"].min() > -1e-12


@pytest.mark.parametrize("routing", [False, True])
def test_concordance_is_each_folds_own_score(routing):
    (X, y), grid = make_data("cox", 90), [0.2, 0.02]
    rows = {"strata": np.arange(90) % 2, "offset": X[:, 0], "sample_weight": 1 + np.arange(90) % 3}
    model = sl.LHACCoxRegression(tol=1e-10)
    search = sl.PathSearchCV(model, grid=grid, cv=3, scoring="concordance")
    with sklearn.config_context(enable_metadata_routing=routing):
        found = search.fit(X, y, **rows).cv_results_["split0_test_score"]
        assert search.score(X, y, **rows) == search.best_estimator_.score(X, y, **rows)
    train, test = ({name: own[part] for name, own in rows.items()} for part in np.s_[30:, :30])
    for alpha, score in zip(grid, found):
        model.set_params(alpha=alpha).fit(X[30:], y[30:], **train)
        assert score == pytest.approx(model.score(X[:30], y[:30], **test))


def test_concordance_is_refused_for_other_models():
    with pytest.raises(ValueError, match="for survival models"):
        sl.LHACLassoCV(scoring="concordance").fit(*make_data("lasso"))
