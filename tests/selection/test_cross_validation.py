"""The CV estimators against GridSearchCV and scikit-learn's own."""

import joblib
import numpy as np
import pytest
import sklearn
from optional import optional
from problems import assert_close_and_alike, assert_same_model, gaussian_rows, make_data
from scipy import sparse
from sklearn import linear_model
from sklearn.metrics import get_scorer, make_scorer, mean_absolute_error
from sklearn.model_selection import (
    GridSearchCV,
    GroupKFold,
    KFold,
    ShuffleSplit,
    StratifiedKFold,
    cross_val_score,
)

import sklearn_lhac as sl

Figure = optional("matplotlib.figure").Figure

pytestmark = pytest.mark.filterwarnings("ignore:.*scored best at")
SEARCHES = {
    "lasso": (sl.LHACLassoCV, sl.LHACLasso, "neg_mean_squared_error", {"standardize": True}),
    "multitask": (sl.LHACGroupLassoCV, sl.LHACGroupLasso, "neg_mean_squared_error", {"groups": 3}),
    "logistic": (
        sl.LHACLogisticRegressionCV,
        sl.LHACLogisticRegression,
        "neg_log_loss",
        {"class_weight": "balanced"},
    ),
    "multinomial": (sl.LHACLogisticRegressionCV, sl.LHACLogisticRegression, "neg_log_loss", {}),
    "covariance": (
        sl.SparseInverseCovarianceCV,
        sl.SparseInverseCovariance,
        None,
        {"standardize": True},
    ),
}
GRID = [0.3, 0.01, 1.0, 0.1]
every_search = pytest.mark.parametrize("kind", SEARCHES)


def setting(kind, grid=GRID, **more):
    search, plain, scoring, options = SEARCHES[kind]
    options = options | {"tol": 1e-10}
    X, y = (gaussian_rows(80), None) if kind == "covariance" else make_data(kind)
    return (
        search(**{search()._plan().grid_name: grid}, **options, **more),
        plain(**options),
        scoring,
        X,
        y,
    )


def fold_scores(results, parameter):
    order = np.argsort(np.asarray(results[f"param_{parameter}"], float))
    return np.array([values[order] for name, values in results.items() if name.startswith("split")])


@every_search
@pytest.mark.parametrize("cv", [3, ShuffleSplit(2, random_state=0), GroupKFold(4)])
@pytest.mark.parametrize("own_scorer", [False, True])
def test_scores_equal_grid_search_and_the_refit_a_plain_fit(kind, cv, own_scorer):
    search, plain, scoring, X, y = setting(kind, cv=cv)
    if own_scorer:
        scoring = {
            "neg_log_loss": "roc_auc_ovr",
            None: lambda model, X: -model.error_norm(np.cov(X.T)),
        }.get(scoring, "r2")
        search.scoring = scoring
    extra = {"groups": np.arange(80) % 7} if isinstance(cv, GroupKFold) else {}
    name = plain._recipe().parameter
    expected = GridSearchCV(plain, {name: GRID}, cv=cv, scoring=scoring).fit(X, y, **extra)
    search.fit(X, y, **extra)
    np.testing.assert_allclose(
        fold_scores(search.cv_results_, name), fold_scores(expected.cv_results_, name), rtol=1e-6
    )
    assert search.cv_results_["mean_test_score"].max() == pytest.approx(expected.best_score_)
    chosen = getattr(search, f"{name}_")
    assert type(chosen) is float
    fitted = "precision_" if kind == "covariance" else "coef_"
    np.testing.assert_array_equal(
        getattr(search, fitted), getattr(plain.set_params(**{name: chosen}).fit(X, y), fitted)
    )


@pytest.mark.parametrize("scoring", [None, "neg_mean_absolute_error"])
def test_weights_and_offsets_reach_fits_and_scores(scoring):
    X, y = make_data("lasso", density=0.6)
    weight, offset, folds = 1 + np.arange(80) % 4, X[:, 0] ** 2, list(KFold(3).split(X))
    search = sl.LHACLassoCV(alphas=[0.1], cv=folds, scoring=scoring, tol=1e-10)
    search.fit(sparse.coo_matrix(X), y, weight, offset)
    for fold, (train, test) in enumerate(folds):
        model = linear_model.Lasso(0.1, tol=1e-12).fit(X[train], (y - offset)[train], weight[train])
        errors = np.abs(model.predict(X[test]) + offset[test] - y[test]) ** (1 if scoring else 2)
        assert -search.cv_results_[f"split{fold}_test_score"][0] == pytest.approx(
            np.average(errors, weights=weight[test])
        )


@pytest.mark.parametrize("weighted", [True, False])
def test_metadata_routing(weighted):
    X, y = make_data("lasso")
    extra = {"sample_weight": 1.0 + np.arange(80) % 4, "groups": np.arange(80) % 7}
    with sklearn.config_context(enable_metadata_routing=True):
        scorer = make_scorer(mean_absolute_error, greater_is_better=False).set_score_request(
            sample_weight=weighted
        )
        search = sl.LHACLassoCV(alphas=GRID, cv=GroupKFold(3), scoring=scorer, tol=1e-10).fit(
            X, y, **extra
        )
        plain = sl.LHACLasso(tol=1e-10).set_fit_request(sample_weight=True)
        expected = GridSearchCV(plain, {"alpha": GRID}, cv=GroupKFold(3), scoring=scorer).fit(
            X, y, **extra
        )
        default = sl.LHACLassoCV(alphas=GRID, cv=GroupKFold(3)).fit(X, y, **extra)
    np.testing.assert_allclose(
        fold_scores(search.cv_results_, "alpha"), fold_scores(expected.cv_results_, "alpha")
    )
    np.testing.assert_array_equal(default.mse_path_, default.fit(X, y, **extra).mse_path_)
    with pytest.raises(ValueError, match="enable_metadata_routing"):
        default.fit(X, y, colour=1)


@pytest.mark.parametrize("ratio", [1.0, [0.3, 0.9]])
def test_same_attributes_as_elastic_net_cv(ratio):
    X, y = make_data("lasso")
    ours = sl.LHACLassoCV(l1_ratio=ratio, tol=1e-10).fit(X, y)
    theirs = linear_model.ElasticNetCV(l1_ratio=ratio, tol=1e-12, max_iter=100_000).fit(X, y)
    for name in ("alpha_", "alphas_", "l1_ratio_", "mse_path_"):
        assert_close_and_alike(getattr(ours, name), getattr(theirs, name), rtol=1e-5)
    assert_same_model(ours, theirs)


@pytest.mark.skipif(
    not hasattr(linear_model.LogisticRegressionCV(), "use_legacy_attributes"), reason="needs 1.8"
)
@pytest.mark.parametrize("kind", ["logistic", "multinomial"])
@pytest.mark.parametrize(("legacy", "refit"), [(False, True), (True, True), (False, False)])
def test_same_attributes_as_logistic_regression_cv(kind, legacy, refit):
    X, y = make_data(kind)
    options = {
        "Cs": [1, 0.2],
        "l1_ratios": np.array([0.2, 0.5, 0.9]),
        "cv": 4,
        "scoring": "neg_log_loss",
        "refit": refit,
    }
    options |= {"use_legacy_attributes": legacy, "solver": "saga", "tol": 1e-9, "max_iter": 100_000}
    ours = sl.LHACLogisticRegressionCV(**options).fit(X, y)
    theirs = linear_model.LogisticRegressionCV(**options, random_state=0).fit(X, y)
    for name in (
        "C_",
        "Cs_",
        "l1_ratio_",
        "l1_ratios_",
        "scores_",
        "coefs_paths_",
        "coef_",
        "intercept_",
    ):
        mine, expected = getattr(ours, name), getattr(theirs, name)
        if isinstance(expected, dict):
            mine, expected = [mine[label] for label in expected], list(expected.values())
        assert_close_and_alike(mine, expected, atol=1e-4, err_msg=name)
    assert ours.n_iter_.shape == theirs.n_iter_.shape and ours.score(X, y) == pytest.approx(
        theirs.score(X, y), abs=1e-5
    )


@every_search
@pytest.mark.parametrize("backend", ["threading", "loky"])
def test_n_jobs_does_not_change_the_result(kind, backend):
    search, _, _, X, y = setting(kind, grid=20, cv=3)
    expected = search.fit(X, y).cv_results_["mean_test_score"]
    with joblib.parallel_config(backend):
        search.set_params(n_jobs=2).fit(X, y)
    np.testing.assert_allclose(search.cv_results_["mean_test_score"], expected, rtol=1e-5)


@every_search
def test_one_standard_error_rule_and_plot(kind):
    search, plain, _, X, y = setting(kind, grid=25, rule="1se")
    results, name = search.fit(X, y).cv_results_, plain._recipe().parameter
    mean = results["mean_test_score"]
    error = fold_scores(results, name).std(axis=0, ddof=1) / 5**0.5
    error = error if name == "C" else error[::-1]
    point = np.flatnonzero(mean >= mean.max() - error[mean.argmax()])[0]
    values = results[f"param_{name}"]
    assert getattr(search, f"{name}_") == values[point] and point < mean.argmax()
    ax = search.plot(Figure().subplots())
    counts = [int(own.get_text()) for own in ax.child_axes[0].get_xticklabels()]
    assert counts[0] < counts[-1] <= np.size(search.precision_ if y is None else search.coef_)
    marked = {
        line.get_label().split(":")[0]: line.get_xdata()[0]
        for line in ax.lines
        if ":" in line.get_label()
    }
    assert (
        marked == {"best": values[mean.argmax()], "1se": values[point]}
        and ax.containers[0].has_yerr
    )


def test_ebic():
    X = gaussian_rows(n=200)
    search = sl.SparseInverseCovarianceCV(criterion="ebic", ebic_gamma=0.3, tol=1e-10).fit(X)
    expected = []
    for alpha in search.alphas_:
        model = sl.SparseInverseCovariance(alpha, tol=1e-10).fit(X)
        edges = np.count_nonzero(np.triu(model.precision_, 1))
        expected.append(-400 * model.score(X) + edges * (np.log(200) + 1.2 * np.log(10)))
    np.testing.assert_allclose(search.cv_results_["ebic"], expected)
    assert search.alpha_ == search.alphas_[np.argmin(expected)]


@pytest.mark.slow
def test_refinement_closes_in_on_the_best_alpha():
    X = gaussian_rows(n=20)
    coarse = sl.SparseInverseCovarianceCV(alphas=4).fit(X)
    fine = sl.SparseInverseCovarianceCV(alphas=200).fit(X)
    assert len(coarse.alphas_) == 16 and coarse.alpha_ == pytest.approx(fine.alpha_, rel=0.08)


@pytest.mark.parametrize("scoring", [None, "accuracy", "roc_auc", "neg_log_loss"])
@pytest.mark.parametrize("case", ["rare", "single", "sorted", "groups"])
def test_folds_that_lack_a_class(case, scoring):
    X, y = make_data("multinomial")
    cv, extra = StratifiedKFold(5), {}
    if case in ("rare", "single"):
        y = (np.arange(80) < (3 if case == "rare" else 1)) * 1
    elif case == "sorted":
        cv = KFold(3)
        y = (
            np.repeat([0, 1, 2], [20, 30, 30])
            if scoring in (None, "accuracy")
            else np.repeat([0, 1], 40)
        )
    else:
        cv, y = GroupKFold(4), y % 2
        extra = {"groups": np.where(y, np.arange(80) % 2, np.arange(80) % 4)}
    with pytest.warns(UserWarning) as caught:
        search = sl.LHACLogisticRegressionCV(Cs=4, cv=cv, scoring=scoring).fit(X, y, **extra)
    assert [
        "class is missing" in str(w.message) for w in caught if "scored best" not in str(w.message)
    ] == [True]
    assert search.scores_.shape == (cv.n_splits, 1, 4) and np.isfinite(search.scores_).all()
    assert np.isfinite(search.coefs_paths_).all()


@every_search
def test_a_column_that_is_constant_within_a_fold(kind):
    search, _, _, X, y = setting(kind, grid=5, cv=KFold(4))
    X[3:, 2] = 1
    assert np.isfinite(search.fit(X, y).cv_results_["mean_test_score"]).all()


def test_edge_of_the_grid_and_ties():
    X, y = make_data("lasso")
    with pytest.warns(UserWarning, match="weakest penalty tried.*edge of the grid"):
        sl.LHACLassoCV(alphas=[0.5, 0.7]).fit(X, y)
    with pytest.warns(UserWarning, match="strongest penalty tried"):
        assert sl.LHACLassoCV(alphas=[50, 70, 60]).fit(X, y).alpha_ == 70
    search = sl.LHACLogisticRegressionCV(Cs=[3, 1, 2], scoring=lambda model, X, y: 0.5)
    assert search.fit(*make_data("logistic")).C_ == 1


def test_fold_scores_with_a_named_scorer_match_cross_val_score(capsys):
    X, y = make_data("logistic")
    search = sl.LHACLogisticRegressionCV(Cs=[0.5], scoring="roc_auc", verbose=1).fit(X, y)
    expected = cross_val_score(
        sl.LHACLogisticRegression(C=0.5), X, y, scoring=get_scorer("roc_auc")
    )
    np.testing.assert_allclose(search.scores_.ravel(), expected)
    assert "5/5" in capsys.readouterr().err


@pytest.mark.parametrize(
    "bad", [{"rule": "worst"}, {"alphas": [-1]}, {"l1_ratio": [2]}, {"scoring": "luck"}, {"cv": []}]
)
def test_a_failed_search_keeps_the_earlier_fit(bad):
    X, y = make_data("lasso")
    search = sl.LHACLassoCV(alphas=5).fit(X, y)
    before = search.predict(X)
    with pytest.raises(ValueError, match=next(iter(bad))):
        search.set_params(**bad).fit(X[:, :5], y)
    np.testing.assert_array_equal(search.predict(X), before)
