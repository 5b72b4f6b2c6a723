"""What the solver hands back."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

HISTORY = np.dtype(
    [(name, np.float64) for name in ("objective", "optimality", "subgradient", "seconds")]
    + [(name, np.intp) for name in ("working_set_size", "coordinate_steps", "backtracks")]
)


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

    def dense(self, size: int) -> NDArray[np.float64]:
        """All `size` variables."""
        x = np.zeros(size)
        x[self.support] = self.values
        return x
