"""`minimize`, on functions with known answers."""

import numpy as np
import pytest
from oracles import Objective
from problems import make_data
from scipy import optimize, sparse
from sklearn.exceptions import ConvergenceWarning

from sklearn_lhac import LHACGroupLasso, LHACLasso, minimize
from sklearn_lhac.methods import PRESETS

X, Y = make_data("lasso")
ZERO = np.zeros(12)


def least_squares(x):
    residual = X @ x - Y
    return residual @ residual / 160, X.T @ residual / 80


@pytest.mark.parametrize("solver", sorted(set(PRESETS) - {"block-cd"}))
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"l1_ratio": 0.5, "bounds": (-0.2, 0.3), "penalty_factor": [0, np.inf, *range(1, 11)]},
        {"groups": np.arange(12) % 4, "l1_ratio": 0.2},
    ],
)
def test_optimum_equals_cvxpy(solver, options):
    twin = (LHACGroupLasso if "groups" in options else LHACLasso)(
        0.1, fit_intercept=False, **options
    )
    hess = (lambda x: X.T @ X / 80) if solver == "prox-newton" else None
    result = minimize(least_squares, np.ones(12), alpha=0.1, solver=solver, hess=hess, **options)
    assert isinstance(result, optimize.OptimizeResult) and result.success
    assert result.fun == pytest.approx(Objective.of(twin, X, Y).optimum(), rel=1e-7)
    np.testing.assert_allclose(result.jac, least_squares(result.x)[1])
    assert result.history["objective"][-1] == result.fun and len(result.history) == result.nit


@pytest.mark.parametrize(
    "hess", [None, optimize.rosen_hess, lambda x: sparse.csr_array(optimize.rosen_hess(x))]
)
@pytest.mark.parametrize("alpha", [0, 0.5])
def test_a_function_that_is_not_convex(hess, alpha):
    x0 = np.array([-1.2, 1, 0.3, 2])
    result = minimize(
        lambda x: (optimize.rosen(x), optimize.rosen_der(x)), x0, alpha=alpha, hess=hess, tol=1e-9
    )
    slope, x = optimize.rosen_der(result.x), result.x
    assert (
        np.abs(
            np.where(x != 0, slope + alpha * np.sign(x), np.maximum(abs(slope) - alpha, 0))
        ).max()
        < 1e-5
    )
    assert result.fun < optimize.rosen(x0) and (result.nhev > 0) == (hess is not None)


@pytest.mark.parametrize("solver", ["auto", "lhac", "fista", "dplbfgs-ls"])
def test_a_limited_domain(solver):
    weight = np.array([0.01, 1, 30])

    def barrier(x):
        return (np.inf, None) if (x <= 0).any() else (-weight @ np.log(x), -weight / x)

    np.testing.assert_allclose(
        minimize(barrier, np.ones(3), alpha=2, solver=solver).x, weight / 2, rtol=1e-5
    )
    with pytest.raises(ValueError, match="outside the domain"):
        minimize(barrier, -np.ones(3), alpha=2, solver=solver)


@pytest.mark.parametrize(("height", "width"), [(1e-12, 1), (1e12, 1), (1, 1e-9), (1, 1e9)])
def test_units_do_not_matter(height, width):
    def scaled(x):
        value, gradient = least_squares(x / width)
        return height * value, height * gradient / width

    expected = minimize(least_squares, ZERO, alpha=0.1)
    result = minimize(scaled, ZERO, alpha=0.1 * height / width)
    np.testing.assert_allclose(result.x / width, expected.x, atol=1e-5)
    assert abs(result.nit - expected.nit) <= 3


def test_an_exception_propagates_intact():
    error, calls = KeyError("mine"), []

    def failing(x):
        calls.append(x)
        if len(calls) == 4:
            raise error
        return least_squares(x)

    with pytest.raises(KeyError) as caught:
        minimize(failing, ZERO, alpha=0.1)
    assert caught.value is error


@pytest.mark.parametrize(
    ("message", "fun", "options"),
    [
        (r"gradient has shape \(3,\)", lambda x: (0.0, np.ones(3)), {}),
        ("gradient.*NaN", lambda x: (0.0, x * np.nan), {}),
        ("NaN as its value", lambda x: (np.nan, x), {}),
        ("must return a pair", lambda x: 1.0, {}),
        ("hess returned shape", least_squares, {"hess": lambda x: np.eye(2)}),
        ("cannot work without hess", least_squares, {"solver": "prox-newton"}),
        ("block", least_squares, {"solver": "block-cd"}),
        ("'tol'", least_squares, {"tol": -1}),
    ],
)
def test_faults_are_named(message, fun, options):
    with pytest.raises((ValueError, TypeError), match=message):
        minimize(fun, ZERO, alpha=0.1, **options)


def test_a_wrong_gradient_stalls_with_a_warning():
    with pytest.warns(ConvergenceWarning):
        result = minimize(lambda x: (least_squares(x)[0], -least_squares(x)[1]), ZERO, alpha=0.1)
    assert not result.success and "gradient is wrong" in result.message


def test_callbacks():
    seen = []
    result = minimize(least_squares, ZERO, alpha=0.1, callback=seen.append)
    assert len(seen) == result.nit and not ZERO.any()
    np.testing.assert_array_equal(seen[-1], result.x)

    def stop(intermediate_result):
        assert intermediate_result.fun == result.history["objective"][0]
        raise StopIteration

    assert minimize(least_squares, ZERO, alpha=0.1, callback=stop).nit == 1
