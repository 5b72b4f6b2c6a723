"""
Quick start
===========

Find the few measurements that tell malignant from benign tumours.
"""

from matplotlib import pyplot
from sklearn.datasets import load_breast_cancer
from sklearn.model_selection import train_test_split

from sklearn_lhac import LHACLogisticRegression

data = load_breast_cancer()
X_train, X_test, y_train, y_test = train_test_split(data.data, data.target, random_state=0)

model = LHACLogisticRegression(C=0.1, standardize=True).fit(X_train, y_train)
kept = model.coef_[0] != 0
print(f"Held-out accuracy {model.score(X_test, y_test):.3f} with {kept.sum()} of 30 features")
print(f"{model.n_iter_[0]} steps; objective {model.objective_:.4f}, gap {model.dual_gap_:.1e}")

_, ax = pyplot.subplots(figsize=(6, 3), layout="constrained")
ax.barh(data.feature_names[kept], (model.coef_[0] * X_train.std(axis=0))[kept])
ax.set_xlabel("log-odds of benign, per standard deviation")
pyplot.show()
