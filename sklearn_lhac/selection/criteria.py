"""Information criteria of a path that was fitted on all rows."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from sklearn_lhac._core.runtime.control import Control
from sklearn_lhac._data.dataset import Array, Dataset, local_rows
from sklearn_lhac._data.scatter import check_covariance
from sklearn_lhac._families.cox import Cox
from sklearn_lhac._problems.covariance.problem import CovarianceFits
from sklearn_lhac._problems.fits import LinearFits

from .held_out import (
    log_likelihoods,
    mean_log_likelihoods,
    mean_losses,
    partial_deviances,
    total_weight,
)

INFORMATION = "aic", "bic", "ebic"
# With a scale to estimate, a criterion falls for ever towards a perfect fit. So a model may have at
# most this many coefficients for each row.
MOST_COEFFICIENTS_PER_ROW = 0.5


def refuse_without_criterion(model: Any, name: str) -> None:
    if hasattr(model, "covariance"):
        return
    if hasattr(model, "loss"):
        raise ValueError(f"criterion={name!r} needs a likelihood, and an SVC has none. Use 'cv'.")
    if model._is_ridge():
        raise ValueError(
            f"criterion={name!r} counts non-zeros, and a ridge (l1_ratio=0) has no zeros. Use 'cv'."
        )


@dataclass(frozen=True)
class Criterion:
    """Scores as `held_out_scores` does. `n_samples` is given if the data is a covariance matrix."""

    name: str
    gamma: float
    n_samples: float | None = None

    def __call__(self, model: Any, data: Dataset, _: Dataset, fits: Any, control: Control) -> Array:
        n, p = self.n_samples or total_weight(data), data.n_features
        if isinstance(fits, CovarianceFits):
            deviance = -2 * n * self.log_likelihoods(model, data, fits, control)
            sizes, candidates = fits.sizes(), p * p
        else:
            sizes, candidates = fits.sizes(), p * fits.coefs.shape[1]
            deviance, n = self.deviances(model, data, fits, sizes, n)
        charge = 2 if self.name == "aic" else np.log(n)
        extra = 2 * self.gamma * np.log(candidates) if self.name == "ebic" else 0
        return np.asarray(-deviance - sizes * (charge + extra))

    def log_likelihoods(
        self, model: Any, data: Any, fits: CovarianceFits, control: Control
    ) -> Array:
        if self.n_samples is None:
            return log_likelihoods(data, fits, control, model.sparse_output)
        S = check_covariance(data.rows.X)
        return mean_log_likelihoods(lambda i, j: S[i, j], fits)

    @staticmethod
    def deviances(
        model: Any, data: Dataset, fits: LinearFits, sizes: Array, n: float
    ) -> tuple[Array, float]:
        """Minus twice the log-likelihood up to a constant, and the size of the sample."""
        family = model._family()
        if isinstance(family, Cox):
            rows = local_rows(data)
            return partial_deviances(rows, fits, family), float(rows.weight @ rows.target[:, 2])
        losses = mean_losses(data, fits, family)
        if not family.has_dispersion:
            return losses * n * (2 if hasattr(model, "classes_") else 1), n
        outputs = fits.coefs.shape[1]
        deviance = n * outputs * np.log(np.maximum(losses, np.finfo(float).tiny))
        return np.where(sizes > MOST_COEFFICIENTS_PER_ROW * n * outputs, np.inf, deviance), n
