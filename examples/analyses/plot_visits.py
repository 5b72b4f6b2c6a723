"""
Visits to the doctor
====================

The RAND Health Insurance Experiment recorded 20,190 yearly counts of visits, as published by
Cameron and Trivedi. They vary far more than Poisson's distribution allows, so we fit a negative
binomial model, and report rate ratios with their intervals. It needs statsmodels for the data.
"""

from matplotlib import pyplot
from sklearn.model_selection import KFold
from statsmodels.datasets import randhie

import sklearn_lhac as sl

data = randhie.load_pandas()
X, visits = data.exog, data.endog

model = sl.LHACNegativeBinomialRegressor(standardize=True)
search = sl.PathSearchCV(model, grid=10, cv=KFold(shuffle=True, random_state=0))
print(f"theta {search.fit(X, visits).theta_:.2f}")
print(sl.validate(search, X, visits, cv=5).to_frame().round(3))

# %%
# With so many rows for each column, the intervals can come from a fit without a penalty. A person
# has several rows, and this copy of the data does not say which. Passing them as ``clusters`` would
# widen the intervals, and as ``groups`` would make the validation stricter.

found = sl.infer(sl.LHACNegativeBinomialRegressor(alpha=0), X, visits, robust=True)
print(found.to_frame()[["rate_ratio", "ratio_low", "ratio_high", "p_adjusted"]].round(3))
found.plot()
pyplot.show()
