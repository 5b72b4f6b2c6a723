"""The false discovery rate, the intercept, and the warnings of what misses its aims."""

import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose
from optional import optional

import sklearn_lhac as sl

sm = optional("statsmodels.api")

RNG = np.random.default_rng(0)
X = RNG.normal(size=(300, 4)) + np.array([0, 3, -2, 1e4])
Z = X[:, 0] + 0.15 * X[:, 1]


@pytest.mark.parametrize("robust", [False, True])
@pytest.mark.parametrize(
    "model, y, theirs",
    [
        (sl.LHACLasso(0), RNG.normal(Z), sm.OLS),
        (sl.LHACLogisticRegression(C=np.inf), 1 * (RNG.logistic(Z) > 0), sm.Logit),
        (sl.LHACLogisticRegression(C=np.inf), np.digitize(RNG.logistic(Z), [0, 1]), sm.MNLogit),
        (sl.LHACPoissonRegressor(0), RNG.poisson(np.exp(Z / 2)), sm.Poisson),
    ],
)
def test_the_intercept_and_the_false_discovery_rate(model, y, theirs, robust):
    found, options = sl.infer(model, X, y, robust=robust), {} if theirs is sm.OLS else {"disp": 0}
    fitted = theirs(y, sm.add_constant(X)).fit(cov_type="HC0" if robust else "nonrobust", **options)
    assert_allclose(found.intercept, fitted.params[0], 1e-5)
    assert_allclose(found.intercept_std_error, fitted.bse[0], 1e-4)
    assert np.shape(found.intercept) == np.shape(fitted.params[0])
    expected = sm.stats.multipletests(found.p_value, method="fdr_bh")[1]
    assert_allclose(found.to_frame()["p_fdr"], expected)


def test_there_is_no_intercept_without_one_or_under_a_penalty():
    for model in sl.LHACLasso(0, fit_intercept=False), sl.LHACLasso(0.01):
        assert sl.infer(model, X, Z + np.sin(np.arange(300))).intercept is None


def test_cox_warns_of_few_events_for_each_coefficient():
    rng = np.random.default_rng(1)
    y = np.column_stack([rng.exponential(np.exp(-Z)), np.ones(300)])
    for alpha in 0, 0.02:
        with pytest.warns(sl.BiasWarning, match="60 events for 4 coefficients"):
            sl.infer(sl.LHACCoxRegression(alpha), X[:60], y[:60])
    with warnings.catch_warnings():
        warnings.simplefilter("error", sl.BiasWarning)
        sl.infer(sl.LHACCoxRegression(0), X, y)


def test_a_search_that_estimates_theta_warns_on_wide_data():
    rng = np.random.default_rng(1)
    wide = rng.normal(size=(60, 80))
    counts = rng.poisson(rng.gamma(2, np.exp(wide[:, 0] + 1) / 2))
    search = sl.PathSearchCV(sl.LHACNegativeBinomialRegressor(), grid=6, eps=0.2, cv=3)
    with pytest.warns(sl.ShortPathWarning, match="theta set to this search's theta_"):
        search.fit(wide, counts)
    with warnings.catch_warnings():
        warnings.simplefilter("error", sl.ShortPathWarning)
        search.fit(wide[:, :9], counts)
        search.set_params(estimator__theta=search.theta_).fit(wide, counts)
