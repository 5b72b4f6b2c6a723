"""The penalty that a user describes, checked and laid out for the core."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from sklearn_lhac._core.penalty.penalty import Penalty
from sklearn_lhac._data.dataset import Array
from sklearn_lhac._inputs.groups import Groups, read_groups
from sklearn_lhac._inputs.labels import Names
from sklearn_lhac._inputs.penalties import factors_in_order, read_bounds, read_factors


@dataclass
class PenaltyShape:
    """A penalty of unit strength. Arrays follow the user's columns, or the groups.

    `factor` is finite; an infinite one is recorded in `excluded` instead.
    """

    l1_ratio: float
    factor: Array
    excluded: Array
    groups: Groups | None
    bounds: tuple[Array, Array] | None

    @classmethod
    def read(
        cls,
        size: int,
        l1_ratio: float,
        penalty_factor: Any = None,
        groups: Any = None,
        bounds: Any = None,
        positive: bool = False,
        names: Names = None,
    ) -> PenaltyShape:
        groups = None if groups is None else read_groups(groups, size, names)
        default = np.sqrt(np.diff(groups.starts)) if groups else np.ones(size)
        shape = cls(
            l1_ratio,
            default,
            np.zeros(size, bool),
            groups,
            read_bounds(bounds, positive, size, names),
        )
        if penalty_factor is not None:
            penalty_factor = factors_in_order(penalty_factor, groups, names, default)
            factor = read_factors(penalty_factor, default.shape, "group" if groups else "feature")
            shape.excluded = shape.by_feature(np.isinf(factor))
            shape.factor = np.where(np.isinf(factor), 1.0, factor)
        return shape

    @property
    def order(self) -> Array | None:
        """The feature at each position of the core's layout, if they differ."""
        return self.groups.order if self.groups else None

    def by_feature(self, values: Array) -> Array:
        """Spread one value per factor over the features."""
        if not self.groups:
            return values
        values = np.repeat(values, np.diff(self.groups.starts))
        return values if self.order is None else values[np.argsort(self.order)]

    def free(self) -> Array:
        """The features that nothing but bounds acts on."""
        if self.groups and self.l1_ratio > 0:
            return np.zeros_like(self.excluded)
        return self.by_feature(self.factor == 0)

    def lay_out(self, values: Array, outputs: int, intercept: Any) -> Array:
        """One value per variable: by feature, in group order, then by output; intercepts last."""
        values = values if self.order is None else values[self.order]
        if values.ndim == 1 and outputs > 1:
            values = np.repeat(values, outputs)
        if intercept is None:
            return values.ravel()
        return np.concatenate([values.ravel(), np.full(outputs, intercept, dtype=float)])

    def build(self, outputs: int = 1, intercept: float | None = None, scale: Any = 1.0) -> Penalty:
        """The core's penalty, on variables that are the coefficients divided by `scale`.

        `intercept` is None for no intercept, 0 for a free one, and otherwise the
        reciprocal of the value of liblinear's penalised column.
        """
        ratio, parts = self.l1_ratio, {}

        def tail(value: float) -> float | None:
            return None if intercept is None else value

        own = intercept or 0.0
        l1 = np.full(len(self.excluded), ratio) if self.groups else ratio * self.factor
        if self.groups and ratio < 1:
            parts["starts"] = self.groups.starts * outputs
            parts["group_weight"] = (1 - ratio) * self.factor
            if intercept is not None:
                parts["starts"] = np.append(parts["starts"], parts["starts"][-1] + outputs)
                parts["group_weight"] = np.append(parts["group_weight"], (1 - ratio) * own)
        elif ratio < 1:
            parts["l2"] = self.lay_out(
                (1 - ratio) * self.factor, outputs, tail((1 - ratio) * own**2)
            )
        if self.bounds:
            scale = np.where(scale == 0, 1.0, scale)
            parts["lower"] = self.lay_out(self.bounds[0] / scale, outputs, tail(-np.inf))
            parts["upper"] = self.lay_out(self.bounds[1] / scale, outputs, tail(np.inf))
        return Penalty(self.lay_out(l1, outputs, tail(ratio * own)), **parts)
