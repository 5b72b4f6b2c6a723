"""Small fits and predictions skip the work of options that are off, and none of the checks."""

import sys

import numpy as np
import pandas as pd
import pytest
from problems import make_data

import sklearn_lhac as sl

X, Y = make_data("lasso")


def python_calls(work):
    calls, earlier = [], sys.getprofile()
    work()
    sys.setprofile(lambda frame, event, _: event == "call" and calls.append(frame.f_code))
    try:
        work()
    finally:
        sys.setprofile(earlier)
    return len(calls) - 1


def test_small_fits_and_predictions_make_few_calls():
    rows, labels = make_data("logistic", 50, 5)
    model = sl.LHACLogisticRegression()
    assert python_calls(lambda: model.fit(rows, labels)) <= 300
    assert python_calls(lambda: model.predict(rows[:1])) <= 20


def test_a_few_rows_of_a_frame_get_the_checks_that_many_do():
    frame = pd.DataFrame(X[:, :3], columns=list("abc"))
    model, rows = sl.LHACLasso(0.01).fit(frame, Y), frame[:2]
    np.testing.assert_allclose(model.predict(rows), X[:2, :3] @ model.coef_ + model.intercept_)
    faults = {
        "same order": rows[list("cba")],
        "NaN in column 'b'": rows.assign(b=np.nan),
        "dates or durations": rows.assign(c=np.timedelta64(1, "D")),
    }
    for words, faulty in faults.items():
        with pytest.raises(ValueError, match=words):
            model.predict(faulty)
