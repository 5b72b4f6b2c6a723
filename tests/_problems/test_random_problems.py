"""Seeded random problems: no fit may claim convergence while its recomputed gap is above tol.

SKLEARN_LHAC_PROBLEMS sets how many to run, and SKLEARN_LHAC_FIRST_SEED where to begin.
"""

import warnings

import numpy as np
import pytest
from cox_oracle import CoxObjective
from oracles import Objective, covariance_objective
from problems import MODELS, SEEDS, draw_penalty, draw_target
from scipy import sparse
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning

from sklearn_lhac import LHACCoxRegression, SparseInverseCovariance, regularization_path
from sklearn_lhac.methods import PRESETS

LAYOUTS = [np.array, np.asfortranarray, sparse.csr_array, sparse.csc_matrix, sparse.coo_matrix]


def draw_matrix(rng, n, p):
    X = rng.normal(size=(n, p)) + rng.choice([0, 0.5, 3]) * rng.normal(size=(n, 1))
    X *= rng.random((n, p)) < rng.choice([1, 1, 0.3, 0.05])
    if p > 3 and rng.random() < 0.3:
        X[:, 0], X[:, 1], X[:, 2] = X[:, 3], 0, 1.7
    return X


def draw_problem(seed):
    rng = np.random.default_rng(seed)
    kind = rng.choice(list(MODELS)[:8])
    if seed % 4 == 1:  # drawn apart, so that the seeds which are named below keep their problems
        kind = list(MODELS)[8:][seed // 4 % (len(MODELS) - 8)]
    n = rng.choice([6, 25, 90, 300, 4000], p=[0.1, 0.3, 0.3, 0.26, 0.04])
    p = rng.choice([1, 5, 20, 120])
    X = draw_matrix(rng, n, p)
    y = draw_target(kind, X, rng, noise=rng.choice([0.01, 1]))
    options = draw_penalty(rng, kind, p, n)
    options |= {"fit_intercept": rng.random() < 0.8, "standardize": rng.random() < 0.3}
    options |= {"tol": rng.choice([1e-3, 1e-4, 1e-6, 1e-8]), "random_state": seed}
    if rng.random() < 0.15:
        options |= {"solver": rng.choice(list(PRESETS)), "max_iter": 300}
    if rng.random() < 0.2:
        X += rng.choice([10, 1e3]) * rng.normal(size=p)
    if rng.random() < 0.3:
        X *= 10.0 ** rng.uniform(-3, 3, p) if rng.random() < 0.5 else 10.0 ** rng.uniform(-8, 8)
    extra = {}
    if rng.random() < 0.3:
        extra["sample_weight"] = rng.choice([0, 1, 3, 0.01], n) * 10.0 ** rng.integers(-3, 4)
        extra["sample_weight"][:3] = extra["sample_weight"].max() or 1
    if rng.random() < 0.2:
        extra["offset"] = rng.normal(size=(n, 3) if kind in ("multinomial", "multitask") else n) / 2
    X = LAYOUTS[rng.integers(len(LAYOUTS))](X)
    model, share = MODELS[kind](**options), 10 ** rng.uniform(-3.5, 0.1)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        path = regularization_path(model, X, y, grid=1, **extra)
    top = path.values[0]
    return (
        model.set_params(**{path.parameter: top / share if path.parameter == "C" else top * share}),
        X,
        y,
        extra,
    )


def fit_or_warn(model, *data, **extra):
    """Fit, and check that `converged_` and the warning agree."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ConvergenceWarning)
        model.fit(*data, **extra)
    assert len(caught) == (not model.converged_)
    return str(caught[0].message) if caught else ""


# 5132 has no slope but rounding to start a grid from; 7656 is separated, under a slow method.
@pytest.mark.parametrize("seed", sorted({*SEEDS, 5132, 7656}))
def test_linear_model(seed):
    model, X, y, extra = draw_problem(seed)
    warning = fit_or_warn(model, X, y, **extra)
    assert np.isfinite(model.coef_).all()
    objective = Objective.of(model, X, y, **extra)
    assert ((objective.lower <= model.coef_) & (model.coef_ <= objective.upper)).all()
    if model.solver == "auto":
        assert model.converged_ or "separation" in warning
    if "separation" in warning or (model.converged_ and np.max(model.n_iter_)):
        assert ("separation" in warning) == (objective.free().any() and objective.is_separated())
    if model.converged_:
        value, rounding = objective.value(model), 1e-13 * objective.weight.sum()
        assert np.sum(model.objective_) == pytest.approx(value, rel=1e-8, abs=rounding)
        assert objective.gap(model) <= model.tol * value + rounding


@pytest.mark.parametrize("seed", SEEDS[::3])
def test_cox(seed):
    rng = np.random.default_rng(seed)
    n, p = rng.choice([6, 25, 90, 200]), rng.choice([1, 5, 20, 120])
    X, extra = draw_matrix(rng, n, p), {}
    y, options = draw_target("cox", X, rng), draw_penalty(rng, "cox", p, n)
    if rng.random() < 0.4:
        start = np.round(y[:, 0] * rng.random(n) * (rng.random(n) < 0.7), 1)
        y = np.column_stack([start, np.maximum(start, y[:, 0]) + 0.5, y[:, 1]])
    X = (X + rng.choice([0, 0, 1e3]) * rng.normal(size=p)) * 10.0 ** (
        rng.choice([0, 0, 1]) * rng.uniform(-3, 3, p) + rng.choice([0, 0, -6, 6])
    )
    if rng.random() < 0.3:
        extra["sample_weight"] = rng.choice([0, 1, 3, 0.01], n) * 10.0 ** rng.integers(-3, 4)
        extra["sample_weight"][:3] = extra["sample_weight"].max() or 1
    if rng.random() < 0.3:
        extra["offset"] = rng.normal(size=n)
    if rng.random() < 0.4:
        extra["strata"] = rng.integers(rng.choice([2, max(2, n // 3)]), size=n)
    if rng.random() < 0.15:
        options |= {"solver": rng.choice(sorted(set(PRESETS) - {"block-cd"})), "max_iter": 300}
    options |= {"ties": rng.choice(["efron", "breslow"]), "standardize": rng.random() < 0.3}
    model = LHACCoxRegression(tol=rng.choice([1e-3, 1e-4, 1e-6, 1e-8]), **options)
    X = LAYOUTS[rng.integers(len(LAYOUTS))](X)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        top = regularization_path(model, X, y, grid=1, **extra).values[0]
    warning = fit_or_warn(model.set_params(alpha=top * 10 ** rng.uniform(-3, 0.1)), X, y, **extra)
    objective = CoxObjective.of(model, X, y, **extra)
    assert np.isfinite(model.coef_).all()
    if model.solver == "auto":
        assert model.converged_ or "separation" in warning
    if "separation" in warning or (model.converged_ and model.n_iter_):
        assert ("separation" in warning) == (objective.free().any() and objective.is_separated())
    if model.converged_:
        value = objective.value(model)
        assert model.objective_ == pytest.approx(value, rel=1e-8, abs=1e-11)
        assert objective.gap(model) <= model.tol * (value - objective.dual_loss(0, 0)) + 1e-12


@pytest.mark.parametrize("seed", SEEDS[::6])
def test_covariance(seed):
    rng = np.random.default_rng(seed)
    n, p = rng.choice([4, 15, 100]), rng.choice([2, 7, 20, 45])
    X = rng.normal(size=(n, p)) + rng.choice([0, 0.5, 2]) * rng.normal(size=(n, 1))
    if rng.random() < 0.2:
        X[:, 0] = X[:, 1]
    X *= 10.0 ** rng.uniform(-5, 5) * 10.0 ** rng.uniform(0, rng.choice([0, 1]), p)
    S, standardize = np.cov(X.T, bias=True), rng.random() < 0.3
    factor = rng.choice([0.3, 1, 2, np.inf], (p, p), p=[0.3, 0.35, 0.3, 0.05])
    factor = np.triu(factor, 1) + np.triu(factor, 1).T + np.eye(p)
    model = SparseInverseCovariance(
        10 ** rng.uniform(-2.3, 0) * (1 if standardize else np.median(np.diag(S))),
        penalty_factor=factor if rng.random() < 0.3 else None,
        penalize_diagonal=rng.random() < 0.3,
        standardize=standardize,
        tol=rng.choice([1e-3, 1e-4, 1e-8]),
    ).fit(X)
    value, gap = covariance_objective(model, S)
    assert model.objective_ == pytest.approx(value, rel=1e-9, abs=1e-9)
    assert gap <= model.tol * max(abs(value), 1)
    best, best_gap = covariance_objective(clone(model).set_params(tol=1e-10).fit(X), S)
    assert best_gap <= 1e-9 * max(abs(value), 1)
    assert max(value - best - 1e-10, 0) <= model.dual_gap_ <= model.tol * max(abs(value), 1)
