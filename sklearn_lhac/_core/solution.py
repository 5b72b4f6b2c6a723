"""What the solver hands back."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

LEAST_TOL = 1e-13  # rounding leaves a relative gap of about this, so no `tol` asks for less
# Where the objective is a poor yardstick, a smaller one is taken, but never so small that the gap
# must fall below this share of the objective. Ill-conditioned problems do not always get that far.
LEAST_TIGHTENED_TOL = 1e-9

# "block" is a block method's own Hessian. Those after it are steps on other variables.
_SEEDS = [
    "diagonal",
    "dense",
    "products",
    "newton-cg",
    "pairs",
    "shared",
    "rows",
    "chains",
    "block",
]
SEED_NAMES = np.array([*_SEEDS, "columns", "dual", "row-space"])
_FIELDS: list[tuple[str, Any]] = [
    *((name, np.float64) for name in ("objective", "optimality", "subgradient", "seconds")),
    *((name, np.intp) for name in ("working_set_size", "coordinate_steps", "backtracks")),
]
RECORD = np.dtype([*_FIELDS, ("seed", np.intp)])
HISTORY = np.dtype([*_FIELDS, ("seed", SEED_NAMES.dtype)])


def tightening_limit(tol: float) -> float:
    """The least share of the objective that a gap is measured against."""
    return LEAST_TIGHTENED_TOL / max(tol, LEAST_TIGHTENED_TOL)


def name_seeds(records: NDArray[Any]) -> NDArray[Any]:
    """From the core's records to a history."""
    history = np.empty(len(records), HISTORY)
    for name, _ in _FIELDS:
        history[name] = records[name]
    history["seed"] = SEED_NAMES[records["seed"]]
    return history


class Solution(NamedTuple):
    """The non-zero variables at one strength of the penalty, and how they were reached."""

    support: NDArray[np.intp]
    values: NDArray[np.float64]
    objective: float = np.nan
    gap: float = np.nan
    optimality: float = np.nan
    # Or "converged", "max_iter", "stalled", "stopped", "separated" or "collinear".
    status: str = "running"
    history: NDArray[Any] = np.zeros(0, HISTORY)
    route: str = ""  # the planner's name for the way in which it was found
    theta: float = np.nan  # of a negative binomial model that estimates it
    separating: tuple[int, ...] = ()  # the columns whose coefficients would grow for ever

    @classmethod
    def at(cls, x: NDArray[np.float64]) -> Solution:
        """The inverse of `dense`."""
        return cls(np.flatnonzero(x), x[x != 0])

    def dense(self, size: int) -> NDArray[np.float64]:
        """All `size` variables."""
        x = np.zeros(size)
        x[self.support] = self.values
        return x

    def block_norms(self, starts: NDArray[np.intp]) -> tuple[NDArray[Any], ...]:
        """The non-zero blocks, their norms, and the place among them of each of `support`."""
        owners = np.searchsorted(starts, self.support, "right") - 1
        blocks, places = np.unique(owners, return_inverse=True)
        return blocks, np.sqrt(np.bincount(places, self.values**2)), places
