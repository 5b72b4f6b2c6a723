"""D squared, for the families whose deviance scikit-learn has no metric for."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from sklearn.utils import check_consistent_length

from sklearn_lhac._data.dataset import Array
from sklearn_lhac._inputs.arrays import read_weights


def explained_deviance(
    deviances: Callable[[Array, Array], Array], y: Array, mean: Array, sample_weight: Any
) -> float:
    """Of the `deviances` of the rows about the mean of y, the share that is explained."""
    check_consistent_length(y, mean)
    weight = read_weights(sample_weight, len(y))
    level = np.full(len(y), np.average(y, weights=weight))
    left, whole = (weight @ deviances(y, own) for own in (mean.astype(float), level))
    # As R squared does for a constant y, it gives 0 unless the predictions are perfect.
    return float(1 - left / whole if np.ptp(y[weight > 0]) else left <= whole)
