"""The class of problem that some settings ask for."""

from __future__ import annotations

from functools import partial

from sklearn_lhac._core.runtime import Control
from sklearn_lhac._data.dataset import Dataset
from sklearn_lhac._data.moments import Moments
from sklearn_lhac._families.residuals import ResidualFamily
from sklearn_lhac._problems.fits import Problem
from sklearn_lhac._problems.refinements import LeaveOneOut, Relaxation, Reweighting

from .leave_one_out import LeaveOneOutProblem
from .problem import LinearProblem
from .relaxed import RelaxedProblem
from .reweighted import AdaptiveProblem, ConcaveProblem
from .settings import LinearSettings
from .wild_targets import with_wild_targets

_CLASSES: dict[type, type[LinearProblem]] = {
    type(None): LinearProblem,
    Relaxation: RelaxedProblem,
    Reweighting: AdaptiveProblem,
    LeaveOneOut: LeaveOneOutProblem,
}


def linear_problem(
    data: Dataset, columns: Moments, settings: LinearSettings, control: Control
) -> Problem:
    kind = ConcaveProblem if settings.concave else _CLASSES[type(settings.refinement)]
    if isinstance(settings.family, ResidualFamily):
        build = partial(kind, columns=columns, settings=settings, control=control)
        return with_wild_targets(data, settings.family, settings.fit_intercept, build)
    return kind(data, columns, settings, control)
