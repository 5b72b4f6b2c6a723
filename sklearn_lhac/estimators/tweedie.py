"""Gamma and Tweedie regression."""

from __future__ import annotations

from typing import Any

from sklearn_lhac.methods import Method

from .docs import documented
from .parameters import store_parameters
from .regressor import TweedieModel


@documented
class LHACGammaRegressor(TweedieModel):
    r"""Sparse regression for positive amounts, with a log link, in place of ``GammaRegressor``.

    With weights ``w``, the mean ``m_i = exp(x_i . b + b0 + offset_i)`` and the
    :ref:`penalty <penalty>` ``P``, it minimises

    .. math::

       \frac{\sum_i w_i (\log(m_i / y_i) + y_i / m_i - 1)}{\sum_i w_i} + \alpha P(b)

    Parameters
    ----------
    alpha : float, default=1.0
        The strength of the penalty.
    $penalty
    $groups
    $shape
    $intercept
    $solver
    $verbose
    $warm

    Attributes
    ----------
    $coef
    $report
    """

    def __init__(
        self,
        alpha: float = 1.0,
        *,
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

    def _power(self) -> float:
        return 2.0


@documented
class LHACTweedieRegressor(TweedieModel):
    """Sparse regression whose variance is a power of the mean, in place of ``TweedieRegressor``.

    It minimises half the weighted mean Tweedie deviance, plus ``alpha`` times the
    :ref:`penalty <penalty>`.

    Parameters
    ----------
    alpha : float, default=1.0
        The strength of the penalty.
    power : float, default=0.0
        0 is least squares, 1 Poisson and 2 Gamma. Between 1 and 2 it suits amounts that are
        often zero, such as insurance claims.
    link : {"auto", "identity", "log"}, default="auto"
        Power 0 needs the identity and the others the log, which ``"auto"`` picks. No other pair
        is convex for all predictions.
    $penalty
    $groups
    $shape
    $intercept
    $solver
    $verbose
    $warm

    Attributes
    ----------
    $coef
    $report
    """

    def __init__(
        self,
        alpha: float = 1.0,
        *,
        power: float = 0.0,
        link: str = "auto",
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

    def _check_parameters(self) -> None:
        super()._check_parameters()
        link = self.link if self.link != "auto" else "identity" if self.power <= 0 else "log"
        if not (self.power == 0 if link == "identity" else 1 <= self.power <= 2):
            raise ValueError(
                f"power={self.power:g} with link={link!r} is not convex for all predictions, so no "
                "optimum could be certified. Use power=0 with link='identity', or a power from 1 "
                "to 2 with link='log'."
            )

    def _power(self) -> float:
        return float(self.power)
