"""Unpenalised columns that depend on each other exactly, against a design of full rank."""

import numpy as np
import pytest
from problems import MODELS, draw_target
from scipy import sparse

import sklearn_lhac as sl

LAYOUTS = np.array, np.asfortranarray, sparse.csr_array, np.float32
KINDS = "lasso", "logistic", "multinomial", "poisson", "gamma", "huber", "svc", "cox"


def without_penalty(kind):
    model = sl.LHACCoxRegression() if kind == "cox" else MODELS[kind]()
    return model.set_params(tol=1e-9, **{"C": np.inf} if hasattr(model, "C") else {"alpha": 0})


@pytest.mark.parametrize("seed", range(96))
def test_all_levels_of_factors(seed):
    rng, kind = np.random.default_rng(seed), KINDS[seed % len(KINDS)]
    n, layout = rng.choice([400, 3000]), LAYOUTS[rng.integers(len(LAYOUTS))]
    blocks = [np.eye(levels)[rng.permutation(n) % levels] for levels in rng.integers(2, 7, 2)]
    x = rng.normal(size=(n, 2)).astype(np.float32)
    full, reduced = np.hstack([x, *blocks]), np.hstack([x, *(own[:, 1:] for own in blocks)])
    full[:, 2:] = full[:, 2:] * 10 ** rng.uniform(-3, 3) + rng.choice([0, 1]) * rng.normal(size=1)
    y, weight = draw_target(kind, reduced, rng, noise=3), rng.uniform(0.1, 2, n)
    expected = without_penalty(kind).fit(reduced, y, weight)
    model = without_penalty(kind).fit(layout(full), y, weight)
    assert model.objective_ == pytest.approx(expected.objective_, rel=1e-8)
    assert np.abs(model.coef_ * full.std(axis=0)).max() < 10


@pytest.mark.parametrize("seed", range(8))
def test_sparse_columns_with_large_means(seed):
    rng = np.random.default_rng(seed)
    dummies = np.hstack([np.eye(levels)[rng.permutation(300) % levels] for levels in (3, 4)])
    X, y = dummies * rng.uniform(0.1, 9, 7) + 100 * rng.uniform(1, 2, 7), rng.normal(size=300)
    model = without_penalty("lasso").fit(sparse.csr_array(X), y)
    expected = dummies @ np.linalg.lstsq(dummies, y, rcond=None)[0]
    np.testing.assert_allclose(model.predict(X), expected, atol=1e-4)


def test_a_small_direction_beside_a_factor_is_kept():
    """Rounding is some 1e-16 of the columns, and this direction 1e-12."""
    rng = np.random.default_rng(0)
    dummies, signal = np.eye(4)[np.arange(400) % 4], rng.normal(size=400)
    X = np.column_stack([dummies, dummies[:, 0] + 1e-12 * signal])
    assert sl.LHACLasso(0, tol=1e-2).fit(X, signal + rng.normal(size=400) / 9).objective_ < 0.01


def test_separation_is_seen_when_its_slopes_have_vanished():
    rng = np.random.default_rng(0)
    level, y = np.arange(200) % 4, rng.integers(2, size=200)
    y[level == 0] = 1
    with pytest.warns(sl.SeparationWarning):
        without_penalty("logistic").set_params(tol=0).fit(np.eye(4)[level], y)
