"""A frame's column names are noted and checked, whichever library and scikit-learn are in use."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from problems import make_data

import sklearn_lhac as sl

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
