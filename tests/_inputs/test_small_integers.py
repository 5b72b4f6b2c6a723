"""Booleans and integers of 8 and 16 bits are read in place, and give the model of their floats."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
from problems import MODELS, assert_same_model, draw_target, every_model
from sklearn.base import clone

import sklearn_lhac as sl
from sklearn_lhac._recipes.given import Given

DTYPES = "bool", "int8", "uint8", "int16", "uint16"


def integers(dtype, n=150, p=20, order="C"):
    limits = (0, 2) if dtype == "bool" else (np.iinfo(dtype).min, np.iinfo(dtype).max + 1)
    return np.array(np.random.default_rng(0).integers(*limits, (n, p)), dtype, order=order)


def assert_fits_as_floats(model, X, y):
    floats = np.asarray(X, float)
    expected, found = clone(model).fit(floats, y), clone(model).fit(X, y)
    assert found.coef_.dtype == np.float64 and found.coef_.any()
    assert_same_model(found, expected, 1e-5)
    predict = getattr(found, "decision_function", found.predict)
    by_floats = getattr(expected, predict.__name__)(floats)
    np.testing.assert_allclose(predict(X), by_floats, rtol=1e-4, atol=1e-4)


@every_model
@pytest.mark.parametrize("order", "CF")
def test_every_family(kind, order):
    X = integers(DTYPES[list(MODELS).index(kind) % 5], order=order)
    y = draw_target(kind, X * 1.0, np.random.default_rng(1))
    assert_fits_as_floats(MODELS[kind](standardize=True, tol=1e-11), X, y)


@pytest.mark.parametrize(
    "model",
    [
        sl.LHACLasso(0.01, l1_ratio=0),
        sl.LHACLasso(1.0, solver="block-cd", tol=1e-11, standardize=True, max_iter=10**5),
        sl.LHACLasso(0.1, penalty_factor=np.arange(20) > 2, tol=1e-11),
        sl.LHACLasso(0.1, categorical_features=[0], tol=1e-11),
        sl.Relaxed(sl.LHACLasso(5.0, tol=1e-11)),
        sl.LHACLassoCV(alphas=8, tol=1e-11, scoring="neg_mean_absolute_error"),
        sl.PathSearchCV(sl.LHACLasso(tol=1e-11), grid=6, criterion="loo"),
    ],
    ids=repr,
)
@pytest.mark.filterwarnings("ignore::sklearn_lhac.GridEdgeWarning")
def test_other_routes_and_wrappers(model):
    X = integers("int8")
    X[:, 0] %= 3
    assert_fits_as_floats(model, X, 3 * draw_target("lasso", X * 1.0, np.random.default_rng(1)))


def test_a_graph():
    X = integers("uint8", p=8)
    found, expected = (sl.SparseInverseCovariance(100).fit(own) for own in (X, X * 1.0))
    np.testing.assert_allclose(found.precision_, expected.precision_, atol=1e-9)
    np.testing.assert_allclose(found.mahalanobis(X), expected.mahalanobis(X * 1.0), rtol=1e-6)


def test_dask_blocks_stay_small():
    da, X = pytest.importorskip("dask.array"), integers("int8")
    y, lazy = X[:, 0] > 0, da.from_array(X, (40, 20))
    model = sl.LHACLogisticRegression(C=0.01, tol=1e-10)
    assert model._recipe().read(Given(lazy, y)).data.nbytes == X.nbytes + 16 * len(X)
    assert_same_model(model.fit(lazy, y), clone(model).fit(X * 1.0, y), 1e-5)
    np.testing.assert_allclose(model.decision_function(lazy), model.decision_function(X * 1.0))


@pytest.mark.parametrize("form", [np.ascontiguousarray, np.asfortranarray, pd.DataFrame])
@pytest.mark.parametrize("dtype", ["bool", "int16"])
def test_no_float_copy_is_made(form, dtype):
    values = integers(dtype, 4000, 2000)
    X, y = form(values), values[:, :3] @ [1.0, 2.0, 3.0]
    tracemalloc.start()
    predictions = sl.LHACLasso(0.05 * y.std(), standardize=True).fit(X, y).predict(X)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 0.6 * values.nbytes and np.corrcoef(predictions, y)[0, 1] > 0.99
