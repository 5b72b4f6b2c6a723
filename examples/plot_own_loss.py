"""
A loss of your own
==================

``minimize`` needs only a value and a gradient. Here it fits a sparse Huber regression,
which shrugs off the outliers that ruin the Lasso.
"""

import numpy as np
from matplotlib import pyplot
from scipy.special import huber

from sklearn_lhac import LHACLasso, minimize

rng = np.random.default_rng(0)
X, truth = rng.normal(size=(200, 60)), np.zeros(60)
truth[::12] = [2, -1.5, 1, -2, 1.5]
y = X @ truth + rng.normal(size=200) / 2
y[:15] += 40 * rng.normal(size=15)


def huber_loss(coef):
    residual = X @ coef - y
    return huber(1.0, residual).mean(), X.T @ np.clip(residual, -1, 1) / len(y)


result = minimize(huber_loss, np.zeros(60), alpha=0.08)
print(f"{result.message} It took {result.nit} steps and {result.nfev} calls.")

_, ax = pyplot.subplots(figsize=(8, 3.5), layout="constrained")
ax.plot(truth, "o", color="0.75", markersize=10, label="truth")
ax.plot(LHACLasso(0.8, fit_intercept=False).fit(X, y).coef_, "x", color="C3", label="Lasso")
ax.plot(result.x, ".", color="C0", label="Huber")
ax.set(xlabel="feature", ylabel="coefficient")
ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3, frameon=False)
pyplot.show()
