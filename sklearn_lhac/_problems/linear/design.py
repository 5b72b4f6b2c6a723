"""Choosing the solver's variables for a linear model: their centring, scale and metric."""

from __future__ import annotations

import numpy as np

from sklearn_lhac._data.design import LinearDesign, read_only
from sklearn_lhac._data.moments import SMALLEST, Moments
from sklearn_lhac._families.family import Family, NullModel
from sklearn_lhac._problems.penalty import PenaltyShape


def make_design(
    family: Family,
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
        loss_name=family.loss_name, parameters=family.parameters, is_quadratic=family.is_quadratic,
        classes=outputs * family.couples_outputs, skew=family.skew, storage=columns.storage,
        outputs=outputs, size=len(metric), positions=penalty.positions,
        centered=centered, order=penalty.order, scale=read_only(scale),
        mean=read_only(columns.mean), spread=read_only(spread),
        density=read_only(columns.density), metric=read_only(metric),
        typical=null.value, coupling=coupling, rounding=null.rounding,
        has_shared_curvature=(
            family.is_quadratic and outputs > 1 and bool(penalty.groups) and penalty.l1_ratio < 1
        ),
    )  # fmt: skip
