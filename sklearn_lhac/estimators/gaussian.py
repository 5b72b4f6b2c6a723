"""Distances and likelihoods from `precision_`, for the plain estimator and its search alike."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
from scipy import linalg, sparse
from sklearn.utils.metadata_routing import UNUSED
from sklearn.utils.validation import check_is_fitted

from sklearn_lhac._data.dataset import Array
from sklearn_lhac._inputs.arrays import read_weights

from .inputs import in_memory, map_rows, together


def _mahalanobis(location: Array, precision: Array, X: Any, offset: None) -> Array:
    distances, step = np.empty(X.shape[0]), max(1, 2**20 // X.shape[1])
    for first in range(0, X.shape[0], step):
        rows = X[first : first + step]
        rows = (rows.toarray() if sparse.issparse(rows) else rows) - location
        distances[first : first + step] = np.einsum("ij,ij->i", rows @ precision, rows)
    return distances


class GaussianModel:
    """The methods of scikit-learn's covariance estimators."""

    covariance_: Array
    precision_: Array
    location_: Array
    store_precision = True
    __metadata_request__score = {"X_test": UNUSED}  # noqa: RUF012

    def get_precision(self) -> Array:
        """Return ``precision_``."""
        check_is_fitted(self)
        return self.precision_

    def mahalanobis(self, X: Any) -> Any:
        """Return each row's squared Mahalanobis distance from ``location_``."""
        check_is_fitted(self)
        return map_rows(self, partial(_mahalanobis, self.location_, self.precision_), X, None)

    def score(self, X_test: Any, y: Any = None, sample_weight: Any = None) -> float:
        """Return the mean Gaussian log-likelihood of the rows; ``y`` is ignored."""
        X_test, sample_weight = together(X_test, sample_weight)
        distances, sample_weight = in_memory(self.mahalanobis(X_test), sample_weight)
        mean = np.average(distances, weights=read_weights(sample_weight, len(distances)))
        log_det = np.linalg.slogdet(self.precision_)[1]
        return float(log_det - mean - len(self.precision_) * np.log(2 * np.pi)) / 2

    def error_norm(
        self, comp_cov: Any, norm: str = "frobenius", scaling: bool = True, squared: bool = True
    ) -> float:
        """Return the ``"frobenius"`` or ``"spectral"`` norm of ``comp_cov - covariance_``.

        ``scaling`` divides the squared norm by the number of features.
        """
        check_is_fitted(self)
        if norm not in ("frobenius", "spectral"):
            raise NotImplementedError(f"norm must be 'frobenius' or 'spectral', got {norm!r}.")
        error = np.asarray(comp_cov) - self.covariance_
        value = linalg.norm(error, 2 if norm == "spectral" else "fro") ** 2
        value /= len(error) if scaling else 1
        return float(value if squared else np.sqrt(value))
