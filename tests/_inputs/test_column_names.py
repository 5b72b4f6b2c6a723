"""A frame's column names are noted and checked, whichever library and scikit-learn are in use."""

import numpy as np
import pandas as pd
import pytest
from optional import optional
from problems import make_data
from sklearn.base import clone

import sklearn_lhac as sl

pl = optional("polars")
pa = optional("pyarrow")

pytestmark = pytest.mark.filterwarnings("error:X .* feature names")
X, Y = make_data("lasso")
COLUMNS = {f"x{j}": column for j, column in enumerate(X.T)}
every_library = pytest.mark.parametrize("frame", [pd.DataFrame, pl.DataFrame, pa.table])


@every_library
def test_columns_in_another_order_are_refused(frame):
    model = sl.LHACLasso(0.1).fit(frame(COLUMNS), Y)
    assert list(model.feature_names_in_) == list(COLUMNS)
    np.testing.assert_allclose(model.predict(frame(COLUMNS)), X @ model.coef_ + model.intercept_)
    with pytest.raises(ValueError, match="same order"):
        model.predict(frame(dict(reversed(COLUMNS.items()))))


@every_library
def test_a_selector_checks_the_names_and_leaves_the_frame_alone(frame):
    table = frame(COLUMNS)
    attributes = set(dir(table))
    selector = sl.StabilitySelection(sl.LHACLasso(), n_pairs=3, random_state=0).fit(table, Y)
    np.testing.assert_array_equal(selector.transform(table), X[:, selector.get_support()])
    assert set(dir(table)) == attributes
    with pytest.raises(ValueError, match="same order"):
        selector.transform(frame(dict(reversed(COLUMNS.items()))))


ATTRIBUTES = (
    "dtype",
    "columns",
    "chunks",
    "tocsr",
    "dims",
    "coords",
    "column_names",
    "format",
    "name",
)


@every_library
@pytest.mark.filterwarnings("ignore::sklearn_lhac.GridEdgeWarning")
def test_a_column_may_have_the_name_of_an_attribute(frame):
    codes = np.arange(len(X)) % 3
    names, plain = [*ATTRIBUTES, "site"], np.c_[X[:, : len(ATTRIBUTES)], codes]
    named, factors = frame(dict(zip(names, plain.T))), pd.Series(np.arange(1.0, 11), names)[::-1]
    by_name = {"groups": factors, "categorical_features": ["site"]}
    for model, options, by_place in (
        (sl.LHACLasso(0.01), {"penalty_factor": factors}, {"penalty_factor": np.arange(1, 11)}),
        (sl.LHACLassoCV(alphas=5, scoring="r2"), {}, {}),
        (sl.LHACGroupLasso(0.01), by_name, {"groups": 1, "categorical_features": [9]}),
    ):
        expected = clone(model).set_params(**by_place).fit(plain, Y).predict(plain)
        found = model.set_params(**options).fit(named, Y).predict(named)
        np.testing.assert_allclose(found, expected, atol=1e-3)
    graph = sl.SparseInverseCovariance(0.1)
    assert graph.fit(named).score(named) == pytest.approx(graph.fit(plain).score(plain))
    assert sl.infer(sl.LHACLasso(0.05), named, Y, method="split").names.tolist() == names


def test_an_index_that_counts_from_zero_holds_labels_if_it_has_a_name():
    frame, factors = pd.DataFrame(X[:, :3], columns=[2, 1, 0]), pd.Series([9.0, 1, 1])
    by_label, by_place = (
        sl.LHACLasso(0.05, penalty_factor=own).fit(frame, Y).coef_ for own in ([1, 1, 9], [9, 1, 1])
    )
    model = sl.LHACLasso(0.05, penalty_factor=factors.rename_axis("column"))
    np.testing.assert_array_equal(model.fit(frame, Y).coef_, by_label)
    with pytest.warns(sl.DoubtfulDataWarning, match="name the index"):
        model.set_params(penalty_factor=factors).fit(frame, Y)
    np.testing.assert_array_equal(model.coef_, by_place)
