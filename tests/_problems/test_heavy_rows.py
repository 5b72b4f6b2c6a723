"""Weak penalties on sparse data, whose Hessian products leave out the rows without curvature."""

import numpy as np
import pytest
from oracles import Objective
from problems import MODELS, make_data
from scipy import sparse

from sklearn_lhac._core.runtime import Trial


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
@pytest.mark.parametrize("options", [{}, {"standardize": True}, {"fit_intercept": False}])
@pytest.mark.parametrize("kind", ["logistic", "multinomial", "svc"])
def test_the_optimum_is_that_of_all_rows(kind, options, dtype):
    X, y = make_data(kind, 300, 900, density=0.02)
    X, model = sparse.csr_array(X.astype(dtype)), MODELS[kind](C=100, tol=1e-6, **options)
    with Trial(["heavy rows"]):
        expected = model.fit(X, y).objective_
    with Trial(["dense seed"]) as trial:
        model.fit(X, y)
    assert "heavy rows" in trial.asked and model.objective_ == pytest.approx(expected, rel=2e-6)
    found = Objective.of(model, X.toarray().astype(float), y).value(model)
    assert found == pytest.approx(expected, rel=1e-5)
