"""The oracle's own arithmetic, against exact fractions."""

from fractions import Fraction

import numpy as np
from oracles import accurate_product


def test_predictions_survive_cancellation():
    rng = np.random.default_rng(0)
    X, coef = 1e9 + rng.normal(size=(5, 7)), 1e3 * rng.normal(size=(7, 2))
    intercept, exact = -(X[0] @ coef), np.vectorize(Fraction)
    expected = (exact(X) @ exact(coef) + exact(intercept)).astype(float)
    np.testing.assert_allclose(accurate_product(X, coef, intercept), expected, rtol=1e-14)
    assert not np.allclose(X @ coef + intercept, expected, rtol=1e-10, atol=0)
