"""
Claim amounts: Gamma and Tweedie
================================

Most policies have no claim, and the rest have skewed amounts. A Tweedie model fits the total cost
of all policies, and a Gamma model the mean size of the claims that were made. The first feature
here changes how often claims come, the second how large they are, and the third both.
"""

import numpy as np
from matplotlib import pyplot

from sklearn_lhac import LHACGammaRegressor, LHACTweedieRegressor, PathSearchCV

rng = np.random.default_rng(0)
X, exposure = rng.normal(size=(20_000, 12)), rng.uniform(0.2, 1, 20_000)
counts = rng.poisson(0.3 * exposure * np.exp(0.5 * X[:, 0] + 0.25 * X[:, 2]))
costs = rng.gamma(2 * counts, np.exp(0.4 * X[:, 1] + 0.25 * X[:, 2]) / 2)

total = PathSearchCV(LHACTweedieRegressor(power=1.4), grid=30, rule="1se")
total.fit(X, costs, offset=np.log(exposure))
claimed = counts > 0
size = PathSearchCV(LHACGammaRegressor(), grid=30, rule="1se")
size.fit(X[claimed], costs[claimed] / counts[claimed], sample_weight=counts[claimed])

ax = pyplot.subplots(layout="constrained")[1]
ax.bar(np.arange(12) - 0.2, total.coef_, 0.4, label="total cost (Tweedie)")
ax.bar(np.arange(12) + 0.2, size.coef_, 0.4, label="size of a claim (Gamma)")
ax.set(xlabel="feature", ylabel="coefficient", xticks=range(12))
ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3, frameon=False)
pyplot.show()
