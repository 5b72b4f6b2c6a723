"""
Which variables matter?
=======================

Six ways to select, on data where 8 of 300 correlated features matter. The cross-validated Lasso
predicts well, but keeps many false features and shrinks the true ones. :doc:`/selection` says which
to use when. MCP is the minimax concave penalty.
"""

import time

import numpy as np
from matplotlib import pyplot

from sklearn_lhac import LHACLasso, PathSearchCV, Relaxed, Reweighted, StabilitySelection

lasso, grid = LHACLasso(), {"grid": 40, "eps": 0.03}
methods = {
    "Lasso, 5 folds": PathSearchCV(lasso, **grid),
    "Lasso, leave-one-out": PathSearchCV(lasso, criterion="loo", **grid),
    "relaxed Lasso": PathSearchCV(Relaxed(lasso), **grid),
    "adaptive Lasso": PathSearchCV(Reweighted(lasso, "adaptive"), grid=40),
    "MCP": PathSearchCV(Reweighted(lasso, "mcp"), **grid),
    "stability selection": StabilitySelection(lasso, n_pairs=25),
}
truth = np.zeros(300)
truth[::40] = 1, -1, 0.8, -0.8, 0.6, -0.6, 0.5, -0.5
matters, results = truth != 0, {name: [] for name in methods}

for seed in range(5):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(200, 300))
    X = (X + 0.5 * np.roll(X, 1, axis=1)) / 1.25**0.5
    y = X @ truth + rng.normal(size=200)
    for name, method in methods.items():
        start = time.perf_counter()
        method.fit(X, y)
        seconds = time.perf_counter() - start
        if isinstance(method, StabilitySelection):  # it has no coefficients, so fit its columns
            factors = np.where(method.get_support(), 1, np.inf)
            coef = LHACLasso(0, penalty_factor=factors).fit(X, y).coef_
        else:
            coef = method.coef_
        found = matters & (coef != 0)
        bias = 100 * np.mean(coef[found] / truth[found] - 1)
        results[name].append([found.sum(), np.sum(coef[~matters] != 0), bias, seconds])

titles = "true features (of 8)", "false features", "bias of those found, %", "seconds"
means = np.mean(list(results.values()), axis=1)
_, axes = pyplot.subplots(1, 4, figsize=(11, 3), sharey=True, layout="constrained")
for ax, title, values, form in zip(axes, titles, means.T, ["%.1f"] * 3 + ["%.2f"]):
    ax.bar_label(ax.barh(list(methods), values), fmt=form, padding=2)
    ax.set(title=title, xticks=[])
    ax.margins(x=0.3)
axes[0].invert_yaxis()
pyplot.show()
