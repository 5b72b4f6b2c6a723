"""
A diagnostic model
==================

Thirty measurements of cell nuclei tell malignant breast tumours from benign ones. The data is that
of Wolberg, Street and Mangasarian, from Wisconsin. We report a short model, how well it does on new
patients, and how much its choice of measurements depends on this sample.
"""

import pandas as pd
from matplotlib import pyplot
from sklearn.datasets import load_breast_cancer

import sklearn_lhac as sl

X, is_benign = load_breast_cancer(return_X_y=True, as_frame=True)
is_malignant = 1 - is_benign

search = sl.PathSearchCV(sl.LHACLogisticRegression(standardize=True), grid=30, rule="1se")
print(pd.DataFrame(search.fit(X, is_malignant).coef_table())[["name", "coefficient"]])

# %%
# The validation repeats the whole search in each of ten folds.

checked = sl.validate(search, X, is_malignant)
print(checked.to_frame().round(3))
checked.plot()

# %%
# Many of the measurements nearly repeat each other, so resamples differ in which they select.

spread = sl.bootstrap(search, X, is_malignant, n_resamples=100)
print(spread.to_frame()["frequency"].nlargest(10))
pyplot.show()
