"""Approximate leave-one-out scores, against leaving each row out."""

import numpy as np
import pytest
from problems import MODELS, SMOOTH, make_data
from scipy import sparse, special
from sklearn.linear_model import RidgeCV
from sklearn.metrics import log_loss, roc_auc_score
from sklearn.model_selection import LeaveOneOut

import sklearn_lhac as sl

pytestmark = pytest.mark.filterwarnings(
    "error::sklearn_lhac.LeverageWarning", "ignore:.*scored best at", "ignore:A class is missing"
)


def scores(model, X, y, grid, fit=(), **options):
    search = sl.PathSearchCV(model, grid=grid, **options or {"criterion": "loo"})
    return search.fit(X, y, **dict(fit)).cv_results_["mean_test_score"]


@pytest.mark.parametrize(
    ("kind", "options"),
    [
        *((kind, {}) for kind in SMOOTH if kind not in ("multinomial", "multitask")),
        ("counts", {"theta": "auto"}),
        ("lasso", {"l1_ratio": 0.3, "fit_intercept": False}),
        ("lasso", {"bounds": (-0.2, 0.2), "standardize": True}),
        ("group", {"groups": [range(7), range(4, 12), [0, 11]], "overlap": True}),
        ("logistic", {"groups": 4, "l1_ratio": 0.3, "class_weight": {0: 2}}),
        ("logistic", {"solver": "liblinear", "penalty": "l2"}),
    ],
    ids=str,
)
def test_near_exact_leave_one_out(kind, options):
    """It must recover most of what separates the exact score from that on the training rows."""
    (X, y), model = make_data(kind, n=100, density=0.7), MODELS[kind](**options, tol=1e-7)
    fit = {"offset": np.random.default_rng(0).normal(size=100) / 5}
    grid = sl.regularization_path(
        model, X, y, grid=3, eps=1e-5 if "penalty" in options else 0.01, **fit
    ).values[2:]
    exact = scores(model, X, y, grid, fit, cv=LeaveOneOut())
    trained = scores(model, X, y, grid, fit, cv=[(np.arange(100),) * 2])
    found = scores(model, X, y, grid, fit)
    assert (np.abs(found - exact) < 0.2 * (trained - exact)).all()
    np.testing.assert_allclose(scores(model, sparse.csr_array(X), y, grid, fit), found, rtol=1e-3)


@pytest.mark.parametrize("layout", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("p", [10, 200])
def test_exact_for_a_ridge(p, layout):
    (X, Y), alphas = make_data("multitask", n=40, p=p), np.array([1, 0.1, 1e-3])
    weight = np.random.default_rng(0).uniform(0.5, 2, 40)
    expected = RidgeCV(alphas * weight.sum(), store_cv_results=True).fit(X, Y, weight).cv_results_
    found = scores(
        sl.LHACLasso(l1_ratio=0, tol=1e-13), layout(X), Y, alphas, {"sample_weight": weight}
    )
    np.testing.assert_allclose(-found, expected.mean(axis=1).sum(axis=0) / weight.sum(), rtol=1e-3)


@pytest.mark.parametrize("layout", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize(("kind", "n", "p"), [("lasso", 80, 200), ("logistic", 4000, 60)])
def test_shared_work_along_a_path_gives_the_formula_at_each_point(kind, n, p, layout):
    (X, y), model = make_data(kind, n, p, density=0.5), MODELS[kind](tol=1e-10)
    X[:, 1] = X[:, 0] * 0.9
    path, expected = sl.regularization_path(model, X, y, grid=40, eps=0.07 if n < p else 1e-3), []
    for coef, intercept in zip(path.coefs, path.intercepts):
        z, Z = X @ coef.ravel() + intercept, np.column_stack([X[:, coef.ravel() != 0], np.ones(n)])
        mean = z if kind == "lasso" else special.expit(z)
        curvature = np.ones(n) if kind == "lasso" else mean * (1 - mean)
        forms = np.sum(Z @ np.linalg.inv(Z.T * curvature @ Z) * Z, axis=1)
        z = z + (mean - y) * forms / (1 - curvature * forms)
        expected.append(np.mean((z - y) ** 2) if kind == "lasso" else log_loss(y, special.expit(z)))
    np.testing.assert_allclose(-scores(model, layout(X), y, path.values), expected, rtol=1e-4)


def test_any_scorer_sees_the_left_out_predictions():
    (X, y), model = make_data("logistic"), sl.LHACLogisticRegression(C=3, tol=1e-8)
    fit, grid = {"offset": X[:, 0] / 3}, [0.3, 3]
    named = scores(model, X, y, grid, fit, criterion="loo", scoring="neg_log_loss")
    np.testing.assert_allclose(named, scores(model, X, y, grid, fit))
    left_out = [model.fit(X[a], y[a]).decision_function(X[b]) for a, b in LeaveOneOut().split(X)]
    found = scores(model, X, y, [3], criterion="loo", scoring="roc_auc")
    assert found == pytest.approx(roc_auc_score(y, np.ravel(left_out)), abs=0.01)


def test_rows_without_weight_and_threads_change_nothing():
    (X, y), model = make_data("poisson"), sl.LHACPoissonRegressor(tol=1e-11)
    grid, kept = np.geomspace(0.5, 1e-3, 20), np.arange(80) % 5 > 0
    found = scores(model, X, y, grid, {"sample_weight": kept * 7.0}, criterion="loo", n_jobs=2)
    np.testing.assert_allclose(found, scores(model, X[kept], y[kept], grid), rtol=1e-6)


def test_leverages_near_one_warn_and_do_not_win():
    X, y = make_data("lasso", n=30, p=100)
    y = y / 2 + 3 * X[:, 0]
    with pytest.warns(sl.LeverageWarning, match="leverage above 0.95.*not among them"):
        search = sl.PathSearchCV(sl.LHACLasso(), criterion="loo", eps=1e-4, grid=20).fit(X, y)
    assert np.isfinite(search.cv_results_["mean_test_score"]).all()
    assert search.cv_results_["max_leverage"][[0, -1]] == pytest.approx([1 / 30, 1], abs=1e-3)


def test_a_level_of_one_row_does_not_ruin_the_score():
    (X, y), model = make_data("lasso"), sl.LHACLasso(tol=1e-8)
    X[:, 0], y[0] = np.arange(80) == 0, y[0] + 6
    with pytest.warns(sl.LeverageWarning):
        found = scores(model, X, y, [0.01])
    assert found == pytest.approx(scores(model, X, y, [0.01], cv=LeaveOneOut()), rel=0.25)


@pytest.mark.parametrize(
    ("model", "kind", "message"),
    [
        (
            sl.LHACLogisticRegression(),
            "multinomial",
            "LHACLogisticRegression, with the multinomial",
        ),
        (sl.LHACGroupLasso(), "multitask", "LHACGroupLasso, with groups that span"),
        (sl.LHACCoxRegression(), "cox", "LHACCoxRegression"),
        (sl.SparseInverseCovariance(), "lasso", "SparseInverseCovariance"),
        (sl.Relaxed(sl.LHACLasso()), "lasso", "Relaxed"),
        (sl.Reweighted(sl.LHACLasso()), "lasso", "Reweighted"),
    ],
)
def test_models_that_it_does_not_cover(model, kind, message):
    with pytest.raises(ValueError, match=f"criterion='loo' does not cover {message}"):
        scores(model, *make_data(kind), 3)
