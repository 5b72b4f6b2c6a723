"""
A loss of your own
==================

``minimize`` needs only a function that returns a value and its gradient. Here it fits a sparse
model to measurements that an instrument has cut off at a detection limit, which is known as Tobit
regression. The Lasso takes the limit for the true value, and so finds effects that are too small.
"""

import numpy as np
from matplotlib import pyplot
from scipy.stats import norm

from sklearn_lhac import LHACLasso, minimize

rng = np.random.default_rng(0)
X, truth = rng.normal(size=(400, 60)), np.zeros(60)
truth[::12] = [2, -1.5, 1, -2, 1.5]
y = np.maximum(X @ truth + rng.normal(size=400), 0)  # nothing below 0 can be measured


def tobit_loss(coef):
    """Minus the mean log-likelihood. A reading of 0 says only that the value was 0 or less."""
    residual = y - X @ coef
    log_chance = np.where(y > 0, norm.logpdf(residual), norm.logcdf(residual))
    slope = np.where(y > 0, -residual, np.exp(norm.logpdf(residual) - norm.logcdf(residual)))
    return -log_chance.mean(), X.T @ slope / len(y)


result = minimize(tobit_loss, np.zeros(60), alpha=0.06)
print(f"{result.message} It took {result.nit} steps and {result.nfev} calls.")

_, ax = pyplot.subplots(figsize=(8, 3.5), layout="constrained")
ax.plot(truth, "o", color="0.75", markersize=10, label="truth")
ax.plot(LHACLasso(0.12).fit(X, y).coef_, "x", color="C3", label="Lasso")
ax.plot(result.x, ".", color="C0", label="Tobit")
ax.set(xlabel="feature", ylabel="coefficient")
ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3, frameon=False)
pyplot.show()
