"""
Cross-validation, AIC and BIC
=============================

``PathSearchCV`` chooses the penalty of any model. Akaike's information criterion (AIC) and the
Bayesian one (BIC) need only one path. BIC keeps fewer of the 45 features that are noise here.
"""

import numpy as np
from matplotlib import pyplot

from sklearn_lhac import LHACPoissonRegressor, PathSearchCV

rng = np.random.default_rng(0)
X = rng.normal(size=(500, 50))
y = rng.poisson(np.exp(X[:, :5] @ [0.4, -0.4, 0.3, 0.3, -0.2]))

_, axes = pyplot.subplots(3, 1, figsize=(7, 9), layout="constrained")
for criterion, ax in zip(("cv", "aic", "bic"), axes):
    search = PathSearchCV(LHACPoissonRegressor(), grid=40, criterion=criterion).fit(X, y)
    search.plot(ax).set_title(f"{criterion}: {np.count_nonzero(search.coef_)} features")
pyplot.show()
