"""Minus the log-likelihood of counts whose variance is mean + mean^2 / theta, with a log link."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import special

from sklearn_lhac._core.runtime import Control
from sklearn_lhac._data.dataset import Array, Dataset, Rows
from sklearn_lhac.exceptions import (
    DoubtfulDataWarning,
    NoOverdispersionWarning,
    ShortPathWarning,
    warn,
)

from .deviance import explained_deviance
from .family import Family, NullModel, RowState
from .tweedie import Tweedie

SERIES_FROM = 30  # from here on, four terms of Stirling's series are exact to rounding
_STIRLING = np.array([-1 / 1680, 1 / 1260, -1 / 360, 1 / 12])  # by falling powers of 1 / x^2


def stirling_error(x: Any) -> Array:
    """log Gamma(x) minus Stirling's formula.

    Differences of log Gamma itself would lose all their digits as theta grows.
    """
    small, large = np.minimum(x, SERIES_FROM), np.maximum(x, SERIES_FROM)
    direct = special.gammaln(small) - (small - 0.5) * np.log(small) + small - np.log(2 * np.pi) / 2
    return np.where(x < SERIES_FROM, direct, np.polyval(_STIRLING, large**-2.0) / large)


def digamma_error(x: Any) -> Array:
    """digamma(x) minus log(x), for the same reason."""
    small, large = np.minimum(x, SERIES_FROM), np.maximum(x, SERIES_FROM)
    series = -0.5 / large - np.polyval(_STIRLING * [7, 5, 3, 1], large**-2.0) / large**2
    return np.where(x < SERIES_FROM, special.digamma(small) - np.log(small), series)


def tally(target: Array, weight: Array) -> tuple[Array, Array]:
    """The distinct counts, which are usually few, and the weight of each."""
    counts, places = np.unique(target, return_inverse=True)
    return counts, np.bincount(places, weight, len(counts))


def least_loss(counts: Array, weights: Array, theta: float) -> float:
    """Minus the log-likelihood where each mean equals its count, which is a deviance of zero."""
    poisson = special.gammaln(counts + 1) + counts - special.xlogy(counts, counts)
    spread = np.log1p(counts / theta) / 2 + stirling_error(theta) - stirling_error(counts + theta)
    return float(weights @ (poisson + spread))


def _least_loss(rows: Rows, theta: float) -> float:
    return least_loss(*tally(rows.target, rows.weight), theta)


def _has_fractions(rows: Rows) -> bool:
    return bool(rows.weight @ (np.abs(rows.target - np.round(rows.target)) > 1e-6).ravel())


class NegativeBinomial(Tweedie):
    """An infinite theta gives Poisson's loss. A theta of None has yet to be estimated."""

    name, score_name = "negative binomial", "held-out log-likelihood"
    deviance_per_loss = 2.0

    def __init__(self, theta: float | None) -> None:
        super().__init__(1.0)
        self.is_staged, self.theta = theta is None, theta or np.inf
        self.arguments, self.is_convex, self.can_be_debiased = (theta,), theta is not None, False
        if self.theta < np.inf:
            self.loss_name, self.parameters = "negative_binomial", (self.theta, np.log(self.theta))

    def check_target(self, data: Dataset) -> None:
        if self.is_staged and data.reduce(_has_fractions, max):
            warn(
                "y is not all whole numbers, and theta_ means something only for counts. If y "
                "holds rates, pass the counts as y and the logarithm of the exposure as offset.",
                DoubtfulDataWarning,
            )

    def attributes(self) -> dict[str, Any]:
        return {"theta_": float(self.theta)}

    def warn_of_thetas(self, thetas: list[float]) -> None:
        if set(thetas) == {np.inf}:
            warn(
                "The counts show no overdispersion, so theta_ is infinite and the fit is Poisson's "
                "model. LHACPoissonRegressor gives the same.",
                NoOverdispersionWarning,
            )

    def warn_of_search(self, data: Dataset) -> None:
        if self.is_staged and data.n_features >= data.n_rows:
            warn(
                "With as many columns as rows, a search at theta='auto' tends to select too few: "
                "weaker penalties let the coefficients absorb the overdispersion, and so score "
                "badly. Search again with theta set to this search's theta_.",
                ShortPathWarning,
            )

    def explained(self, y: Any, mean: Array, sample_weight: Any) -> float:
        return explained_deviance(self.deviances, self.read_target(y), mean, sample_weight)

    def deviances(self, y: Array, mean: Array) -> Array:
        """Half of each row's."""
        if self.theta == np.inf:
            return np.asarray(special.kl_div(y, mean))
        logs = np.log1p(y / self.theta) - np.log1p(mean / self.theta)
        return np.asarray(special.rel_entr(y, mean) - (y + self.theta) * logs)

    def at(self, theta: float) -> Family:
        return NegativeBinomial(theta) if self.is_staged else self

    def null_model(
        self, data: Dataset, outputs: int, intercept: bool, control: Control
    ) -> NullModel:
        return self.spread_out(super().null_model(data, outputs, intercept, control))

    def spread_out(self, poisson: NullModel) -> NullModel:
        """From Poisson's null model to this one's, whose rows say less about their means."""
        mean = float(poisson.curvature[0])
        share = 1 / (1 + mean / self.theta)
        # The deviance is a difference of terms that hold the logarithm of the odds.
        logit = np.log1p(max(mean / self.theta, share / mean))
        rounding = share * poisson.rounding * (1 + logit)
        return NullModel(
            poisson.intercept, share * poisson.curvature, share * poisson.value, rounding
        )

    def left_out(self, data: Dataset, total_weight: float) -> float:
        return 0.0 if self.is_staged else data.reduce(_least_loss, np.add, self.theta)

    def information(self, rows: Rows, prediction: Array, expected: bool) -> RowState:
        state = super().information(rows, prediction, expected=False)
        if not expected:
            return state
        return state._replace(curvature=rows.weight / (np.exp(-prediction) + 1 / self.theta))

    def deviance_sums(self, scores: Array, target: Array, weight: Array) -> Array:
        return super().held_out_losses(scores, target, weight, np.float64)

    def held_out_losses(self, scores: Array, target: Array, weight: Array, dtype: Any) -> Array:
        """Deviances would not do, as those of two thetas cannot be compared."""
        least = least_loss(*tally(target, weight), self.theta)
        return super().held_out_losses(scores, target, weight, dtype) / 2 + least
