"""Which models approximate leave-one-out scores cover, and where they cannot be trusted."""

from __future__ import annotations

import copy
from typing import Any

from sklearn_lhac._data.dataset import Array, Dataset, LocalData
from sklearn_lhac._problems.refinements import LeaveOneOut
from sklearn_lhac.estimators.linear import LinearEstimator
from sklearn_lhac.exceptions import LeverageWarning, warn

from .scores import ScoreTable

# Beyond this, a row's shift is some twenty residuals, and the support would not stay as it is.
MOST_LEVERAGE = 0.95


def _obstacle(model: Any, data: Dataset) -> str | None:
    if not isinstance(model, LinearEstimator):
        return "which has no linear predictor"
    if model._family().is_shift_invariant:
        return "whose loss is no sum over rows"
    if not model._family().has_curvature:
        return "whose loss has no curvature"
    if model._outputs() > 1 and model._family().couples_outputs:
        return "with the multinomial loss of three or more classes"
    if model._outputs() > 1 and model._groups() is not None:
        return "with groups that span several targets or classes"
    return None if isinstance(data, LocalData) else "on Dask input"


def leaving_one_out(model: Any, data: Dataset) -> Any:
    """A copy of a model that has read the data, whose fits have `left_out`."""
    if obstacle := _obstacle(model, data):
        raise ValueError(
            f"criterion='loo' does not cover {type(model).__name__}, {obstacle}. Use 'cv'."
        )
    model = copy.copy(model)
    model._refinement = LeaveOneOut()
    return model


def warn_of_leverages(table: ScoreTable, leverages: Array) -> None:
    doubtful = leverages > MOST_LEVERAGE
    if doubtful.any():
        place = "among them" if doubtful[table.choose("best")[1]] else "not among them"
        warn(
            f"Leave-one-out scores are unreliable at {doubtful.sum()} of {len(doubtful)} "
            f"penalties, the first at {table.parameter}={table.grids[0, doubtful.argmax()]:.3g}: "
            f"a row has a leverage above {MOST_LEVERAGE} there, so the model all but interpolates "
            "it. (That is harmless for a level seen only once, which is scored as an unseen one.) "
            f"The chosen value is {place}. Keep to stronger penalties, or use criterion='cv'.",
            LeverageWarning,
        )
