"""PathSearchCV, against loops over plain fits and against the CV classes."""

import numpy as np
import pytest
from cox_oracle import CoxObjective
from optional import optional
from oracles import Objective
from problems import MODELS, every_model, gaussian_rows, make_data
from sklearn.base import clone, is_classifier
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV, GroupKFold, KFold, LeaveOneOut

import sklearn_lhac as sl

Figure = optional("matplotlib.figure").Figure

pytestmark = pytest.mark.filterwarnings("ignore:.*scored best at")
FOLDS = list(KFold(3, shuffle=True, random_state=0).split(np.arange(80)))


def fitted_at(search, point, *data, **extra):
    return (
        clone(search.estimator)
        .set_params(**search.cv_results_["params"][point])
        .fit(*data, **extra)
    )


@every_model
def test_default_scores_are_held_out_losses(kind):
    (X, y), weight = make_data(kind), 1.0 + np.arange(80) % 3
    offset, (train, test) = X[:, 0] / 4, FOLDS[1]
    search = sl.PathSearchCV(MODELS[kind](tol=1e-10), grid=4, eps=0.05, cv=FOLDS)
    search.fit(X, y, weight, offset)
    for point, score in enumerate(search.cv_results_["split1_test_score"]):
        model = fitted_at(search, point, X[train], y[train], weight[train], offset[train])
        held_out = Objective.of(model, X[test], y[test], offset=offset[test])
        loss = np.average(held_out.losses(held_out.parts(model)[1]), weights=weight[test])
        factor = 1 if is_classifier(model) or kind in ("quantile", "counts") else 2 / y[0].size
        assert score == pytest.approx(-factor * loss, rel=1e-5)
    best = fitted_at(search, search.best_index_, X, y, weight, offset)
    assert search.best_estimator_.get_params() == best.get_params()
    assert search.best_score_ == search.cv_results_["mean_test_score"].max()
    np.testing.assert_allclose(search.coef_, best.coef_, atol=1e-6)
    np.testing.assert_allclose(search.predict(X, offset), best.predict(X, offset), atol=1e-5)
    assert search.score(X, y, offset=offset) == pytest.approx(best.score(X, y, offset=offset))
    assert is_classifier(search) == is_classifier(best)
    assert hasattr(search, "predict_proba") == hasattr(best, "predict_proba")
    assert not hasattr(search.estimator, "coef_") and search.plot(Figure().subplots()).containers


@pytest.mark.parametrize("rule", ["best", "1se"])
@pytest.mark.parametrize(
    ("plain", "own", "data"),
    [
        (sl.LHACLasso(), sl.LHACLassoCV(alphas=9), make_data("lasso")),
        (sl.LHACLogisticRegression(), sl.LHACLogisticRegressionCV(Cs=9), make_data("multinomial")),
        (sl.SparseInverseCovariance(), sl.SparseInverseCovarianceCV(alphas=9), [gaussian_rows()]),
    ],
)
def test_it_agrees_with_the_cv_classes(plain, own, data, rule):
    search, own = sl.PathSearchCV(plain, grid=9, rule=rule).fit(*data), clone(own)
    own.set_params(rule=rule).fit(*data)
    ((name, value),) = search.best_params_.items()
    assert value == getattr(own, f"{name}_")
    np.testing.assert_array_equal(*(each.cv_results_["mean_test_score"] for each in (search, own)))


def test_a_sparse_graph_is_scored_on_its_edges():
    X = gaussian_rows()
    X[12:, 3] = 0  # constant in the first fold
    ours, expected = (
        sl.PathSearchCV(sl.SparseInverseCovariance(sparse_output=own, tol=1e-9), grid=5).fit(X)
        for own in (True, False)
    )
    scores = [each.cv_results_["mean_test_score"] for each in (ours, expected)]
    np.testing.assert_allclose(np.diff(scores[0]), np.diff(scores[1]), atol=1e-6)
    np.testing.assert_allclose(ours.precision_.toarray(), expected.precision_, atol=1e-6)


@pytest.mark.parametrize("n_jobs", [None, 2])
def test_a_scorer_and_a_splitter_as_in_grid_search(n_jobs):
    (X, y), grid, groups = make_data("tweedie"), [0.3, 0.1, 0.01], np.arange(80) % 7
    options = {"cv": GroupKFold(3), "scoring": "neg_mean_absolute_error", "n_jobs": n_jobs}
    model = MODELS["tweedie"](tol=1e-10)
    ours = sl.PathSearchCV(model, grid=grid, **options).fit(X, y, groups=groups)
    theirs = GridSearchCV(model, {"alpha": grid}, **options | {"n_jobs": 1}).fit(
        X, y, groups=groups
    )
    np.testing.assert_allclose(
        *(own.cv_results_["mean_test_score"] for own in (ours, theirs)), 1e-6
    )
    assert ours.best_params_ == theirs.best_params_
    assert ours.score(X, y) == pytest.approx(theirs.score(X, y))


@pytest.mark.parametrize("cv", [KFold(3), LeaveOneOut()])
def test_cox_is_scored_by_what_a_fold_adds_to_the_partial_likelihood(cv):
    X, y = make_data("cox", n=30, p=4)
    extra = {"offset": X[:, 0] / 4, "strata": np.arange(30) % 2}
    search = sl.PathSearchCV(sl.LHACCoxRegression(tol=1e-10), grid=4, eps=0.1, cv=cv)
    train, test = next(cv.split(X))
    part = {name: values[train] for name, values in extra.items()}
    for point, score in enumerate(search.fit(X, y, **extra).cv_results_["split0_test_score"]):
        model = fitted_at(search, point, X[train], y[train], **part)
        both = (
            CoxObjective.of(model, X, y, **extra),
            CoxObjective.of(model, X[train], y[train], **part),
        )
        whole, own = (len(each.X) * each.loss_at(each.parts(model)[1]) for each in both)
        assert score == pytest.approx(-2 * (whole - own) / len(test), rel=1e-6)
    best = fitted_at(search, search.best_index_, X, y, **extra)
    np.testing.assert_allclose(
        search.predict_survival_function(X, **extra), best.predict_survival_function(X, **extra)
    )


def test_a_cox_scorer_gets_its_folds_strata_and_baseline():
    (X, y), strata, (train, test) = make_data("cox"), np.arange(80) % 2, FOLDS[0]

    def scoring(model, X, y, **extra):
        return model.score(X, y, **extra) + model.predict_survival_function(X, [1], **extra).mean()

    search = sl.PathSearchCV(
        sl.LHACCoxRegression(tol=1e-10), grid=[0.05], cv=FOLDS, scoring=scoring
    )
    model = fitted_at(search.fit(X, y, strata=strata), 0, X[train], y[train], strata=strata[train])
    expected = scoring(model, X[test], y[test], strata=strata[test])
    assert search.cv_results_["split0_test_score"] == pytest.approx([expected])


def test_a_cox_fold_without_events():
    X, y = make_data("cox", n=30, p=4)
    y[10:, 1] = 0
    search = sl.PathSearchCV(sl.LHACCoxRegression(), grid=4, eps=0.3, cv=3).fit(X, y)
    assert np.isfinite(search.cv_results_["mean_test_score"]).all()


@pytest.mark.parametrize("criterion", ["aic", "bic", "ebic"])
@pytest.mark.parametrize("kind", ["lasso", "logistic", "poisson", "gamma", "cox"])
def test_criteria_by_their_formulas(kind, criterion):
    X, y = make_data(kind)
    model = sl.LHACCoxRegression() if kind == "cox" else MODELS[kind]()
    search = sl.PathSearchCV(model.set_params(tol=1e-10), grid=5, eps=0.03, criterion=criterion)
    n = y[:, 1].sum() if kind == "cox" else 80
    charge = {"aic": 2, "bic": np.log(n), "ebic": np.log(n) + np.log(12)}[criterion]
    for point, value in enumerate(search.fit(X, y).cv_results_[criterion]):
        model = fitted_at(search, point, X, y)
        objective = (CoxObjective if kind == "cox" else Objective).of(model, X, y)
        z = objective.parts(model)[1]
        mean = 2 * (objective.loss_at(z) if kind == "cox" else objective.losses(z).mean())
        deviance = 80 * (np.log(mean) if kind in ("lasso", "gamma") else mean)
        assert value == pytest.approx(deviance + charge * np.count_nonzero(model.coef_), rel=1e-6)
    assert search.best_index_ == search.cv_results_[criterion].argmin()


def test_a_criterion_does_not_choose_a_perfect_fit():
    X = np.random.default_rng(0).normal(size=(60, 300))
    y = X[:, :3].sum(axis=1) + np.random.default_rng(1).normal(size=60) / 3
    for criterion, most in [("aic", 30), ("ebic", 10)]:
        search = sl.PathSearchCV(sl.LHACLasso(), eps=1e-4, criterion=criterion).fit(X, y)
        assert search.coef_[:3].all() and np.count_nonzero(search.coef_) <= most
        assert search.cv_results_[criterion][-1] == np.inf


@pytest.mark.parametrize(
    ("message", "search", "extra"),
    [
        ("plain estimator", sl.PathSearchCV(sl.LHACLassoCV()), {}),
        ("criterion", sl.PathSearchCV(sl.LHACLasso(), criterion="cp"), {}),
        ("no folds", sl.PathSearchCV(sl.LHACLasso(), criterion="bic", rule="1se"), {}),
        ("ridge", sl.PathSearchCV(sl.LHACLasso(l1_ratio=0), criterion="aic"), {}),
        ("SVC", sl.PathSearchCV(sl.LHACLinearSVC(), criterion="aic"), {}),
        ("penalty=None", sl.PathSearchCV(sl.LHACLogisticRegression(penalty=None)), {}),
        ("precomputed", sl.PathSearchCV(sl.SparseInverseCovariance(covariance="precomputed")), {}),
        ("'tol'", sl.PathSearchCV(sl.LHACLasso(tol=-1)), {}),
        ("grid", sl.PathSearchCV(sl.LHACLasso(), grid=[]), {}),
        ("strata", sl.PathSearchCV(sl.LHACLasso()), {"strata": np.ones(80)}),
    ],
)
def test_bad_input(message, search, extra):
    X, y = make_data("logistic")
    with pytest.raises((ValueError, TypeError), match=message):
        search.fit(X, y, **extra)
    with pytest.raises(NotFittedError):
        search.score(X, y)
