"""
A frame with text and gaps
==========================

A table as ``read_csv`` gives it goes straight into the model: its text columns are factors, and its
gaps are filled within each fold. If you prefer your own preprocessing, search that pipeline in the
same way. The patients are made up.
"""

import numpy as np
import pandas as pd
from matplotlib import pyplot
from sklearn.compose import make_column_transformer
from sklearn.impute import SimpleImputer
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler

from sklearn_lhac import LHACLogisticRegression, PathSearchCV

rng, n = np.random.default_rng(0), 2000
frame = pd.DataFrame(
    {
        "age": rng.normal(60, 10, n),
        "pressure": rng.normal(130, 15, n),
        "smoker": rng.choice(["no", "yes"], n),
        "clinic": rng.choice(["east", "north", "south", "west"], n),
    }
)
risk = (frame["age"] - 65) / 12 + np.log(3.9) * (frame["smoker"] == "yes")
is_ill = risk + rng.logistic(size=n) > 0.5
frame.loc[rng.random(n) < 0.1, "age"] = np.nan

# %%
# The frame as it is. For a factor, the last field is the ratio against its first level.

model = LHACLogisticRegression(
    categorical_features="from_dtype", missing="indicator", standardize=True
)
search = PathSearchCV(model, {"l1_ratio": [0.5, 1.0]}, grid=30).fit(frame, is_ill)
print(pd.DataFrame(search.coef_table()).round(2).to_string())
search.plot()
pyplot.show()

# %%
# The same frame through scikit-learn's transformers, which are fitted once in each fold.

numbers = make_pipeline(SimpleImputer(), StandardScaler())
columns = make_column_transformer(
    (numbers, ["age", "pressure"]),
    (OneHotEncoder(drop="if_binary"), ["smoker", "clinic"]),
    verbose_feature_names_out=False,
)
pipeline = Pipeline([("columns", columns), ("model", LHACLogisticRegression())])
grid = {"columns__pipeline__simpleimputer__strategy": ["mean", "median"]}
search = PathSearchCV(pipeline, grid, grid=30).fit(frame, is_ill)
print(pd.DataFrame(search.coef_table()).round(2).to_string())
