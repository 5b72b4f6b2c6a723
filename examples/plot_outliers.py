"""
Outliers in the target
======================

One target in twenty is recorded wrongly. The Lasso follows those errors; Huber's loss does not.
"""

import numpy as np
from matplotlib import pyplot

from sklearn_lhac import LHACHuberRegressor, LHACLasso, PathSearchCV

rng = np.random.default_rng(0)
X, truth = rng.normal(size=(200, 40)), np.zeros(40)
truth[::8] = 2, -1.5, 1, -1, 1.5
y = X @ truth + rng.normal(size=200)
y[::20] += 40 * rng.normal(size=10)

ax = pyplot.subplots(layout="constrained")[1]
ax.bar(range(40), truth, color="0.8", label="truth")
for name, model in ("Lasso", LHACLasso()), ("Huber", LHACHuberRegressor(delta=1.35)):
    coef = PathSearchCV(model, grid=40).fit(X, y).coef_
    ax.plot(coef, ".", label=f"{name}: error {np.linalg.norm(coef - truth):.2f}")
ax.set(xlabel="feature", ylabel="coefficient")
ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3, frameon=False)
pyplot.show()
