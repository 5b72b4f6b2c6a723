"""
Groups of pixels
================

With ``groups``, a classifier keeps or drops whole groups, for all classes at once. Here a
group is a 2 x 2 patch of an image of a digit.
"""

import numpy as np
from matplotlib import pyplot
from sklearn.datasets import load_digits
from sklearn.model_selection import train_test_split

from sklearn_lhac import LHACLogisticRegression

X, X_test, y, y_test = train_test_split(*load_digits(return_X_y=True), random_state=0)
row, column = np.divmod(np.arange(64), 8)
models = {
    "L1": LHACLogisticRegression(C=0.004),
    "one group per pixel": LHACLogisticRegression(C=0.002, groups=1),
    "one group per patch": LHACLogisticRegression(C=0.002, groups=row // 2 * 4 + column // 2),
}

figure, axes = pyplot.subplots(1, 3, figsize=(11.5, 4), layout="constrained")
for ax, (name, model) in zip(axes, models.items()):
    size = np.linalg.norm(model.fit(X, y).coef_, axis=0).reshape(8, 8)
    image = ax.imshow(np.ma.masked_equal(size, 0), vmin=0, vmax=0.25)
    accuracy = model.score(X_test, y_test)
    ax.set(title=f"{name}\n{np.count_nonzero(size)} pixels, held-out accuracy {accuracy:.2f}")
    ax.set(xticks=[], yticks=[])
figure.colorbar(image, ax=axes, shrink=0.8, label="norm of a pixel's coefficients (white: zero)")
pyplot.show()
