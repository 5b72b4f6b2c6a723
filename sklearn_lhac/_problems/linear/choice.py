"""The class of problem that some settings ask for."""

from __future__ import annotations

from sklearn_lhac._core.runtime import Control
from sklearn_lhac._data.dataset import Dataset
from sklearn_lhac._data.moments import Moments
from sklearn_lhac._problems.refinements import LeaveOneOut, Relaxation, Reweighting

from .leave_one_out import LeaveOneOutProblem
from .problem import LinearProblem
from .relaxed import RelaxedProblem
from .reweighted import AdaptiveProblem, ConcaveProblem
from .settings import LinearSettings

_CLASSES: dict[type, type[LinearProblem]] = {
    type(None): LinearProblem,
    Relaxation: RelaxedProblem,
    Reweighting: AdaptiveProblem,
    LeaveOneOut: LeaveOneOutProblem,
}


def linear_problem(
    data: Dataset, columns: Moments, settings: LinearSettings, control: Control
) -> LinearProblem:
    kind = ConcaveProblem if settings.concave else _CLASSES[type(settings.refinement)]
    return kind(data, columns, settings, control)
