"""
Choosing the penalty
====================

A path shows the order in which features enter. Cross-validation picks a point on it: the
best score, or the sparsest model within one standard error of it.
"""

from matplotlib import pyplot
from sklearn.datasets import load_diabetes

from sklearn_lhac import LHACLasso, LHACLassoCV, regularization_path

X, y = load_diabetes(return_X_y=True, as_frame=True)
path = regularization_path(LHACLasso(), X, y)
search = LHACLassoCV(alphas=40, rule="1se").fit(X, y)
print(f"alpha {search.alpha_:.3f} keeps {X.columns[search.coef_ != 0].tolist()}")

_, (left, right) = pyplot.subplots(1, 2, figsize=(10, 4), layout="constrained")
path.plot(left)
search.plot(right)
pyplot.show()
