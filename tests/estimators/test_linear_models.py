"""The linear estimators against cvxpy, scikit-learn and published results."""

import numpy as np
import pytest
from oracles import Objective
from problems import LOG_LINKS, MODELS, assert_same_model, every_model, make_data, real_data
from scipy import sparse, special
from sklearn import linear_model, svm

from sklearn_lhac import (
    LHACGroupLasso,
    LHACLasso,
    LHACLinearSVC,
    LHACLogisticRegression,
    LHACPoissonRegressor,
)

LABELS = np.array([2, 0, 2, 1, 1, 2, 3, 0, 2, 2, 4, 1])
OPTIONS = {
    "plain": {},
    "no intercept": {"fit_intercept": False},
    "elastic": {"l1_ratio": 0.4},
    "positive": {"positive": True},
    "bounds": {"bounds": (-np.linspace(0, 0.3, 12), 0.2), "standardize": True},
    "groups": {"groups": LABELS, "penalty_factor": [1, 0, 2, np.inf, 0.5]},
    "sparse groups": {
        "groups": LABELS,
        "l1_ratio": 0.3,
        "bounds": (-0.15, 0.25),
        "standardize": True,
    },
    "factors": {"penalty_factor": [0, np.inf, *np.linspace(0.1, 3, 10)], "groups": None},
}


def build(kind, options, **more):
    if kind == "lasso":
        options = {name: value for name, value in options.items() if name != "groups"}
        if len(options.get("penalty_factor", LABELS)) != 12:
            del options["penalty_factor"]
    return MODELS[kind](**options, **more)


@every_model
@pytest.mark.parametrize("options", OPTIONS)
def test_optimum_equals_cvxpy(kind, options):
    X, y = make_data(kind, density=0.7)
    X *= np.linspace(0.5, 3, 12)
    rng = np.random.default_rng(1)
    extra = {"sample_weight": rng.random(80) * 2, "offset": rng.normal(size=80) / 3}
    objective = Objective.of(build(kind, OPTIONS[options]), X, y, **extra)
    optimum = objective.optimum()
    for solver, data in (("auto", X), ("lhac", X), ("auto", sparse.csr_array(X))):
        model = build(kind, OPTIONS[options], solver=solver, tol=1e-8).fit(data, y, **extra)
        assert objective.value(model) == pytest.approx(optimum, rel=2e-7)
        assert model.objective_ == pytest.approx(optimum, rel=2e-7)
        assert 0 <= model.dual_gap_ <= 1e-8 * model.objective_


TIGHT = {"tol": 1e-11, "max_iter": 100_000}
TWINS = [
    ("lasso", LHACLasso(0.05), linear_model.Lasso(0.05, **TIGHT)),
    ("multitask", LHACLasso(0.05), linear_model.Lasso(0.05, **TIGHT)),
    (
        "lasso",
        LHACLasso(0.1, l1_ratio=0.3, positive=True),
        linear_model.ElasticNet(0.1, l1_ratio=0.3, positive=True, **TIGHT),
    ),
    ("multitask", LHACGroupLasso(0.1, groups=1), linear_model.MultiTaskLasso(0.1, **TIGHT)),
    (
        "poisson",
        LHACPoissonRegressor(0.1, l1_ratio=0),
        linear_model.PoissonRegressor(alpha=0.1, solver="newton-cholesky", **TIGHT),
    ),
    (
        "logistic",
        LHACLogisticRegression("l2"),
        linear_model.LogisticRegression(solver="newton-cg", **TIGHT),
    ),
    (
        "multinomial",
        LHACLogisticRegression(l1_ratio=0, class_weight="balanced"),
        linear_model.LogisticRegression(class_weight="balanced", solver="newton-cg", **TIGHT),
    ),
    (
        "multinomial",
        LHACLogisticRegression(None),
        linear_model.LogisticRegression(C=1e14, solver="newton-cg", **TIGHT),
    ),
    (
        "svc",
        LHACLinearSVC(solver="liblinear", intercept_scaling=2),
        svm.LinearSVC("l1", intercept_scaling=2, random_state=0, **TIGHT),
    ),
    (
        "svc-ovr",
        LHACLinearSVC("l2", solver="liblinear", class_weight={0: 3}),
        svm.LinearSVC(class_weight={0: 3}, dual=True, random_state=0, **TIGHT),
    ),
]


@pytest.mark.parametrize(("kind", "ours", "theirs"), TWINS)
def test_same_model_as_scikit_learn(kind, ours, theirs):
    X, y = make_data(kind, n=200)
    ours.set_params(tol=1e-11).fit(X, y)
    theirs.fit(X, y)
    assert_same_model(ours, theirs, 1e-5)
    np.testing.assert_allclose(ours.predict(X), theirs.predict(X), atol=1e-4)
    assert ours.score(X, y) == pytest.approx(theirs.score(X, y))
    for name in ("coef_", "intercept_", "n_iter_"):
        assert np.shape(getattr(ours, name)) == np.shape(getattr(theirs, name))


@pytest.mark.filterwarnings("ignore::FutureWarning", "ignore:Inconsistent values")
@pytest.mark.parametrize(
    ("kind", "solver"), [("logistic", "liblinear"), ("logistic", "saga"), ("multinomial", "saga")]
)
def test_same_model_as_l1_logistic_regression(kind, solver):
    X, y = make_data(kind)
    options = {
        "penalty": "l1",
        "C": 0.3,
        "solver": solver,
        "class_weight": {1: 2},
        "random_state": 0,
    }
    ours = LHACLogisticRegression(**options, tol=1e-10, max_iter=100).fit(X, y)
    if "penalty" not in linear_model.LogisticRegression().get_params():  # from 1.10 on
        del options["penalty"]
        options["l1_ratio"] = 1
    theirs = linear_model.LogisticRegression(**options, tol=1e-9, max_iter=100_000).fit(X, y)
    np.testing.assert_allclose(ours.predict_proba(X), theirs.predict_proba(X), atol=1e-5)
    np.testing.assert_allclose(ours.predict_log_proba(X), theirs.predict_log_proba(X), atol=1e-4)
    np.testing.assert_array_equal(ours.coef_ != 0, theirs.coef_ != 0)


@pytest.mark.parametrize("solver", ["auto", "lhac"])
def test_published_a9a_objective(solver):
    data = real_data("a9a")
    X, y = data["X"], data["y"]
    model = LHACLogisticRegression(
        C=1e3 / len(y), fit_intercept=False, solver=solver, tol=1e-6
    ).fit(X, y)
    value = np.logaddexp(0, -y * (X @ model.coef_[0])).mean() + 1e-3 * np.abs(model.coef_).sum()
    assert 0.34703 <= value < 0.34704


@pytest.mark.parametrize("solver", ["auto", "lhac"])
def test_glmnet_fits(solver):
    data = real_data("ref_glmnet_lasso")
    assert len(data["lam"]) == 27
    for n, p, alpha, expected in zip(data["n"], data["p"], data["lam"], data["coef"]):
        X, y = (
            (part - part.mean(0)) / part.std(0, ddof=1)
            for part in (data["X"][:n, :p], data["y"][:n])
        )
        model = LHACLasso(alpha, fit_intercept=False, solver=solver, tol=1e-10).fit(X, y)
        np.testing.assert_allclose(model.coef_, expected[:p], atol=1e-5)


@pytest.mark.parametrize(
    ("kind", "n", "p", "density", "strength"),
    [
        ("lasso", 20_000, 120, 1, 0.002),  # a sampled Hessian
        ("logistic", 3000, 900, 1, 0.02),  # columns packed in float32
        ("multinomial", 3000, 200, 1, 0.05),
        ("lasso", 1500, 4000, 0.01, 0.001),  # Hessian products
        ("logistic", 1500, 4000, 0.01, 5),
        ("group", 1000, 1500, 0.01, 0.001),
        ("multinomial", 1500, 3000, 0.01, 5),  # L-BFGS on a diagonal
        ("logistic", 70_000, 300, 0.01, 0.1),  # several panels of rows
    ],
)
@pytest.mark.parametrize("tol", [1e-4, 1e-10])
@pytest.mark.slow
def test_larger_problems(kind, n, p, density, strength, tol):
    X, y = make_data(kind, n, p, density=density)
    model = MODELS[kind](tol=tol, max_iter=100 if tol == 1e-4 else 10_000)
    model.set_params(**{model._recipe().parameter: strength}).fit(
        X if density == 1 else sparse.csr_array(X), y
    )
    objective = Objective.of(model, X, y)
    assert objective.gap(model) <= tol * objective.value(model)


def test_the_three_ways_of_giving_groups():
    import pandas as pd

    X, y = make_data("group")
    frame = pd.DataFrame(X, columns=list("abcdefghijkl"))
    expected = LHACGroupLasso(0.2, groups=5, tol=1e-10).fit(X, y)
    assert 0 < np.count_nonzero(expected.coef_) < 12
    assert set((expected.coef_[:10] != 0).reshape(2, 5).sum(axis=1)) <= {0, 5}
    for groups in (
        ["z"] * 5 + [("a", 1)] * 5 + [None] * 2,
        [[10, 11], range(5), np.arange(5, 10)],
        [list("edcba"), list("fghij"), ["k", 11]],
    ):
        assert_same_model(LHACGroupLasso(0.2, groups=groups, tol=1e-10).fit(frame, y), expected)


def test_group_factors_by_label():
    X, y = make_data("group")
    labels = list("ccbbbaaaaaaa")
    listed = LHACGroupLasso(0.1, groups=labels, penalty_factor=[np.inf, 0, 1]).fit(X, y)
    named = LHACGroupLasso(0.1, groups=labels, penalty_factor={"c": 1, "a": np.inf, "b": 0}).fit(
        X, y
    )
    assert_same_model(listed, named, 0)
    assert listed.coef_[2:5].all() and not listed.coef_[5:].any()


@every_model
def test_offset_reaches_predictions(kind):
    X, y = make_data(kind)
    model, offset = MODELS[kind]().fit(X, y), np.linspace(-1, 1, 80)
    predict = getattr(model, "decision_function", model.predict)
    link = np.log if kind in LOG_LINKS else special.logit if kind == "binomial" else np.asarray
    change = link(predict(X, offset=offset)) - link(predict(X))
    np.testing.assert_allclose(change.T, np.broadcast_to(offset, change.T.shape), atol=1e-12)


@every_model
def test_history(kind):
    model = MODELS[kind]().fit(*make_data(kind))
    histories = model.history_ if isinstance(model.history_, list) else [model.history_]
    assert max(map(len, histories)) == np.max(model.n_iter_) > 0
    assert sum(each["objective"][-1] for each in histories) == pytest.approx(model.objective_)
    for history in histories:
        assert (np.diff(history["objective"]) <= 1e-12).all() and (
            np.diff(history["seconds"]) >= 0
        ).all()
        assert history["optimality"][-1] <= model.tol


def test_sparsify_and_densify():
    X, y = make_data("multinomial")
    model = MODELS["multinomial"](warm_start=True).fit(X, y)
    expected = model.predict_proba(X)
    assert sparse.issparse(model.sparsify().coef_)
    np.testing.assert_allclose(model.predict_proba(sparse.csr_array(X)), expected)
    np.testing.assert_allclose(model.densify().predict_proba(X), expected)


def test_lasso_path_method():
    X, y = make_data("lasso")
    alphas, coefs, _ = LHACLasso.path(X, y, alphas=[0.01, 0.3], tol=1e-11, precompute=False)
    expected = linear_model.enet_path(X, y, alphas=[0.01, 0.3], **TIGHT)
    np.testing.assert_allclose(alphas, expected[0])
    np.testing.assert_allclose(coefs, expected[1], atol=1e-7)


def test_an_offset_for_each_of_several_targets_is_a_change_of_target():
    rng = np.random.default_rng(0)
    X, Y, offset = rng.normal(size=(80, 6)), rng.normal(size=(80, 3)), rng.normal(size=(80, 3))
    model = LHACLasso(0.05, tol=1e-10).fit(X, Y, offset=offset)
    expected = linear_model.Lasso(0.05, tol=1e-12).fit(X, Y - offset)
    np.testing.assert_allclose(model.coef_, expected.coef_, atol=1e-8)
    np.testing.assert_allclose(model.intercept_, expected.intercept_, atol=1e-8)
