"""
Groups of pixels
================

With ``groups``, a classifier keeps or drops whole groups, for all classes at once. Here a
group is a 2 x 2 patch of an image of a digit.
"""

import numpy as np
from matplotlib import pyplot
from sklearn.datasets import load_digits

from sklearn_lhac import LHACLogisticRegression

X, y = load_digits(return_X_y=True)
row, column = np.divmod(np.arange(64), 8)
models = {
    "L1": LHACLogisticRegression(C=0.003),
    "one group per pixel": LHACLogisticRegression(C=0.0015, groups=1),
    "one group per patch": LHACLogisticRegression(C=0.0015, groups=row // 2 * 4 + column // 2),
}

_, axes = pyplot.subplots(1, 3, figsize=(9, 3.9), layout="constrained")
for ax, (name, model) in zip(axes, models.items()):
    size = np.linalg.norm(model.fit(X, y).coef_, axis=0).reshape(8, 8)
    ax.imshow(np.ma.masked_equal(size, 0), vmin=0)
    ax.set(title=f"{name}\n{np.count_nonzero(size)} pixels, accuracy {model.score(X, y):.2f}")
    ax.set(xticks=[], yticks=[])
pyplot.show()
