"""Cox regression, against its definition, cvxpy and statsmodels."""

import pickle

import numpy as np
import pandas as pd
import pytest
from cox_oracle import CoxObjective
from problems import make_data, real_data, untidy
from scipy import sparse
from sklearn.base import clone
from sklearn.exceptions import UndefinedMetricWarning
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from sklearn_lhac import LHACCoxRegression, MaxIterWarning, SeparationWarning, regularization_path

every_rule = pytest.mark.parametrize("ties", ["efron", "breslow"])


def survival(n=80, p=6, has_starts=False, seed=0):
    """With ties, and times of zero."""
    X, y = make_data("cox", n, p, seed)
    y[:, 0] = np.round(y[:, 0], 1)
    if not has_starts:
        return X, y
    start = np.floor(10 * y[:, 0] * np.random.default_rng(seed).random(n)) / 10
    return X, np.column_stack([start, np.round(y[:, 0] + 0.1, 1), y[:, 1]])


def assert_optimal(model, X, y, **extra):
    objective = CoxObjective.of(model.fit(X, y, **extra), X, y, **extra)
    value = objective.value(model)
    assert model.converged_ and model.objective_ == pytest.approx(value, rel=1e-9, abs=1e-11)
    assert objective.gap(model) <= model.tol * (value - objective.dual_loss(0, 0)) + 1e-12


@every_rule
@pytest.mark.parametrize("has_starts", [False, True])
@pytest.mark.parametrize(
    "options",
    [{}, {"l1_ratio": 0}, {"groups": 2, "l1_ratio": 0.3}, {"positive": True, "standardize": True}],
)
@pytest.mark.slow
def test_optimum_equals_cvxpy(ties, has_starts, options):
    X, y = survival(30, has_starts=has_starts)
    extra = {"sample_weight": np.arange(30) % 4 / 2, "offset": X[:, 0], "strata": np.arange(30) % 2}
    model = LHACCoxRegression(0.03, ties=ties, tol=1e-9, **options)
    assert_optimal(model, X, y, **extra)
    optimum = CoxObjective.of(model, X, y, **extra).optimum()
    assert model.objective_ == pytest.approx(optimum, rel=1e-6)
    assert model.history_["objective"][-1] == pytest.approx(model.objective_)


@every_rule
@pytest.mark.parametrize("name", ["simulated", "flchain", "nafld_start_stop"])
def test_same_model_as_statsmodels(ties, name):
    PHReg = pytest.importorskip("statsmodels.duration.hazard_regression").PHReg
    if name == "simulated":
        (X, y), strata = survival(has_starts=True), np.arange(80) % 3
    else:
        file = real_data(name)
        columns, X = list(file["columns"]), file["X"].astype(float)
        y = np.column_stack([file[own] for own in ("start", "time", "event") if own in file])
        by = next(columns.index(own) for own in columns if own.startswith(("male", "sex")))
        kept = np.isfinite(X).all(axis=1) & (np.arange(len(X)) % 3 == 0)
        X, y, strata = np.delete(X[kept], by, axis=1), y[kept], X[kept, by]
        X = (X - X.mean(axis=0)) / X.std(axis=0)
    start, stop, event = y[:, 0] if y.shape[1] == 3 else np.full(len(y), -1), y[:, -2], y[:, -1] > 0
    # PHReg miscounts rows that meet no event, and has a row at risk at its start itself.
    times = [np.sort(stop[event & (strata == own)]) for own in range(3)]
    spans = [
        np.searchsorted(times[int(own)], ends, "right") for own, *ends in zip(strata, start, stop)
    ]
    kept = np.diff(spans)[:, 0] > 0
    X, y, strata = X[kept], y[kept], strata[kept]
    entry = y[:, 0] + 1e-6 if y.shape[1] == 3 else None
    theirs = PHReg(y[:, -2], X, y[:, -1], entry, strata, ties=ties)
    ours = LHACCoxRegression(0, ties=ties, tol=1e-12).fit(X, y, strata=strata)
    assert ours.objective_ == pytest.approx(-theirs.loglike(ours.coef_) / len(y), rel=1e-11)
    np.testing.assert_allclose(
        ours.coef_, theirs.fit(start_params=0.9 * ours.coef_).params, atol=1e-6
    )
    ours.set_params(alpha=2e-3).fit(sparse.csr_array(X), y, strata=strata)
    slope = theirs.score(ours.coef_) / len(y) / 2e-3
    assert np.abs(slope).max() < 1 + 1e-6
    np.testing.assert_allclose(slope[ours.coef_ != 0], np.sign(ours.coef_[ours.coef_ != 0]), 1e-6)


@pytest.mark.parametrize("has_starts", [False, True])
@pytest.mark.parametrize("spread", [30, 3000])
def test_risks_that_differ_beyond_float64(has_starts, spread):
    """A running sum would keep no digit of a low risk, once a high one had left it."""
    X, y = survival(has_starts=has_starts)
    offset = spread * (y[:, -2] < np.median(y[:, -2])) + 1e6
    assert_optimal(LHACCoxRegression(0.02, tol=1e-8), X, y, offset=offset - 1e6)
    models = [LHACCoxRegression(0.02, tol=1e-8).fit(X, y, offset=o) for o in (offset, offset - 1e6)]
    np.testing.assert_allclose(models[0].coef_, models[1].coef_, atol=1e-6)


@pytest.mark.parametrize("cause", ["no events", "all first", "ranks", "wide"])
def test_a_monotone_likelihood_is_named(cause):
    X, y = survival(40, 60 if cause == "wide" else 3)
    if cause == "no events":
        X[:, 0] = (y[:, 1] == 0) & (np.arange(40) % 2 == 0)
    elif cause != "wide":
        X[:, 0] = y[:, 0] < np.median(y[:, 0]) if cause == "all first" else -y[:, 0]
    with pytest.warns(SeparationWarning, match="separation") as caught:
        model = LHACCoxRegression(0).fit(X, y)
    assert len(caught) == 1 and not model.converged_ and np.isfinite(model.coef_).all()
    assert np.isfinite(model.predict_survival_function(X)).all()
    assert_optimal(model.set_params(alpha=1e-3), X, y)


def test_a_covariate_that_follows_time_on_many_rows():
    """Nearly all its spread lies between the risk sets, which a sampled Hessian cannot see."""
    X, y = make_data("cox", 5000, 2)
    y[:, 0] = np.random.default_rng(0).exponential(size=5000)
    model = LHACCoxRegression(1e-4, max_iter=60).fit(np.c_[-y[:, 0], X], y)
    assert model.converged_ and model.coef_[0] > 1000


@every_rule
def test_splitting_a_row_in_time_changes_no_risk_set(ties):
    X, y = survival()
    stop, event = y[:, 0] + 1, y[:, 1]
    cut = np.floor(stop * 5) / 10
    pieces = np.vstack([np.c_[0 * cut, cut, 0 * event], np.c_[cut, stop, event]])
    whole = LHACCoxRegression(0.02, ties=ties, tol=1e-10).fit(X, y)
    split = clone(whole).set_params(alpha=0.01).fit(np.vstack([X, X]), pieces)
    np.testing.assert_allclose(split.coef_, whole.coef_, atol=1e-7)


def test_weights():
    (X, y), weight = survival(), np.arange(80) % 3
    model = LHACCoxRegression(0.02, ties="breslow", tol=1e-10)
    repeated = clone(model).fit(X.repeat(weight, 0), y.repeat(weight, 0))
    np.testing.assert_allclose(model.fit(X, y, weight).coef_, repeated.coef_, atol=1e-7)
    assert model.objective_ == pytest.approx(repeated.objective_)
    np.testing.assert_allclose(
        model.predict_survival_function(X), repeated.predict_survival_function(X), atol=1e-7
    )
    assert model.score(X, y, weight) == pytest.approx(
        model.score(X.repeat(weight, 0), y.repeat(weight, 0))
    )
    dropped = model.set_params(ties="efron").fit(X[weight > 0], y[weight > 0]).coef_
    np.testing.assert_allclose(model.fit(X, y, 1e9 * (weight > 0)).coef_, dropped, atol=1e-7)
    assert_optimal(model.set_params(tol=1e-6), X, y, sample_weight=np.geomspace(1e-10, 1e10, 80))


def test_awkward_columns():
    X, y = survival(p=8)
    expected = LHACCoxRegression(0.02, standardize=True, tol=1e-9).fit(X, y)
    scale = np.geomspace(1e-8, 1e8, 8)
    model = clone(expected).fit((X + 1e6) * scale, y)
    np.testing.assert_allclose(model.coef_ * scale, expected.coef_, atol=1e-6)
    np.testing.assert_allclose(
        model.predict_survival_function((X + 1e6) * scale),
        expected.predict_survival_function(X),
        atol=1e-6,
    )
    strata = np.arange(80) % 4
    X[:, 0], X[:, 1], X[:, 2], X[:, 3] = 0, 7, X[:, 4], strata
    for alpha in (0.02, 0):
        assert_optimal(model.set_params(alpha=alpha, tol=1e-7), X, y, strata=strata)
        assert not model.coef_[:2].any()
    assert not model.fit(np.ones((80, 3)), y).coef_.any()
    assert model.set_params(alpha=50).fit(X, y).n_iter_ == 0 and model.score(X, y) == 0.5


def test_nearly_collinear_free_columns():
    X, y = survival()
    born = 1.7e9 + np.round(1e7 * X[:, 0])
    expected = LHACCoxRegression(0, tol=1e-10).fit(np.c_[born - 1.7e9, np.round(9 * X[:, 1])], y)
    model = LHACCoxRegression(0, tol=1e-7).fit(np.c_[born, born + np.round(9 * X[:, 1])], y)
    assert model.coef_[1] == pytest.approx(expected.coef_[1], rel=1e-3)
    assert model.objective_ - expected.objective_ <= model.dual_gap_ + 1e-12


def test_forms_of_the_data():
    X, y = survival()
    X = np.round(4 * X) * (np.abs(X) > 0.5)
    model = LHACCoxRegression(0.05, tol=1e-10)
    expected = model.fit(X, y).coef_
    X.flags.writeable = y.flags.writeable = False
    structured = np.rec.fromarrays([y[:, 1] > 0, y[:, 0]], names="Status,Days")
    frame = pd.DataFrame({"time": y[:, 0], "event": y[:, 1] > 0}, index=np.arange(80)[::-1])
    for form in (structured, structured[["Days", "Status"]], frame, y.tolist()):
        np.testing.assert_allclose(model.fit(X, form).coef_, expected, atol=1e-9)
    layouts = [
        untidy(X, sparse.csc_array),
        sparse.coo_matrix(X),
        np.asfortranarray(X),
        X.astype(int),
    ]
    for form in (*layouts, X.astype(np.float32), pd.DataFrame(X, columns=list("abcdef"))):
        np.testing.assert_allclose(model.fit(form, y).coef_, expected, atol=1e-6)
    assert list(model.feature_names_in_) == list("abcdef")
    assert model.fit(X.astype(np.float32), y).coef_.dtype == np.float32


@pytest.mark.parametrize(("n", "p", "density"), [(6000, 12, 1), (300, 2500, 0.01), (60, 900, 1)])
@pytest.mark.parametrize("l1_ratio", [0, 1])
@pytest.mark.slow
def test_every_seed_reaches_the_optimum(n, p, density, l1_ratio):
    X, y = make_data("cox", n, p, density=density)
    y[:, 1] *= np.arange(n) < 300
    X = sparse.csr_array(X) if density < 1 else X
    top = regularization_path(LHACCoxRegression(), X, y, grid=1).values[0]
    assert_optimal(LHACCoxRegression(top / 30, l1_ratio=l1_ratio, max_iter=300), X, y)


@pytest.mark.parametrize("has_starts", [False, True])
def test_survival_curves_and_concordance_by_their_definitions(has_starts):
    X, y = survival(has_starts=has_starts)
    X, strata, offset = np.round(X), np.array(["b", "a"])[np.arange(80) % 2], X[:, 0] > 0
    model = pickle.loads(pickle.dumps(LHACCoxRegression(0.1).fit(X, y, None, offset, strata)))
    start, stop, event = y[:, 0] if has_starts else np.full(80, -1), y[:, -2], y[:, -1] > 0
    z, times = model.predict(X, offset), np.array([2, 0, 0.1, 0.55, 1e9])
    at_risk = (strata[:, None] == strata) & (start < stop[:, None]) & (stop[:, None] <= stop)
    steps = event / (at_risk @ np.exp(z))
    hazard = (strata[:, None] == strata) * steps @ (stop[:, None] <= times)
    curves = model.predict_survival_function(X, times, strata, offset)
    np.testing.assert_allclose(curves, np.exp(-np.exp(z)[:, None] * hazard))
    np.testing.assert_array_equal(model.event_times_, np.unique(stop[event]))
    assert model.predict_survival_function(X, strata=strata).shape == (80, len(model.event_times_))
    pairs = event[:, None] & at_risk & ~(event & (stop == stop[:, None]))
    expected = np.mean((1 + np.sign(z[:, None] - z)[pairs]) / 2)
    assert model.score(X, y, offset=offset, strata=strata) == pytest.approx(expected)
    for wrong in (None, np.full(80, "c"), strata[:5]):
        with pytest.raises(ValueError, match="strata"):
            model.predict_survival_function(X, strata=wrong)
    with pytest.warns(UndefinedMetricWarning):
        assert np.isnan(model.score(X[:1], y[:1], offset=0))


def test_warm_starts_paths_and_grid_searches():
    (X, y), strata = survival(p=30), np.arange(80) % 2
    path = regularization_path(LHACCoxRegression(tol=1e-9), X, y, grid=8, eps=0.05, strata=strata)
    assert not path.coefs[0].any() and not path.intercepts.any()
    model = LHACCoxRegression(path.values[0] * 0.999, tol=1e-9, warm_start=True)
    assert model.fit(X, y, strata=strata).coef_.any()
    cold = model.set_params(alpha=path.values[-1]).fit(X, y, strata=strata).n_iter_
    np.testing.assert_allclose(model.coef_, path.coefs[-1], atol=1e-6)
    assert model.fit(X, y, strata=strata).n_iter_ < cold
    with pytest.warns(MaxIterWarning):
        assert not LHACCoxRegression(max_iter=1).fit(X, y).converged_
    pipeline = make_pipeline(StandardScaler(), LHACCoxRegression())
    search = GridSearchCV(pipeline, {"lhaccoxregression__alpha": [0.05, 9]}, cv=3)
    search.fit(*survival(200))
    assert search.best_index_ == 0 and search.best_score_ > 0.6


def spoilt(y, column, value):
    y = y.copy()
    y[3 if value else slice(None), column] = value
    return y


@pytest.mark.parametrize(
    ("message", "change"),
    [
        ("no events", lambda X, y: {"y": spoilt(y, 2, 0)}),
        ("no events", lambda X, y: {"sample_weight": 1 - y[:, 2]}),
        ("negative time", lambda X, y: {"y": spoilt(y, 0, -1)}),
        ("negative time", lambda X, y: {"y": spoilt(y, 1, -1)[:, 1:]}),
        ("times.*NaN", lambda X, y: {"y": spoilt(y, 1, np.nan)}),
        ("times.*infinity", lambda X, y: {"y": spoilt(y, 1, np.inf)}),
        ("start at or after its stop", lambda X, y: {"y": spoilt(y, 0, y[3, 1])}),
        ("only 0 and 1", lambda X, y: {"y": spoilt(y, 2, 2)}),
        (r"\(time, event\)", lambda X, y: {"y": y[:, 1]}),
        (r"\(time, event\)", lambda X, y: {"y": np.c_[y, y]}),
        ("inconsistent", lambda X, y: {"y": y[1:]}),
        ("strata must have one label", lambda X, y: {"strata": [1, 2]}),
        ("strata has missing", lambda X, y: {"strata": spoilt(y, 0, np.nan)[:, 0]}),
        ("strata has missing", lambda X, y: {"strata": [None] + ["a"] * 79}),
        ("sample_weight", lambda X, y: {"sample_weight": 0}),
        ("NaN", lambda X, y: {"X": spoilt(X, 0, np.nan)}),
        ("overflow", lambda X, y: {"X": X * 1e150}),
        ("Dask", lambda X, y: {"X": pytest.importorskip("dask.array").from_array(X)}),
    ],
)
def test_bad_input(message, change):
    X, y = survival(has_starts=True)
    model = LHACCoxRegression().fit(X, y)
    before = model.predict_survival_function(X)
    with pytest.raises(ValueError, match=message):
        model.fit(**{"X": X, "y": y} | change(X, y))
    np.testing.assert_array_equal(model.predict_survival_function(X), before)


@pytest.mark.parametrize("options", [{"ties": "exact"}, {"solver": "block-cd"}])
def test_bad_parameters(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        LHACCoxRegression(**options).fit(*survival())
