"""How the solver's variables map onto the columns of X."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

from numpy.typing import NDArray

from .storage import Columns, Storage


def read_only(array: NDArray[Any]) -> NDArray[Any]:
    """A view that cannot be written to, for an array that the threads of a path will share."""
    view = array.view()
    view.flags.writeable = False
    return view


@dataclass(frozen=True)
class LinearDesign:
    """Variable `position * outputs + output` multiplies `scale * (column - mean)`.

    The column is `order[position]`, the mean is left in unless `centered`, and intercepts
    come last. A `scale` of zero leaves a column out. The remaining fields are those of the
    same name on the Family, on the core's Loss and GapRule, or on the columns' Moments.
    """

    loss_name: str
    parameters: tuple[float, ...]
    is_quadratic: bool
    classes: int
    skew: float
    storage: type[Storage]
    outputs: int
    size: int
    positions: int  # more than the columns, where groups overlap
    centered: bool
    order: NDArray[Any] | None
    scale: NDArray[Any]
    mean: NDArray[Any]
    spread: NDArray[Any]
    density: NDArray[Any]
    metric: NDArray[Any]
    typical: float
    coupling: float
    rounding: float
    has_shared_curvature: bool  # least squares whose groups span several outputs

    def columns(self, features: Any) -> Columns:
        """Those columns of X, as the variables multiply them."""
        return Columns(features, self.mean[features] * self.centered, self.scale[features])

    def for_one_output(self) -> LinearDesign:
        metric = self.metric[:: self.outputs]
        return replace(self, outputs=1, size=len(metric), metric=metric, has_shared_curvature=False)
