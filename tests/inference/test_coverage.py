"""A small version of benchmarks/intervals.py, on correlated columns."""

import numpy as np
import pytest

import sklearn_lhac as sl

REPEATS, TRUE = 25, [3, 11, 20, 28]
FAMILIES = {
    "squares": (sl.LHACLasso(0.12), lambda rng, z: rng.normal(z)),
    "logistic": (sl.LHACLogisticRegression(C=0.2), lambda rng, z: rng.logistic(z) > 0),
    "poisson": (sl.LHACPoissonRegressor(0.15), lambda rng, z: rng.poisson(np.exp(z))),
    "cox": (
        sl.LHACCoxRegression(0.07),
        lambda rng, z: np.c_[rng.exponential(np.exp(-z)), rng.random(len(z)) < 0.9],
    ),
}


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::sklearn_lhac.BiasWarning")
@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize(("method", "n", "p"), [("debiased", 90, 100), ("split", 240, 40)])
def test_intervals_cover_and_false_effects_are_rare(family, method, n, p):
    (model, draw), truth, covers, errors = FAMILIES[family], np.zeros(p), [], 0
    truth[TRUE], asked = [0.5, -0.5, 0.5, -0.5], np.arange(40)
    options = {"n_splits": 2} if method == "split" else {}
    for seed in range(REPEATS):
        rng = np.random.default_rng(seed)
        X = rng.normal(size=(n, p + 1))
        X = 0.9 * X[:, 1:] + 0.45 * X[:, :-1]
        found = sl.infer(model, X, draw(rng, X @ truth), method=method, features=asked, **options)
        covers.append((found.low <= truth[asked]) & (truth[asked] <= found.high))
        errors += np.delete(found.p_adjusted, TRUE).min() <= 0.05
    assert 0.93 <= np.delete(covers, TRUE, axis=1).mean() <= 0.98
    assert np.array(covers)[:, TRUE].mean() >= 0.88
    assert errors <= 3  # at a rate of 5%, there would be more in one of thirty such tests
