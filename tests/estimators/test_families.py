"""What is particular to the Gamma, Tweedie and Huber regressors."""

import numpy as np
import pytest
from oracles import Objective
from problems import MODELS, make_data
from sklearn.linear_model import GammaRegressor, TweedieRegressor

import sklearn_lhac as sl


@pytest.mark.parametrize("power", [0, 1, 1.01, 1.5, 1.99, 2, None])
@pytest.mark.parametrize("fit_intercept", [False, True])
def test_a_ridge_is_scikit_learns(power, fit_intercept):
    (X, y), weight = make_data("tweedie" if power and power < 2 else "gamma"), np.arange(80) % 3
    options = {"alpha": 0.1, "fit_intercept": fit_intercept, "tol": 1e-11}
    options |= {} if power is None else {"power": power}
    ours = sl.LHACGammaRegressor if power is None else sl.LHACTweedieRegressor
    theirs = GammaRegressor if power is None else TweedieRegressor
    ours = ours(l1_ratio=0, **options).fit(X, y, weight)
    theirs = theirs(solver="newton-cholesky", **options).fit(X, y, weight)
    np.testing.assert_allclose(ours.predict(X), theirs.predict(X), rtol=1e-5, atol=1e-5)
    assert ours.score(X, y, weight) == pytest.approx(theirs.score(X, y, weight), abs=1e-5)
    assert ours.coef_.shape == theirs.coef_.shape and np.ndim(ours.intercept_) == 0
    assert theirs.get_params().keys() <= ours.get_params().keys()


@pytest.mark.parametrize(
    ("power", "link"),
    [(0, "log"), (-1, "auto"), (0.5, "auto"), (3, "auto"), (1, "identity"), (2, "identity")],
)
def test_a_pair_that_is_not_convex_is_refused(power, link):
    with pytest.raises(ValueError, match=f"power={power} with link=.*not convex"):
        sl.LHACTweedieRegressor(power=power, link=link).fit(*make_data("gamma"))


@pytest.mark.parametrize(
    ("kind", "value", "message"), [("gamma", 0, "be positive"), ("tweedie", -1, "not be negative")]
)
def test_a_target_out_of_range(kind, value, message):
    X, y = make_data(kind)
    with pytest.raises(ValueError, match=f"y must {message}"):
        MODELS[kind]().fit(X, np.append(y[1:], value))


@pytest.mark.parametrize("scale", [1e-30, 1e30])
@pytest.mark.parametrize("kind", ["gamma", "tweedie", "huber"])
def test_the_units_of_y(kind, scale):
    X, y = make_data(kind)
    model = MODELS[kind](tol=1e-10, penalty_factor=np.arange(12) > 1)
    expected = model.fit(X, y).predict(X)
    model.alpha *= scale ** {"gamma": 0, "tweedie": 0.6, "huber": 1}[kind]
    model.set_params(**{"delta": 0.8 * scale} if kind == "huber" else {})
    np.testing.assert_allclose(model.fit(X, y * scale).predict(X) / scale, expected, rtol=1e-5)


@pytest.mark.parametrize("kind", ["gamma", "tweedie"])
def test_targets_across_many_decades(kind):
    X, y = make_data(kind, n=300)
    y *= np.exp(4 * X[:, 0] + 2 * np.random.default_rng(0).normal(size=300))
    model = MODELS[kind](max_iter=100).fit(X, y)
    assert Objective.of(model, X, y).gap(model) <= 1e-4 * model.objective_


def test_huber_with_a_large_delta_is_the_lasso():
    X, y = make_data("lasso")
    huber, lasso = (MODELS["huber"](delta=1e3, tol=1e-10), MODELS["lasso"](tol=1e-10))
    np.testing.assert_allclose(huber.fit(X, y).coef_, lasso.fit(X, y).coef_, atol=1e-7)


def test_huber_does_not_mind_how_far_an_outlier_is():
    X, y = make_data("lasso")
    near, far = (
        MODELS["huber"](tol=tol).fit(X, y + size * (np.arange(80) < 4)).coef_
        for size, tol in [(30, 1e-10), (1e5, 1e-12)]
    )
    np.testing.assert_allclose(far, near, atol=1e-4)


@pytest.mark.parametrize("delta", [1e-1, 1e-3])
@pytest.mark.parametrize(("n", "p"), [(3000, 30), (60, 200)])
def test_huber_near_least_absolute_deviations(n, p, delta):
    X, y = make_data("huber", n, p)
    model = MODELS["huber"](delta=delta, alpha=delta / 20, max_iter=1000).fit(X, y)
    assert Objective.of(model, X, y).gap(model) <= 1e-4 * model.objective_
