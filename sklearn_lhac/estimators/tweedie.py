"""Gamma and Tweedie regression."""

from __future__ import annotations

from numbers import Real
from typing import Any

from sklearn.linear_model import GammaRegressor, TweedieRegressor

from sklearn_lhac._families.squared import Normal
from sklearn_lhac._families.tweedie import Tweedie
from sklearn_lhac._recipes.recipe import Recipe
from sklearn_lhac.methods import Method

from .docs import documented
from .export import with_link
from .parameters import store_parameters
from .regressor import SingleTargetRegressor, recipe_for


@documented
class LHACGammaRegressor(SingleTargetRegressor):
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

    _needs_positive_target = True

    def __init__(
        self,
        alpha: float = 1.0,
        *,
        l1_ratio: float | None = None,
        groups: Any = None,
        overlap: bool = False,
        categorical_features: Any = None,
        ordered_features: Any = None,
        missing: str = "raise",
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

    def _recipe(self) -> Recipe:
        return recipe_for(Tweedie(2.0), self._parameters())

    def _exported(self) -> Any:
        return with_link(GammaRegressor(alpha=self.alpha, fit_intercept=self.fit_intercept), self)


@documented
class LHACTweedieRegressor(SingleTargetRegressor):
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
        missing: str = "raise",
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

    def _recipe(self) -> Recipe:
        parameters = self._parameters()
        power, link = float(parameters["power"]), parameters["link"]
        link = link if link != "auto" else "identity" if power <= 0 else "log"
        if not (power == 0 if link == "identity" else 1 <= power <= 2):
            raise ValueError(
                f"power={power:g} with link={link!r} is not convex for all predictions, so no "
                "optimum could be certified. Use power=0 with link='identity', or a power from 1 "
                "to 2 with link='log'."
            )
        return recipe_for(Tweedie(power) if power else Normal(), parameters)

    def _exported(self) -> Any:
        options = {"alpha": self.alpha, "fit_intercept": self.fit_intercept, "link": self.link}
        return with_link(TweedieRegressor(power=self._seen().loss.power, **options), self)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.positive_only = isinstance(self.power, Real) and self.power != 0
        return tags
