"""
Survival curves from a Cox model
================================

Three of 200 markers affect survival, and two hospitals differ in their baseline hazard. The search
scores each fold by what it adds to the partial likelihood.
"""

import numpy as np
from matplotlib import pyplot

from sklearn_lhac import LHACCoxRegression, PathSearchCV

rng = np.random.default_rng(0)
X, hospital = rng.normal(size=(400, 200)), rng.choice(["north", "south"], 400)
hazard = np.exp(X[:, :3] @ [0.8, -0.6, 0.5]) * np.where(hospital == "north", 0.1, 0.25)
death, last_seen = rng.exponential(1 / hazard), rng.uniform(2, 12, 400)
y = np.column_stack([np.minimum(death, last_seen), death <= last_seen])

search = PathSearchCV(LHACCoxRegression(), grid=30, eps=0.05, rule="1se")
search.fit(X[:300], y[:300], strata=hospital[:300])
print(f"markers {np.flatnonzero(search.coef_)}")
print(f"held-out concordance {search.score(X[300:], y[300:], strata=hospital[300:]):.2f}")

_, (left, right) = pyplot.subplots(1, 2, figsize=(10, 4), layout="constrained")
search.plot(left)
times, patients = np.linspace(0, 10, 200), np.outer([-1, 1], np.eye(200)[0])
for name in "north", "south":
    curves = search.predict_survival_function(patients, times, strata=[name, name])
    right.plot(times, curves.T, label=[f"{name}, marker 0 {level}" for level in ("low", "high")])
right.set(xlabel="years", ylabel="chance of survival")
right.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, frameon=False)
pyplot.show()
