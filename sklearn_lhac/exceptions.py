"""The package's warnings. Each has a class of its own, so that it can be filtered."""

from __future__ import annotations

import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

from sklearn.exceptions import ConvergenceWarning

_is_quiet = ContextVar("is_quiet", default=False)


class MaxIterWarning(ConvergenceWarning):
    """A fit used up ``max_iter`` before it met ``tol``."""


class StalledWarning(ConvergenceWarning):
    """A fit stopped before it met ``tol``, because its steps were lost in rounding error."""


class SeparationWarning(ConvergenceWarning):
    """Unpenalised coefficients can grow for ever while the loss falls, so no optimum exists."""


class CollinearityWarning(ConvergenceWarning):
    """Unpenalised columns are so nearly collinear that the optimum could not be certified."""


class DoubtfulDataWarning(UserWarning):
    """The data can be read in more than one way, and the message says which was taken."""


class ErasedClassWarning(UserWarning):
    """All the rows of some class of ``y`` have a weight of zero."""


class MissingClassWarning(UserWarning):
    """A class is missing from the training or test rows of a fold."""


class GridEdgeWarning(UserWarning):
    """A search scored best at the edge of its grid."""


class LeverageWarning(UserWarning):
    """A row's leverage is so near 1 that approximate leave-one-out scores are unreliable."""


class NonFiniteScoreWarning(UserWarning):
    """A scorer returned NaN, so a search could not rank some of its penalties."""


class PenaltyConflictWarning(UserWarning):
    """``l1_ratio=0`` has turned ``penalty="l1"`` into a ridge."""


class MissingOffsetWarning(UserWarning):
    """A model that was fitted with an offset is scored without one."""


class MissingStrataWarning(UserWarning):
    """A Cox model that was fitted with strata is scored without them."""


class IgnoredArgumentWarning(UserWarning):
    """An argument has no effect in combination with the others."""


class ShortPathWarning(UserWarning):
    """A selection may be too small, because a path could not be followed far enough."""


class RepeatedColumnWarning(UserWarning):
    """A relaxed graph joins a column to its exact copy, whose variance had to be raised."""


class NoOverdispersionWarning(UserWarning):
    """The counts are not overdispersed, so a negative binomial fit has given Poisson's model."""


class RepairedCovarianceWarning(UserWarning):
    """Correlations that were estimated pair by pair had to be changed to form a valid matrix."""


class BiasWarning(UserWarning):
    """Confidence intervals may be off centre, as the model behind them misses some effects."""


class UndeterminedWarning(UserWarning):
    """The data does not determine some coefficients, so their confidence intervals are infinite."""


@contextmanager
def quietly() -> Iterator[None]:
    """Hold back this package's warnings in this thread. Python's filters belong to all threads."""
    token = _is_quiet.set(True)
    try:
        yield
    finally:
        _is_quiet.reset(token)


def warn(message: str, category: type[Warning]) -> None:
    """Warn, pointing at the first line outside this package and scikit-learn's decorators."""
    if _is_quiet.get():
        return
    frame, level, own = sys._getframe(), 1, str(Path(__file__).parent)
    while frame.f_back and (
        frame.f_code.co_filename.startswith(own)
        or frame.f_globals.get("__name__", "").startswith("sklearn.callback")
    ):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
