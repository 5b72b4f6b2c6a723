"""Wald intervals against statsmodels, and against figures from R's coxph."""

import numpy as np
import pandas as pd
import pytest
from optional import optional
from problems import make_data
from scipy import sparse

import sklearn_lhac as sl

sm = optional("statsmodels.api")
smf = optional("statsmodels.formula.api")
Figure = optional("matplotlib.figure").Figure
multipletests = optional("statsmodels.stats.multitest").multipletests

pytestmark = pytest.mark.filterwarnings("ignore:cov_type not fully supported")
LOG = sm.families.links.Log()
FAMILIES = {
    "logistic": (sl.LHACLogisticRegression(C=np.inf), sm.families.Binomial()),
    "poisson": (sl.LHACPoissonRegressor(alpha=0), sm.families.Poisson()),
    "gamma": (sl.LHACGammaRegressor(alpha=0), sm.families.Gamma(LOG)),
    "tweedie": (sl.LHACTweedieRegressor(alpha=0, power=1.4), sm.families.Tweedie(LOG, 1.4)),
}
N = 150
CLUSTERS, OFFSET = np.arange(N) % 31, np.cos(np.arange(N)) / 3
WEIGHTS = {"freq_weights": 1.0 + np.arange(N) % 3, "var_weights": 0.3 + np.arange(N) % 4 / 3}
ERRORS = {
    "model": ({}, {}),
    "robust": ({"robust": True}, {"cov_type": "HC0"}),
    "clustered": (
        {"clusters": CLUSTERS},
        {"cov_type": "cluster", "cov_kwds": {"groups": CLUSTERS}},
    ),
}


def assert_equals(found, fitted, first=1, level=0.95):
    low, high = np.asarray(fitted.conf_int(1 - level)).T
    expected = fitted.params, fitted.bse, low, high, fitted.pvalues
    for name, values in zip(("estimate", "std_error", "low", "high", "p_value"), expected):
        np.testing.assert_allclose(getattr(found, name), np.asarray(values)[first:], 1e-6, 1e-9)
    np.testing.assert_allclose(found.p_adjusted, multipletests(found.p_value, method="holm")[1])


@pytest.mark.parametrize("kind", FAMILIES)
@pytest.mark.parametrize("errors", ERRORS)
@pytest.mark.parametrize("weights", [None, *WEIGHTS])
def test_generalised_linear_models(kind, errors, weights):
    (X, y), (model, family), (ours, theirs) = make_data(kind, N, 4), FAMILIES[kind], ERRORS[errors]
    found = sl.infer(model, X, y, offset=OFFSET, sample_weight=WEIGHTS.get(weights), **ours)
    rows, options = np.arange(N), {weights: WEIGHTS[weights]} if weights == "var_weights" else {}
    if weights == "freq_weights":
        rows = np.repeat(rows, WEIGHTS[weights].astype(int))
        theirs = theirs | (
            {"cov_kwds": {"groups": CLUSTERS[rows]}} if errors == "clustered" else {}
        )
    oracle = sm.GLM(y[rows], sm.add_constant(X)[rows], family, OFFSET[rows], **options)
    assert found.method == "wald"
    assert_equals(found, oracle.fit(tol=1e-13, tol_criterion="params", **theirs))


@pytest.mark.parametrize("errors", ERRORS)
@pytest.mark.parametrize("intercept", [True, False])
@pytest.mark.parametrize("layout", [np.asarray, sparse.csc_array])
def test_least_squares(errors, intercept, layout):
    (X, y), weight = make_data("lasso", N, 5, density=0.6), WEIGHTS["var_weights"]
    model, (ours, theirs) = sl.LHACLasso(0, fit_intercept=intercept), ERRORS[errors]
    found = sl.infer(model, layout(X), y, level=0.8, sample_weight=weight, **ours)
    oracle = sm.WLS(y, sm.add_constant(X) if intercept else X, weight)
    assert_equals(found, oracle.fit(**theirs), int(intercept), 0.8)


@pytest.mark.parametrize("errors", ["model", "robust"])
def test_three_classes_are_measured_from_the_first(errors):
    X, y = make_data("multinomial", N, 3)
    model = sl.LHACLogisticRegression(penalty=None)
    found = sl.infer(model, X, np.array(list("abc"))[y], **ERRORS[errors][0])
    fitted = sm.MNLogit(y, sm.add_constant(X)).fit(disp=0, tol=1e-12, **ERRORS[errors][1])
    assert found.names.tolist() == [f"x{j} [{own}]" for own in "bc" for j in range(3)]
    np.testing.assert_allclose(found.estimate, fitted.params[1:].T.ravel(), 1e-6)
    np.testing.assert_allclose(found.std_error, fitted.bse[1:].T.ravel(), 1e-6)


def test_each_target_has_its_own_variance():
    X, Y = make_data("multitask", N, 3)
    Y = pd.DataFrame(Y * [1, 10, 100], columns=list("uvw"))
    found = sl.infer(sl.LHACLasso(0), X, Y).to_frame()
    expected = sm.OLS(Y["v"].to_numpy(), sm.add_constant(X)).fit()
    np.testing.assert_allclose(
        found.p_value[["x0 [v]", "x1 [v]", "x2 [v]"]], expected.pvalues[1:], 1e-6
    )


def test_hubers_errors_are_the_sandwich_of_its_clipped_residuals():
    X, y = make_data("huber", N, 3)
    found, Z = sl.infer(sl.LHACHuberRegressor(0, delta=0.8), X, y), sm.add_constant(X)
    residuals = y - sl.LHACHuberRegressor(0, delta=0.8, tol=1e-12).fit(X, y).predict(X)
    inside = Z[np.abs(residuals) < 0.8]
    influences = np.clip(residuals, -0.8, 0.8)[:, None] * Z @ np.linalg.inv(inside.T @ inside)
    np.testing.assert_allclose(found.std_error, np.linalg.norm(influences, axis=0)[1:], 1e-6)


def tariff():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(
        {
            "size": pd.Categorical(
                rng.choice(["small", "medium", "large"], 400), ["small", "medium", "large"]
            ),
            "age": rng.uniform(20, 70, 400),
            "region": pd.Categorical(rng.choice(["east", "north", "south", "west"], 400)),
        }
    )
    return frame, rng.poisson(np.exp(0.3 * frame["size"].cat.codes - frame["age"] / 90))


@pytest.mark.parametrize(("intercept", "first"), [(True, 1), (False, 0)])
def test_factors_are_measured_from_their_base_levels(intercept, first):
    frame, y = tariff()
    model = sl.LHACPoissonRegressor(0, categorical_features="from_dtype", fit_intercept=intercept)
    order = ["size", "region", "age"]
    found = sl.infer(model, frame, y, base={"region": "south"}, features=order)
    formula = f"y ~ {first} + size + C(region, Treatment('south')) + age"
    assert_equals(found, smf.poisson(formula, frame.assign(y=y)).fit(disp=0, tol=1e-12), first)
    sizes = ["size_small", "size_medium", "size_large"][first:]
    assert found.names.tolist() == [*sizes, "region_east", "region_north", "region_west", "age"]


def test_bases_for_all_factors_take_the_place_of_an_intercept():
    (frame, y), base = tariff(), {"region": "south", "size": "large"}
    with_it, without = (
        sl.infer(
            sl.LHACPoissonRegressor(0, categorical_features=[0, 2], fit_intercept=own),
            frame,
            y,
            base=base,
        )
        for own in (True, False)
    )
    pd.testing.assert_frame_equal(with_it.to_frame(), without.to_frame())


@pytest.mark.parametrize("layout", [np.asarray, sparse.csr_array])
def test_units_and_large_means_do_not_matter(layout):
    X, y = make_data("logistic", N, 3)
    model, units = sl.LHACLogisticRegression(C=np.inf), np.array([1e-8, 1, 1e8])
    found, plain = sl.infer(model, layout((X + 1e6) * units), y), sl.infer(model, X, y)
    np.testing.assert_allclose(found.low * units, plain.low, 1e-6)


def test_rows_of_no_weight_and_excluded_columns_are_left_out():
    X, y = make_data("lasso", N, 4)
    model = sl.LHACLasso(penalty_factor=[0, np.inf, 0, 0])
    found = sl.infer(model, X, y, sample_weight=np.arange(N) >= 20)
    assert found.names.tolist() == ["x0", "x2", "x3"]
    assert_equals(found, sm.OLS(y[20:], sm.add_constant(X[20:, [0, 2, 3]])).fit())


def test_class_weights_are_sampling_weights():
    X, y = make_data("logistic", N, 3)
    model = sl.LHACLogisticRegression(C=np.inf, class_weight={0: 1, 1: 3})
    oracle = sm.GLM(y, sm.add_constant(X), sm.families.Binomial(), var_weights=1 + 2.0 * y)
    assert_equals(sl.infer(model, X, y, robust=True), oracle.fit(cov_type="HC0", tol=1e-13))


def cohort():
    """Made without random numbers, so that R can repeat it."""
    i = np.arange(1, 91)
    X = np.column_stack([np.sin(i), np.cos(2.3 * i) + i % 2, i % 3 == 0])
    stop = np.ceil((2 + i * 7 % 11) * np.exp(-X[:, 0] / 2)) + 1
    return i, X, np.column_stack([i % 4 // 2, stop, i % 5 > 0])


# survival 3.5.3: coxph(Surv(start, stop, event) ~ X + strata(i %% 2) + offset(cos(i) / 3),
#                       weights = 1 + i %% 4 / 2, ties = ties, robust = TRUE)
# Its coefficients, naive errors and robust errors; then the robust errors with cluster = i %% 17.
COXPH = {
    "efron": [
        [1.227277349, 0.7254089067, -0.1847103302],
        [0.170535237, 0.1504676111, 0.1998988306],
        [0.2018953168, 0.2159963564, 0.2837480246],
        [0.1980973183, 0.2158773546, 0.3140756098],
    ],
    "breslow": [
        [1.125189784, 0.6998218566, -0.1565861713],
        [0.1670496363, 0.1501542501, 0.1997205045],
        [0.1915349184, 0.1985047497, 0.2637873992],
        [0.1973085605, 0.2031975877, 0.2905594402],
    ],
}


@pytest.mark.parametrize("ties", COXPH)
@pytest.mark.parametrize("layout", [np.asarray, sparse.csr_array])
def test_cox_models_equal_those_of_r(ties, layout):
    (i, X, y), (estimates, *errors) = cohort(), COXPH[ties]
    rows = {"strata": i % 2, "offset": np.cos(i) / 3, "sample_weight": 1 + i % 4 / 2}
    for options, expected in zip(({}, {"robust": True}, {"clusters": i % 17}), errors):
        found = sl.infer(sl.LHACCoxRegression(0, ties=ties), layout(X), y, **rows, **options)
        np.testing.assert_allclose(found.estimate, estimates, 1e-6)
        np.testing.assert_allclose(found.std_error, expected, 1e-6)


def test_cox_refuses_a_column_that_only_tells_the_strata():
    i, X, y = cohort()
    with pytest.raises(ValueError, match=r"\['x3'\] cannot be told apart"):
        sl.infer(sl.LHACCoxRegression(0), np.c_[X, i % 2], y, strata=i % 2)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("kind", ["lasso", "logistic"])
def test_the_two_kinds_of_weights(kind):
    (X, y), weight = make_data(kind, N, 3), np.random.default_rng(0).integers(200, 3000, N)
    model, family = FAMILIES.get(kind, (sl.LHACLasso(0), sm.families.Gaussian()))
    survey = sm.GLM(y, sm.add_constant(X), family, var_weights=weight).fit(cov_type="HC0")
    found = sl.infer(model, X, y, sample_weight=weight, weight_type="sampling")
    np.testing.assert_allclose(found.std_error, survey.bse[1:], rtol=1e-6)
    repeats = sm.GLM(y, sm.add_constant(X), family, freq_weights=weight).fit()
    found = sl.infer(model, X, y, sample_weight=weight, weight_type="frequency")
    np.testing.assert_allclose(found.std_error, repeats.bse[1:], rtol=1e-6)
    for doubtful in {"sample_weight": weight}, {"sample_weight": weight % 3, "robust": True}:
        with pytest.warns(sl.DoubtfulDataWarning, match="weight_type='sampling'"):
            sl.infer(model, X, y, **doubtful)
    with pytest.warns(sl.IgnoredArgumentWarning, match="weight_type"):
        sl.infer(model, X, y, weight_type="sampling")


def test_the_class_of_an_odds_ratio_is_named():
    X, y = make_data("multinomial", N, 2)
    labels = np.array(["case", "control", "unknown"])
    found = sl.infer(FAMILIES["logistic"][0], X, labels[y % 2])
    assert "odds are those of 'control' against 'case'" in repr(found)
    assert found.plot(Figure().subplots()).get_xlabel() == "odds ratio of 'control' against 'case'"
    table = sl.infer(FAMILIES["logistic"][0], X, labels[y]).to_frame()
    assert table["class"].tolist() == ["control"] * 2 + ["unknown"] * 2
