"""
Counts with exposure, and categorical features
==============================================

A policy that ran for half a year should have half the claims, so the logarithm of its exposure is
the ``offset``. With ``groups=1``, each categorical column stays or goes as a whole. The car's
colour has no effect.
"""

import numpy as np
import pandas as pd
from matplotlib import pyplot

from sklearn_lhac import LHACPoissonRegressor, PathSearchCV, Relaxed

rng, n = np.random.default_rng(0), 30_000
effects = {"city": 0.4, "coast": -0.1, "country": -0.4, "suburb": 0.1}
policies = pd.DataFrame(
    {
        "region": pd.Categorical(rng.choice(list(effects), n)),
        "colour": pd.Categorical(rng.choice(["black", "blue", "red", "white"], n)),
        "age": rng.uniform(18, 80, n),
    }
)
years = rng.uniform(0.1, 1, n)
rate = 0.3 * np.exp(policies["region"].map(effects).astype(float) - 0.01 * (policies["age"] - 40))
claims = rng.poisson(rate * years)

model = LHACPoissonRegressor(groups=1, categorical_features="from_dtype", standardize=True)
search = PathSearchCV(Relaxed(model), grid=20, criterion="bic")
search.fit(policies, claims, offset=np.log(years))
print("kept:", search.active_groups_)
print(f"{claims.sum()} claims, {search.predict(policies, offset=np.log(years)).sum():.0f} expected")

yearly = policies.assign(true=rate, predicted=search.predict(policies, offset=0))
ax = pyplot.subplots(figsize=(6, 3.2), layout="constrained")[1]
yearly.groupby("region", observed=True)[["true", "predicted"]].mean().plot.bar(ax=ax, rot=0)
ax.set_ylabel("claims a year")
pyplot.show()
