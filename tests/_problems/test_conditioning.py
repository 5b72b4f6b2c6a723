"""Seeded ill-conditioned problems: each ends within a bound on its steps, and with a true gap.

SKLEARN_LHAC_PROBLEMS sets how many to run, and SKLEARN_LHAC_FIRST_SEED where to begin.
"""

import warnings

import pytest
from cox_oracle import CoxObjective
from ill_conditioned import KINDS, draw_problem
from oracles import Objective
from problems import SEEDS

import sklearn_lhac as sl

MOST_STEPS = 250  # for one point of a smooth loss
MOST_KINKED_STEPS = 700  # the same for a loss that is nearly a linear programme at weak penalties
KINKED = "huber", "quantile", "svc", "svc-ovr"
ROUNDING_GAP = 1e-6  # the slopes of nearly dependent columns may certify no more than this


# 305 is a wide ridge within bounds, whose violators pass a threshold of zero infinitely far.
@pytest.mark.parametrize("seed", sorted({*SEEDS, 305}))
def test_no_fit_crawls(seed):
    (model, X, y, values), kind = draw_problem(seed), KINDS[seed % len(KINDS)]
    model.set_params(max_iter=MOST_KINKED_STEPS if kind in KINKED else MOST_STEPS)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        path = sl.regularization_path(model, X, y, grid=values)
    categories = {each.category for each in caught}
    if sl.SeparationWarning in categories:
        assert Objective.of(path.estimator(-1), X, y).is_separated()
        return
    assert categories <= ({sl.StalledWarning} if model.tol < ROUNDING_GAP else set())
    fitted = path.estimator(-1)
    objective = (CoxObjective if kind == "cox" else Objective).of(fitted, X, y)
    value = objective.value(fitted)
    assert path.objectives[-1] == pytest.approx(value, rel=1e-6)
    assert path.dual_gaps[-1] <= max(model.tol, ROUNDING_GAP) * abs(value)
    if kind in ("huber", "quantile"):  # their dual points come from stages, and not from the slopes
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", sl.StalledWarning)
            best = fitted.set_params(tol=1e-8, max_iter=10_000, warm_start=True).fit(X, y)
        assert value - objective.value(best) <= path.dual_gaps[-1] + 1e-9 * value
    else:
        assert objective.gap(fitted) <= max(model.tol, 10 * ROUNDING_GAP) * abs(value)
