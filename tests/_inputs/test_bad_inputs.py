"""Bad input gets an error that names the cause, and the earlier fit stays usable."""

import numpy as np
import pandas as pd
import pytest
from problems import MODELS, every_model, make_data
from scipy import sparse


def spoilt(array, value):
    array = np.array(array, float)
    array.flat[5] = value
    return array


def corrupt_csr(X):
    X = sparse.csr_matrix(X)
    X.indices[3] = 999
    return X


def assert_refused(kind, message, parameters=None, change=None):
    X, y = make_data(kind)
    model = MODELS[kind]().fit(X, y)
    before = model.predict(X)
    arguments = {"X": X[:, :11], "y": y}
    with pytest.raises((ValueError, TypeError), match=message):
        model.set_params(**parameters or {}).fit(
            **arguments | (change(X[:, :11], y) if change else {})
        )
    np.testing.assert_array_equal(model.predict(X), before)


DATA = [
    ("X contains NaN", lambda X, y: {"X": spoilt(X, np.nan)}),
    ("X contains NaN", lambda X, y: {"X": spoilt(X, np.nan), "sample_weight": np.arange(80)}),
    ("X contains NaN", lambda X, y: {"X": pd.DataFrame(spoilt(X, np.nan)).astype("Float64")}),
    ("X contains inf", lambda X, y: {"X": sparse.csc_array(spoilt(X, np.inf))}),
    ("X is not a valid sparse", lambda X, y: {"X": corrupt_csr(X)}),
    ("y contains NaN", lambda X, y: {"y": spoilt(y, np.nan)}),
    ("y contains inf", lambda X, y: {"y": spoilt(y, np.inf)}),
    ("0 sample", lambda X, y: {"X": X[:0], "y": y[:0]}),
    ("0 feature", lambda X, y: {"X": X[:, :0]}),
    ("X and y", lambda X, y: {"y": y[1:]}),
    ("y is None", lambda X, y: {"y": None}),
    ("sample_weight has shape", lambda X, y: {"sample_weight": np.ones(3)}),
    ("Negative.*sample_weight", lambda X, y: {"sample_weight": spoilt(np.ones(80), -1)}),
    ("sample_weight contains NaN", lambda X, y: {"sample_weight": spoilt(np.ones(80), np.nan)}),
    ("sample_weight is zero", lambda X, y: {"sample_weight": np.zeros(80)}),
    ("offset has shape", lambda X, y: {"offset": np.ones(3)}),
    ("offset has 7 columns", lambda X, y: {"offset": np.ones((80, 7))}),
    ("offset contains inf", lambda X, y: {"offset": spoilt(np.ones(80), np.inf)}),
]


@every_model
@pytest.mark.parametrize(("message", "change"), DATA)
def test_bad_data(kind, message, change):
    assert_refused(kind, message, change=change)


@every_model
@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("tol", -1),
        ("tol", np.nan),
        ("max_iter", 1.5),
        ("l1_ratio", 1.1),
        ("solver", "magic"),
        ("fit_intercept", "yes"),
        ("random_state", "seed"),
        ("penalty_factor", [1, 2]),
        ("penalty_factor", "heavy"),
        ("penalty_factor", [1, [2, 3]]),
        ("bounds", ([0, [0, 0]], 1)),
        ("bounds", (1, 2)),
        ("bounds", (np.zeros(3), 1)),
        ("bounds", (np.nan, 1)),
        ("bounds", 3),
    ],
)
def test_bad_parameters(kind, name, value):
    assert_refused(kind, name, {name: value})


@pytest.mark.parametrize(
    ("kind", "message", "parameters"),
    [
        ("lasso", "'alpha'", {"alpha": -1}),
        ("lasso", "'alpha'", {"alpha": np.inf}),
        ("lasso", "penalty_factor must not be negative", {"penalty_factor": -np.ones(11)}),
        ("logistic", "'C'", {"C": 0}),
        ("logistic", "l1_ratio must be specified", {"penalty": "elasticnet"}),
        ("logistic", "contradicts", {"penalty": "l2", "l1_ratio": 0.5}),
        ("logistic", "class_weight must not be negative", {"class_weight": {0: -1}}),
        ("logistic", "not in class_weight", {"class_weight": {"cat": 2}}),
        ("logistic", "class_weight is zero for every class", {"class_weight": {0: 0, 1: 0}}),
        ("svc", "'loss'", {"loss": "hinge"}),
        ("group", "groups must be at least 1", {"groups": 0}),
        ("group", "groups must be a size", {"groups": 2.5}),
        ("group", "groups has 3 labels", {"groups": [0, 1, 1]}),
        ("group", "groups has a NaN", {"groups": spoilt(np.ones(11), np.nan)}),
        ("group", "groups overlap.*column 4", {"groups": [range(5), range(4, 11)]}),
        ("group", "groups miss column 5", {"groups": [range(5), range(6, 11)]}),
        ("group", "groups refers to column 11", {"groups": [range(12)]}),
        ("group", "groups refers to column 'age'", {"groups": [["age"], range(11)]}),
        ("group", "groups has an empty", {"groups": [[], range(11)]}),
    ],
)
def test_bad_settings(kind, message, parameters):
    assert_refused(kind, message, parameters)


@pytest.mark.parametrize("kind", ["logistic", "multinomial", "svc"])
@pytest.mark.parametrize(
    ("message", "change"),
    [
        ("only one class", lambda X, y: {"y": y * 0}),
        ("continuous", lambda X, y: {"y": X[:, 0]}),
        ("y (mixes|contains)", lambda X, y: {"y": np.array(["a", None] * 40)}),
    ],
)
def test_bad_classes(kind, message, change):
    assert_refused(kind, message, change=change)


def test_negative_counts():
    assert_refused("poisson", "y must not be negative", change=lambda X, y: {"y": y - 1})
