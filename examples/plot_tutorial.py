"""
Tutorial: fit, path, search, read
=================================

This follows the order of glmnet's vignette. The data is ten measurements on 442 patients with
diabetes, and how far the disease had progressed a year later.

Fit one model
-------------

``alpha`` is the strength of the penalty. The columns have different units, so ``standardize=True``
has them penalised alike. The coefficients are still in those units.
"""

import pandas as pd
from matplotlib import pyplot
from sklearn.datasets import load_diabetes
from sklearn.model_selection import train_test_split

from sklearn_lhac import LHACLasso, PathSearchCV, Relaxed, StabilitySelection, regularization_path

X, y = load_diabetes(return_X_y=True, as_frame=True, scaled=False)
X, X_test, y, y_test = train_test_split(X, y, random_state=1)

model = LHACLasso(alpha=10, standardize=True).fit(X, y)
print(pd.DataFrame(model.coef_table())[["name", "coefficient"]].round(2).to_string(index=False))

# %%
# Every fit says how near it is to the optimum. The duality gap bounds the error of the objective.

print(f"converged: {model.converged_}, objective {model.objective_:.2f}, gap {model.dual_gap_:.1e}")

# %%
# Follow the path
# ---------------
#
# :func:`~sklearn_lhac.regularization_path` fits 100 values of ``alpha``, each from the one before.
# On the left the model is empty, and features enter as the penalty weakens. The top axis counts
# them. Scaling the columns here makes the curves' heights comparable.

path = regularization_path(LHACLasso(), X / X.std(), y)
path.plot()
pyplot.show()

# %%
# Choose the penalty
# ------------------
#
# :class:`~sklearn_lhac.PathSearchCV` scores the whole path on each fold, and refits at the chosen
# value. The dashed line marks the best mean score. The dotted one marks the sparsest model within
# one standard error of it, which ``rule="1se"`` takes.

search = PathSearchCV(model, cv=10, rule="1se").fit(X, y)
search.plot()
pyplot.show()

# %%
# Read the result
# ---------------
#
# The search predicts and scores as its refit does.

print(
    f"alpha {search.best_params_['alpha']:.2f}, R squared on new patients "
    f"{search.score(X_test, y_test):.2f}"
)
print(search.predict(X_test[:3]).round())

# %%
# The penalty shrinks the coefficients that it keeps. :class:`~sklearn_lhac.Relaxed` refits them
# without it, and :class:`~sklearn_lhac.StabilitySelection` tells how often each would be chosen
# from other samples.

relaxed = Relaxed(search.best_estimator_).fit(X, y)
stable = StabilitySelection(model, expected_false=3.5, random_state=0).fit(X, y)
table = {"lasso": search.coef_, "relaxed": relaxed.coef_, "frequency": stable.frequencies_}
print(pd.DataFrame(table, X.columns).round(2))

# %%
# Other models
# ------------
#
# The same calls work for classes, counts, survival times and graphs: change the estimator. See
# :doc:`/start`, then :doc:`/choosing` and :doc:`/selection`.
