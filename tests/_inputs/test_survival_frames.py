"""Survival targets and strata in frames: dates, durations, rounding and several columns."""

import datetime

import numpy as np
import pandas as pd
import pytest
from optional import optional
from problems import make_data
from sklearn.model_selection import RepeatedStratifiedKFold

import sklearn_lhac as sl

pl = optional("polars")
pa = optional("pyarrow")

X, CODES, HIDDEN = make_data("lasso", n=60, p=3)[0], np.arange(60) % 3, np.arange(60) == 7
DAYS = np.arange(60).astype("m8[D]").astype("m8[us]")
DATES = np.datetime64("2020-01-01") + DAYS
START, SPAN, EVENT = np.arange(60) * 7 % 31, 1 + np.arange(60) * 11 % 23, np.arange(60) % 4 > 0
ORIGIN = np.datetime64("1969-12-01")  # so that some dates are negative


def days(counts, unit):
    return np.asarray(counts).astype("m8[D]").astype(f"m8[{unit}]")


def cox(y, **extra):
    return sl.LHACCoxRegression(tol=1e-12).fit(X, y, **extra)


@pytest.mark.parametrize("make", [pd.DataFrame, pl.DataFrame, pa.table, "records", "objects"])
@pytest.mark.parametrize("origin", [ORIGIN, np.timedelta64(0, "D")])
@pytest.mark.parametrize("units", [("ms", "ns"), ("us", "ms")])
def test_times_in_any_units(make, origin, units):
    start, stop = origin + days(START, units[0]), origin + days(START + SPAN, units[1])
    columns = {"a": start, "Status": EVENT * 1, "b": stop}
    if make == "records":
        y = np.rec.fromarrays(list(columns.values()), names=list(columns))
    elif make == "objects":
        y = pd.DataFrame(columns)[["a", "b", "Status"]].to_numpy()
    else:
        y = make(columns)
    model, expected = cox(y), cox(np.c_[START, START + SPAN, EVENT])
    np.testing.assert_allclose(model.coef_, expected.coef_, atol=1e-12)
    assert model.score(X, y) == expected.score(X, np.c_[START, START + SPAN, EVENT])
    np.testing.assert_array_equal(model.event_times_, np.unique(stop[EVENT]))
    np.testing.assert_allclose(*(own.predict_survival_function(X) for own in (model, expected)))
    curves, times = (
        expected.predict_survival_function(X, [0, 20, 33]),
        origin + days([0, 20, 33], "h"),
    )
    for form in (times, pd.Series(times), times.tolist()):
        np.testing.assert_allclose(model.predict_survival_function(X, form), curves)
    with pytest.raises(ValueError, match=r"times must be d.* too; got numbers"):
        model.predict_survival_function(X, [20])


def test_dates_in_different_time_zones():
    start, stop = (
        pd.DatetimeIndex(ORIGIN + days(own, "s"), tz="UTC") for own in (START, START + SPAN)
    )
    y = pd.DataFrame({"in": start, "out": stop.tz_convert("Asia/Tokyo"), "died": EVENT})
    expected = cox(np.c_[START, START + SPAN, EVENT])
    np.testing.assert_allclose(cox(y).coef_, expected.coef_, atol=1e-12)
    np.testing.assert_allclose(
        cox(y).predict_survival_function(X, stop[:3].tz_convert("America/Lima")),
        expected.predict_survival_function(X, (START + SPAN)[:3]),
    )


@pytest.mark.parametrize(
    ("y", "message"),
    [
        (
            {"a": START, "b": days(START + SPAN, "s"), "event": EVENT},
            "'a' holds numbers.*durations",
        ),
        ({"a": DATES, "b": pd.DatetimeIndex(DATES, tz="UTC"), "event": EVENT}, "time zone"),
        ({"time": pd.Series(DAYS).where(~HIDDEN), "event": EVENT}, "'time'.*NaT"),
        ({"time": [None] + [datetime.date(2020, 1, 1)] * 59, "event": EVENT}, "'time'.*NaT"),
        ({"time": ["soon"] * 60, "event": EVENT}, "'time'"),
        ({"time": -DAYS, "event": EVENT}, "negative time"),
        ({"time": SPAN, "event": pd.array([None, *EVENT[1:]], "boolean")}, "'event'"),
        ({"time": SPAN, "status": EVENT + 1}, "'status', must hold only 0 and 1"),
        ({"time": SPAN, "ill": EVENT, "dead": ~EVENT}, "could be the event"),
    ],
)
def test_bad_survival_frames(y, message):
    with pytest.raises(ValueError, match=message):
        cox(pd.DataFrame(y))


def test_masked_survival_data():
    records = np.ma.array(np.rec.fromarrays([EVENT, SPAN], names="event,time"))
    records["time"][7] = np.ma.masked
    for y in (records, np.ma.array(np.c_[SPAN, EVENT], mask=np.outer(HIDDEN, [0, 1]))):
        with pytest.raises(ValueError, match="masked"):
            cox(y)
    with pytest.raises(ValueError, match="strata has missing"):
        cox(np.c_[SPAN, EVENT], strata=np.ma.array(CODES, mask=HIDDEN))


def test_times_that_differ_by_rounding_are_tied():
    age, exact = np.random.default_rng(0).uniform(40, 70, (60, 1)), np.c_[START, START + SPAN] / 10
    rounded = (age + exact) - age
    assert len(np.unique(rounded)) > len(np.unique(exact))
    model, expected = cox(np.c_[rounded, EVENT]), cox(np.c_[exact, EVENT])
    np.testing.assert_allclose(model.coef_, expected.coef_, atol=1e-12)
    times = expected.event_times_
    np.testing.assert_allclose(
        model.predict_survival_function(X, times * (1 - 1e-12)),
        expected.predict_survival_function(X, times),
    )


@pytest.mark.parametrize(
    "times", [1.7e9 + SPAN / 8, 1e-12 * SPAN, 10.0 ** (SPAN - 12), 1e10 * (SPAN > 9) + SPAN]
)
def test_distinct_times_stay_distinct(times):
    np.testing.assert_allclose(cox(np.c_[times, EVENT]).coef_, cox(np.c_[SPAN, EVENT]).coef_)


def test_a_row_that_is_shorter_than_rounding_stays_at_risk():
    y = np.c_[START, START + SPAN, EVENT] / [3, 3, 1]
    short, clear = y.copy(), y.copy()
    short[1, 0], clear[1, 0] = y[1, 1] - 1e-12, y[1, 1] - 0.01
    np.testing.assert_allclose(cox(short).coef_, cox(clear).coef_)


def test_strata_of_several_columns():
    y, sex = np.c_[SPAN, EVENT], np.array(["f", "m"])[np.arange(60) % 2]
    frame, combined = pd.DataFrame({"sex": sex, "day": DATES[CODES]}), np.arange(60) % 6
    expected = cox(y, strata=combined)
    curves = expected.predict_survival_function(X, strata=combined)
    forms = [pl.from_pandas(frame), frame.to_records(index=False), frame.to_numpy(), frame]
    for form in forms:
        model = cox(y, strata=form)
        np.testing.assert_allclose(model.predict_survival_function(X, strata=form), curves)
        assert model.score(X, y, strata=form) == expected.score(X, y, strata=combined)
    turned = frame[["day", "sex"]].astype({"day": "M8[ns]"})
    np.testing.assert_allclose(model.predict_survival_function(X, strata=turned), curves)
    assert model.strata_[0] == ("f", datetime.datetime(2020, 1, 1))
    for scoring in (None, lambda model, X, y: model.score(X, y)):
        search = sl.PathSearchCV(
            sl.LHACCoxRegression(tol=1e-12), grid=[0.01], scoring=scoring, cv=2
        )
        found, wanted = (search.fit(X, y, strata=own).best_score_ for own in (frame, combined))
        assert found == pytest.approx(wanted)


def test_a_score_without_the_strata_warns():
    model = cox(np.c_[SPAN, EVENT], strata=CODES)
    with pytest.warns(sl.MissingStrataWarning, match="set_score_request"):
        model.score(X, np.c_[SPAN, EVENT])


def test_a_stratifying_splitter_balances_the_events():
    y = pd.DataFrame({"event": np.arange(60) < 6, "time": days(SPAN, "s")})
    cv = RepeatedStratifiedKFold(n_splits=3, n_repeats=2, random_state=0)
    search = sl.PathSearchCV(
        sl.LHACCoxRegression(), grid=[0.1], cv=cv, scoring=lambda model, X, y: y.event.sum()
    ).fit(X, y)
    assert (search.best_score_, search.cv_results_["std_test_score"][0]) == (2, 0)
