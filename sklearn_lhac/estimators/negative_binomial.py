"""Regression for overdispersed counts."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import special

from sklearn_lhac._data.dataset import Array, Dataset, Rows
from sklearn_lhac._families.family import Family
from sklearn_lhac._families.negative_binomial import NegativeBinomial
from sklearn_lhac.exceptions import DoubtfulDataWarning, NoOverdispersionWarning, warn
from sklearn_lhac.methods import Method

from .docs import documented
from .parameters import store_parameters
from .regressor import LinkedRegressor


def _has_fractions(rows: Rows) -> bool:
    return bool(rows.weight @ (np.abs(rows.target - np.round(rows.target)) > 1e-6).ravel())


@documented
class LHACNegativeBinomialRegressor(LinkedRegressor):
    """Sparse regression for counts that vary more than Poisson's model allows.

    A count has the mean ``m = exp(x . b + b0 + offset)`` and the variance ``m + m^2 / theta``. It
    minimises minus the weighted mean log-likelihood, plus ``alpha`` times the
    :ref:`penalty <penalty>`. Pass the logarithm of an exposure as ``offset``.

    Parameters
    ----------
    alpha : float, default=0.01
        The strength of the penalty.
    theta : float or "auto", default="auto"
        Smaller values mean more variance, and ``np.inf`` is Poisson's model. ``"auto"`` minimises
        the objective over theta too. That problem is not convex, so ``dual_gap_`` is then the gap
        at ``theta_``, which is in turn the best for the coefficients.
    $penalty
    $groups
    $shape
    $intercept
    $solver
    $verbose
    $warm

    Attributes
    ----------
    theta_ : float
        The given or the fitted theta. A fitted one is infinite, with a
        :class:`NoOverdispersionWarning`, if the counts vary no more than Poisson's model says.
    $coef
    $report
    """

    def __init__(
        self,
        alpha: float = 0.01,
        *,
        theta: float | str = "auto",
        l1_ratio: float | None = None,
        groups: Any = None,
        overlap: bool = False,
        categorical_features: Any = None,
        ordered_features: Any = None,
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

    def _family(self) -> Family:
        return NegativeBinomial(None if self.theta == "auto" else float(self.theta))

    def _link(self) -> Any:
        return np.exp

    def _ratio_name(self) -> str:
        return "rate_ratio"

    def _has_one_optimum(self) -> bool:
        return self.theta != "auto" and super()._has_one_optimum()

    def _read(self, X: Any, y: Any, sample_weight: Any, offset: Any) -> Dataset:
        data = super()._read(X, y, sample_weight, offset)
        if self.theta == "auto" and data.reduce(_has_fractions, max):
            warn(
                "y is not all whole numbers, and theta_ means something only for counts. If y "
                "holds rates, pass the counts as y and the logarithm of the exposure as offset.",
                DoubtfulDataWarning,
            )
        return data

    def _model(self, fits: Any, point: int, dtype: Any) -> dict[str, Any]:
        theta = fits.outcomes[point][0].theta if self.theta == "auto" else self.theta
        return super()._model(fits, point, dtype) | {"theta_": float(theta)}

    def _warn_of_fits(self, outcomes: list[Any]) -> None:
        if all(each.theta == np.inf for each in outcomes):
            warn(
                "The counts show no overdispersion, so theta_ is infinite and the fit is Poisson's "
                "model. LHACPoissonRegressor gives the same.",
                NoOverdispersionWarning,
            )

    def _deviances(self, y: Array, mean: Array) -> Array:
        if self.theta_ == np.inf:
            return np.asarray(special.kl_div(y, mean))
        logs = np.log1p(y / self.theta_) - np.log1p(mean / self.theta_)
        return np.asarray(special.rel_entr(y, mean) - (y + self.theta_) * logs)
