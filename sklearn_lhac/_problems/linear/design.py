"""How the solver's variables map onto the columns of X."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from sklearn_lhac._data.dataset import Array
from sklearn_lhac._data.moments import SMALLEST, Moments
from sklearn_lhac._families.family import NullModel
from sklearn_lhac._problems.penalty import PenaltyShape


@dataclass
class LinearDesign:
    """Variable `position * outputs + output` multiplies `scale * (column - mean)`.

    The column is `order[position]`, the mean is left in unless `centered`, and intercepts
    come last. A `scale` of zero leaves a column out. The remaining fields are those of the
    same name on the core's Loss, or the columns' own moments.
    """

    loss: str
    outputs: int
    size: int
    centered: bool
    order: Array | None
    scale: Array
    mean: Array
    spread: Array
    density: Array
    metric: Array
    typical: float
    coupling: float
    rounding: float

    @property
    def classes(self) -> int:
        return self.outputs if self.loss == "multinomial" else 0

    @property
    def skew(self) -> float:
        """Poisson's curvature is unbounded, and gathers on rows far from the mean."""
        return 10.0 if self.loss == "poisson" else 1.0


def make_design(
    loss: str,
    columns: Moments,
    null: NullModel,
    penalty: PenaltyShape,
    *,
    intercept: bool,
    centered: bool,
    standardize: bool,
) -> LinearDesign:
    outputs, spread = len(null.curvature), np.sqrt(columns.variance)
    square = columns.variance if centered else columns.variance + columns.mean**2
    live = square > SMALLEST**2
    if not live.all():
        lost = ~live & ~penalty.excluded & (columns.varies | ((columns.mean != 0) & (not centered)))
        # A penalised column this small cannot enter the model; any other would have to.
        lost &= standardize | penalty.free() | (null.value < SMALLEST)
        if lost.any():
            raise ValueError(
                f"Column {lost.argmax()} of X varies by less than {SMALLEST:g}: its squares "
                "underflow float64, and its coefficient would overflow. Rescale it."
            )
    scale = (live & ~penalty.excluded).astype(float)
    if standardize:
        np.divide(scale, spread, out=scale, where=spread > SMALLEST)
    square = np.where(scale > 0, square * scale * scale, 1.0)
    metric = penalty.lay_out(
        square[:, None] * null.curvature, outputs, null.curvature if intercept else None
    )
    coupling = 1.0
    if not centered:
        varying = (spread > SMALLEST) & (scale > 0)
        coupling += float(np.abs(columns.mean[varying] / spread[varying]).max(initial=0))
    return LinearDesign(
        loss, outputs, len(metric), centered, penalty.order, scale, columns.mean, spread,
        columns.density, metric, null.value, coupling, null.rounding,
    )  # fmt: skip
