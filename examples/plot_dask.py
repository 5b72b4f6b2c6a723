"""
Data in blocks, with Dask
=========================

``fit`` takes a Dask array or frame, and reads it a block of rows at a time. This runs on Dask's
local threads. To run it on a cluster, create a ``dask.distributed.Client`` first; see
:doc:`/cluster`.
"""

import dask.array as da
import numpy as np
from matplotlib import pyplot

from sklearn_lhac import LHACLogisticRegression

rng, truth = da.random.default_rng(0), np.zeros(50)
truth[::10] = 1, -1, 0.5, -0.5, 0.25
X = rng.normal(size=(200_000, 50), chunks=(25_000, 50))
y = X @ truth + rng.logistic(size=200_000, chunks=25_000) > 0

model = LHACLogisticRegression(C=0.002).fit(X, y)
chances = model.predict_proba(X)  # lazy, like X
print(f"{X.npartitions} blocks, {model.n_iter_[0]} steps, features {np.flatnonzero(model.coef_)}")
print(f"mean chance {chances[:, 1].mean().compute():.3f}")

_, ax = pyplot.subplots(figsize=(6, 3.2), layout="constrained")
ax.semilogy(np.arange(model.n_iter_[0]) + 1, model.history_["optimality"], "o-")
ax.axhline(model.tol, color="black", linestyle="--", label="tol")
ax.set(xlabel="step", ylabel="relative duality gap")
ax.legend()
pyplot.show()
