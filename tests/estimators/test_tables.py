"""coef_table, and what a fitted model shows in a notebook."""

import numpy as np
import pandas as pd
import pytest
import sklearn
from optional import optional
from problems import MODELS, every_model, gaussian_rows, make_data

import sklearn_lhac as sl

pl = optional("polars")
pa = optional("pyarrow")

pytestmark = pytest.mark.filterwarnings("ignore::sklearn_lhac.GridEdgeWarning")
SIZES = ["small", "medium", "large"]
RATIOS = dict.fromkeys(["logistic", "multinomial", "binomial"], "odds_ratio")
RATIOS |= dict.fromkeys(["poisson", "gamma", "tweedie", "counts"], "rate_ratio")


def policies():
    rng = np.random.default_rng(0)
    size, age = rng.integers(3, size=300), rng.normal(size=300)
    frame = pd.DataFrame({"age": age, "size": pd.Categorical.from_codes(size, SIZES, ordered=True)})
    return frame, rng.poisson(np.exp(size / 2 + age / 4))


@every_model
def test_the_table_has_each_coefficient_that_is_not_zero(kind):
    X, y = make_data(kind)
    model = MODELS[kind]().fit(X, y)
    table, coef = model.coef_table(), np.atleast_2d(model.coef_)
    outputs, columns = np.nonzero(coef)
    assert table["name"].tolist() == [f"x{j}" for j in columns] and set(table["level"]) == {""}
    np.testing.assert_array_equal(table["coefficient"], coef[outputs, columns])
    np.testing.assert_array_equal(model.coef_table(all=True)["coefficient"], coef.ravel())
    assert [own for own in table.dtype.names if "ratio" in own] == [
        *filter(None, [RATIOS.get(kind)])
    ]
    if kind in RATIOS:
        np.testing.assert_allclose(np.log(table[RATIOS[kind]]), table["coefficient"], atol=1e-15)
    if hasattr(model, "classes_"):
        np.testing.assert_array_equal(table["class"], outputs + (len(coef) == 1))
        np.testing.assert_array_equal(model.sparsify().coef_table(), table)


@pytest.mark.parametrize(
    "convert",
    [
        pd.DataFrame,
        pa.Table.from_pandas,
        lambda frame: (
            pl.from_pandas(frame).cast({"size": pl.String}).cast({"size": pl.Enum(SIZES)})
        ),
    ],
)
def test_levels_come_in_their_own_order(convert):
    frame, y = policies()
    model = sl.LHACPoissonRegressor(0.01, categorical_features="from_dtype").fit(convert(frame), y)
    table, by_name = model.coef_table(all=True), dict(zip(model.coef_names_, model.coef_))
    assert table["level"].tolist() == ["", *SIZES]
    assert table["coefficient"][1:].tolist() == [by_name[f"size_{own}"] for own in SIZES]
    model._schema = model._schema._replace(level_orders={})  # as in a pickle of 0.2.0
    assert model.coef_table(all=True)["level"].tolist() == ["", *sorted(SIZES)]


def test_ratios_to_a_base_level_are_those_of_the_predictions():
    frame, y = policies()
    frame.loc[:9, "size"] = np.nan
    model = sl.LHACPoissonRegressor(1e-3, categorical_features=["size"]).fit(frame, y)
    before, table = model.coef_.copy(), model.coef_table(base={"size": "large"})
    rates = model.predict(pd.DataFrame({"age": 0, "size": [*SIZES, None]}))
    np.testing.assert_allclose(table["rate_ratio"][1:], rates / rates[2])
    assert np.isnan(table["level"][-1]) and (model.coef_ == before).all()


@pytest.mark.parametrize(
    ("base", "message"),
    [
        ({"size": "huge"}, "its levels are"),
        ({"age": 1}, "has no levels"),
        ({"colour": "red"}, "not columns of X"),
        ("small", "must be a dict"),
    ],
)
def test_a_wrong_base_is_refused(base, message):
    model = sl.LHACLasso(0.01, categorical_features=["size"]).fit(*policies())
    with pytest.raises((ValueError, TypeError), match=message):
        model.coef_table(base=base)


@pytest.mark.parametrize(
    ("model", "kind", "last"),
    [
        (sl.LHACLassoCV(alphas=3, cv=2), "lasso", "coefficient"),
        (sl.LHACLogisticRegressionCV(Cs=3, cv=2), "logistic", "odds_ratio"),
        (
            sl.PathSearchCV(sl.Relaxed(sl.LHACCoxRegression()), grid=[0.1], cv=2),
            "cox",
            "hazard_ratio",
        ),
    ],
)
def test_searches_and_wrappers_have_the_table(model, kind, last):
    with pytest.raises(sklearn.exceptions.NotFittedError):
        model.coef_table()
    table = model.fit(*make_data(kind)).coef_table()
    np.testing.assert_array_equal(table["coefficient"], model.coef_[model.coef_ != 0])
    assert table.dtype.names[-1] == last and f"<th>{last}</th>" in model._repr_html_()


def test_targets_have_the_names_of_their_columns():
    X, Y = make_data("multitask")
    table = sl.LHACGroupLasso(0.1).fit(X, pd.DataFrame(Y, columns=list("uvw"))).coef_table(all=True)
    assert table["target"].tolist() == list(np.repeat(list("uvw"), 12))


def test_a_notebook_shows_the_largest_terms():
    X, y = make_data("lasso", p=30)
    model = sl.LHACLasso(1e-3)
    assert "<thead><tr><th>name" not in model._repr_html_()
    model.fit(pd.DataFrame(X).add_prefix("<b>"), y)
    html, order = model._repr_mimebundle_()["text/html"], np.argsort(-np.abs(model.coef_))
    places = [html.find(f"<td>&lt;b&gt;{j}</td><td>{model.coef_[j]:.4g}</td>") for j in order[:11]]
    assert 0 < places[0] < places[1] < places[9] and places[10] == -1
    with sklearn.config_context(display="text"):
        assert not hasattr(model, "_repr_html_") and "text/html" not in model._repr_mimebundle_()


@pytest.mark.parametrize(
    ("model", "advice"),
    [
        (sl.LHACLasso(99), "smaller <code>alpha"),
        (sl.Relaxed(sl.LHACLogisticRegression(C=1e-4)), "larger <code>C"),
        (sl.LHACLogisticRegression(alpha=1e4), "smaller <code>alpha"),
        (sl.LHACLogisticRegressionCV(Cs=[1e-5, 1e-4], cv=2), "larger <code>C"),
        (sl.SparseInverseCovariance(99), "smaller <code>alpha"),
    ],
)
def test_an_empty_model_says_which_way_to_move_its_penalty(model, advice):
    html = model.fit(gaussian_rows(), np.arange(60) % 2)._repr_html_()
    assert "This model is empty" in html and advice in html
