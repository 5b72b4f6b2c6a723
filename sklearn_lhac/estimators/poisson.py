"""Poisson regression."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
from sklearn.metrics import d2_tweedie_score

from sklearn_lhac._core.runtime.control import Control
from sklearn_lhac._data.dataset import Array, Dataset
from sklearn_lhac._data.moments import describe_columns
from sklearn_lhac._inputs.numbers import read_numbers
from sklearn_lhac._problems.fits import Problem
from sklearn_lhac._problems.linear.problem import LinearProblem
from sklearn_lhac.methods import Method

from .docs import documented
from .inputs import read_data, read_labels
from .linear import LinearEstimator, fit_offset
from .parameters import store_parameters
from .prediction import RegressorPrediction


def _read_counts(y: Any) -> Array:
    y = read_labels(read_numbers(y, "y"))
    if (y < 0).any():
        raise ValueError("y must not be negative in Poisson regression.")
    return y


@documented
class LHACPoissonRegressor(RegressorPrediction, LinearEstimator):
    """Sparse regression for counts, with a log link.

    With weights ``w``, factors ``f``, ``r = l1_ratio`` and the mean
    ``m_i = exp(x_i . b + b0 + offset_i)``, it minimises::

        sum_i w_i (y_i log(y_i / m_i) - y_i + m_i) / sum_i w_i
            + alpha sum_j f_j (r |b_j| + (1 - r) / 2 b_j^2)

    With ``groups`` the penalty is that of :class:`LHACGroupLasso`. Pass the logarithm of
    an exposure as ``offset``.

    Parameters
    ----------
    alpha : float, default=1.0
        The strength of the penalty.
    l1_ratio : float, optional
        The L1 share of the penalty: 1 by default, and 0 with ``groups``.
    $groups
    $shape
    $solver
    $warm

    Attributes
    ----------
    coef_ : array of shape (n_features,)
    intercept_ : float
    $report
    """

    def __init__(
        self,
        alpha: float = 1.0,
        *,
        l1_ratio: float | None = None,
        groups: Any = None,
        penalty_factor: Any = None,
        positive: bool = False,
        bounds: Any = None,
        standardize: bool = False,
        fit_intercept: bool = True,
        tol: float = 1e-4,
        max_iter: int = 10_000,
        solver: str | Method = "auto",
        random_state: Any = None,
        verbose: int = 0,
        warm_start: bool = False,
    ) -> None:
        store_parameters(locals())

    def predict(self, X: Any, offset: Any = None) -> Any:
        """Return the expected counts."""
        return self._predict(X, offset, np.exp)

    @property
    def penalty(self) -> str:
        """``"l1"``, ``"l2"`` or ``"elasticnet"``, from which ``SelectFromModel`` chooses."""
        ratio = self._l1_ratio()
        return "l1" if ratio == 1 or self.groups is not None else "elasticnet" if ratio else "l2"

    def score(self, X: Any, y: Any, sample_weight: Any = None, offset: Any = None) -> float:
        """Return the share of the Poisson deviance explained, as ``PoissonRegressor`` does."""
        return self._score(partial(d2_tweedie_score, power=1), X, y, sample_weight, offset)

    def _read(self, X: Any, y: Any, sample_weight: Any, offset: Any) -> Dataset:
        return read_data(self, _read_counts, X, y, sample_weight, offset).map(fit_offset, 1)

    def _outputs(self) -> int:
        return 1

    def _problem(self, data: Dataset, control: Control, fold: bool = False) -> Problem:
        settings = self._settings("poisson", 1, self.groups)
        return LinearProblem(data, describe_columns(data, control), settings, control)

    def _shaped(self, coefs: Array, intercepts: Array) -> tuple[Array, Array]:
        return coefs[:, 0], intercepts[:, 0]

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.positive_only = True
        return tags
