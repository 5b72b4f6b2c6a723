"""Arguments that carry labels are matched by name. The expected fit gets plain arrays."""

import numpy as np
import pandas as pd
import pytest
from optional import optional
from problems import MODELS, assert_same_model, every_model, gaussian_rows, make_data

import sklearn_lhac as sl

pl = optional("polars")

NAMES = list("qbxadfzcmekg")
FACTORS = np.array([np.inf, 0, 1, 2, 1, 1, 0.5, 1, 3, 1, np.inf, 1])
LOWER, UPPER = -np.array([0, np.inf, 0.1] * 4), np.array([np.inf, 0.05, 0, np.inf] * 3)
LABELS = np.array(list("uuvwvwuuttvw"))


def series(values, names=NAMES):
    return pd.Series(values, names).sort_index()


def mapping(values, names=NAMES):
    return series(values, names).to_dict()


def data_array(values, names=NAMES):
    return pytest.importorskip("xarray").DataArray(series(values, names))


def dask_frame(X):
    return pytest.importorskip("dask.dataframe").from_pandas(pd.DataFrame(X, columns=NAMES), 2)


FRAMES = [lambda X: pd.DataFrame(X, columns=NAMES), lambda X: pl.DataFrame(X, NAMES), dask_frame]
every_form = pytest.mark.parametrize("form", [series, mapping, data_array])


@every_model
@every_form
@pytest.mark.parametrize("frame", FRAMES)
def test_factors_and_bounds(kind, form, frame):
    X, y = make_data(kind)
    options = {"tol": 1e-9} | ({"groups": 1} if kind == "group" else {})
    expected = MODELS[kind](penalty_factor=FACTORS, bounds=(LOWER, UPPER), **options).fit(X, y)
    model = MODELS[kind](penalty_factor=form(FACTORS), bounds=(form(LOWER), form(UPPER)), **options)
    assert_same_model(model.fit(frame(X), y), expected, 1e-5)


@every_form
@pytest.mark.parametrize("kind", ["group", "logistic", "poisson"])
def test_groups_and_their_factors(kind, form):
    X, y = make_data(kind)
    expected = MODELS[kind](groups=LABELS, penalty_factor=[1, np.inf, 0, 2]).fit(X, y)
    factors = pd.Series([2, np.inf, 1, 0], list("wutv"))
    lists = {label: [NAMES[j] for j in np.flatnonzero(label == LABELS)] for label in "wvut"}
    for groups in form(LABELS), lists:
        for own in factors, factors.to_dict():
            model = MODELS[kind](groups=groups, penalty_factor=own)
            assert_same_model(model.fit(FRAMES[0](X), y), expected, 1e-4)
    assert_same_model(MODELS[kind](groups=LABELS, penalty_factor=factors).fit(X, y), expected)


def test_a_dict_may_leave_features_and_groups_out():
    X, y = make_data("lasso")
    model = sl.LHACLasso(0.05, penalty_factor={"b": 0}, bounds=({"a": 0}, None))
    lower = np.where(np.arange(12) == 3, 0, -np.inf)
    expected = sl.LHACLasso(0.05, penalty_factor=np.arange(12) != 1, bounds=(lower, None))
    assert_same_model(model.fit(FRAMES[0](X), y), expected.fit(X, y))
    assert_same_model(
        model.set_params(penalty_factor={1: 0}, bounds=({3: 0}, None)).fit(X, y), expected
    )
    model = MODELS["group"](groups=LABELS, penalty_factor={"u": 0}).fit(X, y)
    expected = MODELS["group"](groups=LABELS, penalty_factor=np.sqrt([2, 0, 3, 3])).fit(X, y)
    assert_same_model(model, expected)


def test_what_stays_positional():
    X, y = make_data("lasso")
    expected = sl.LHACLasso(0.05, penalty_factor=FACTORS).fit(X, y)
    for factors, data in (pd.Series(FACTORS), FRAMES[0](X)), (pd.Series(FACTORS, NAMES[::-1]), X):
        assert_same_model(sl.LHACLasso(0.05, penalty_factor=factors).fit(data, y), expected)


def test_columns_named_by_numbers():
    (X, y), names = make_data("lasso"), np.arange(2020, 2008, -1)
    model = sl.LHACLasso(0.05, penalty_factor=series(FACTORS, names))
    expected = sl.LHACLasso(0.05, penalty_factor=FACTORS).fit(X, y)
    assert_same_model(model.fit(pd.DataFrame(X, columns=names), y), expected)


@pytest.mark.parametrize(
    ("message", "options"),
    [
        (r"penalty_factor names \['age'\]", {"penalty_factor": {"age": 0}}),
        (r"bounds names \['age'\]", {"bounds": (None, pd.Series({"age": 1}))}),
        (r"penalty_factor misses the columns \['a'\]", {"penalty_factor": series(FACTORS)[1:]}),
        (r"\['q'\] repeat", {"penalty_factor": pd.Series(1, ["q", *NAMES])}),
        (r"groups misses the columns \['q'\]", {"groups": dict.fromkeys(NAMES[1:], 0)}),
        (r"\['s'\].*labels of the groups", {"groups": LABELS, "penalty_factor": {"s": 1}}),
        ("bounds must be a pair", {"bounds": {"a": (0, 1), "b": (0, 1)}}),
    ],
)
def test_names_that_do_not_match(message, options):
    X, y = make_data("poisson")
    with pytest.raises((ValueError, TypeError), match=message):
        sl.LHACPoissonRegressor(**options).fit(FRAMES[0](X), y)


@pytest.mark.filterwarnings("ignore::sklearn_lhac.GridEdgeWarning")
@pytest.mark.parametrize("kind", [sl.SparseInverseCovariance, sl.SparseInverseCovarianceCV])
def test_a_covariance_factor_by_both_axes(kind):
    X, factor = gaussian_rows(p=12), np.minimum.outer(FACTORS + 0.5, FACTORS + 0.5)
    frame = pd.DataFrame(factor, NAMES, NAMES).sort_index().sort_index(axis=1, ascending=False)
    np.testing.assert_allclose(
        kind(penalty_factor=frame).fit(FRAMES[0](X)).precision_,
        kind(penalty_factor=factor).fit(X).precision_,
        atol=1e-6,
    )


@pytest.mark.filterwarnings("ignore::sklearn_lhac.GridEdgeWarning")
def test_paths_searches_and_minimize():
    X, y = make_data("logistic")
    excluded = np.isinf(FACTORS)
    path = sl.regularization_path(sl.LHACLasso(penalty_factor=series(FACTORS)), FRAMES[0](X), y)
    np.testing.assert_array_equal(path.coefs[-1] == 0, excluded)
    for search in sl.LHACLassoCV(alphas=[0]), sl.LHACLogisticRegressionCV(Cs=[1e3]):
        search.set_params(penalty_factor=series(FACTORS)).fit(FRAMES[0](X), y)
        np.testing.assert_array_equal(search.coef_.ravel() == 0, excluded)
    result = sl.minimize(
        lambda x: (np.sum((x - 9) ** 2), 2 * (x - 9)),
        pd.Series(0.0, NAMES),
        alpha=1,
        penalty_factor=series(FACTORS),
    )
    np.testing.assert_allclose(result.x, np.maximum(9 - FACTORS / 2, 0), atol=1e-4)
