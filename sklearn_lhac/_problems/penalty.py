"""The penalty that a user describes, checked and laid out for the core."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np

from sklearn_lhac._core.penalty import ConcavePenalty, Penalty
from sklearn_lhac._data.dataset import Array
from sklearn_lhac._inputs.groups import Groups, read_groups
from sklearn_lhac._inputs.labels import Names, is_labelled
from sklearn_lhac._inputs.penalties import factors_in_order, read_bounds, read_factors

from .refinements import Reweighting

FORBIDDING = 1e50  # a factor that keeps a block at zero, and leaves products with it finite


def _all_within(flags: Array, groups: Groups | None) -> Array:
    """For each group, whether all its columns are flagged."""
    if groups is None:
        return flags
    own = flags if groups.order is None else flags[groups.order]
    return np.logical_and.reduceat(own, groups.starts[:-1])


def _with_defaults(factors: Any, names: Any, covariates: Array, groups: Groups | None) -> Any:
    """A Series by name may leave out the covariates, as a dict may."""
    if groups or not is_labelled(factors):
        return factors
    absent = [names[j] for j in np.flatnonzero(covariates) if names[j] not in factors.index]
    return factors.reindex([*factors.index, *absent], fill_value=0) if absent else factors


@dataclass
class PenaltyShape:
    """A penalty of unit strength. Arrays follow the user's columns, or the groups.

    `penalty_factor` is finite; `excluded` records an infinite one. Where groups overlap,
    each has variables of its own, and a coefficient is the sum of its copies.
    """

    l1_ratio: float
    penalty_factor: Array
    excluded: Array
    groups: Groups | None
    bounds: tuple[Array, Array] | None
    exempt: Array | None = None  # the columns of free groups that the L1 term spares too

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
        overlap: bool = False,
        widths: Array | None = None,
        covariates: Array | None = None,
        ordered: Sequence[int] = (),
        unbounded: Sequence[int] = (),
    ) -> PenaltyShape:
        """The arguments refer to `size` columns, of which each has so many `widths` once coded.

        The columns that are flagged as `covariates` are free unless they are given a factor. The
        first level of an `ordered` column has no coefficient of its own, so it adds nothing to a
        group's size. Its missing level is outside the order, and so among the `unbounded` terms.
        """
        if covariates is not None and isinstance(groups, Integral) and int(groups) > 1:
            runs = ((~covariates).cumsum() - 1) // groups
            groups = np.where(covariates, np.array(names, object), runs).tolist()
        groups = None if groups is None else read_groups(groups, size, names, overlap)
        coded = groups.spread(widths) if groups and widths is not None else groups
        multiples = default = np.sqrt(np.diff(coded.starts)) if coded else np.ones(size)
        if groups and widths is not None and ordered:
            steps = widths - np.isin(np.arange(size), ordered)
            multiples = default = np.sqrt(np.diff(groups.spread(steps).starts))
        if covariates is not None:
            default[_all_within(covariates, groups)] = 0
            penalty_factor = _with_defaults(penalty_factor, names, covariates, groups)
        bounds = read_bounds(bounds, positive, size, names)
        if penalty_factor is not None:
            penalty_factor = factors_in_order(penalty_factor, groups, names, default)
            multiples = read_factors(
                penalty_factor, default.shape, "group" if groups else "feature"
            )
        if groups and coded:
            coded = coded._replace(labels=groups.named(names))
        if widths is not None:
            size, multiples = (
                int(widths.sum()),
                multiples if groups else np.repeat(multiples, widths),
            )
            bounds = bounds and tuple(np.repeat(side, widths) for side in bounds)
        if bounds and unbounded:
            bounds[0][unbounded], bounds[1][unbounded] = -np.inf, np.inf
        shape = cls(l1_ratio, multiples, np.zeros(size, bool), coded, bounds)
        if groups and covariates is not None:
            shape.exempt = ~shape.by_feature(~_all_within(covariates, groups) | (multiples > 0))
        is_excluded = np.isinf(multiples)
        if is_excluded.any():
            shape.excluded = ~shape.by_feature(~is_excluded)
            shape.penalty_factor = np.where(
                is_excluded, FORBIDDING if shape.overlaps else 1.0, multiples
            )
        if shape.overlaps:
            shape.refuse_split_limits(bool(is_excluded.any()))
        return shape

    def refuse_split_limits(self, excludes: bool) -> None:
        if self.bounds and not np.isin(self.bounds, (0, np.inf, -np.inf)).all():
            raise ValueError(
                "With groups that overlap, bounds may only fix signs: each must be 0 or infinite."
            )
        if excludes and self.l1_ratio == 1:
            raise ValueError(
                "With groups that overlap, an infinite penalty_factor needs l1_ratio < 1."
            )

    @property
    def positions(self) -> int:
        """The number of variables for each output, without the intercept."""
        return int(self.groups.starts[-1]) if self.groups else len(self.excluded)

    @property
    def overlaps(self) -> bool:
        return self.positions > len(self.excluded)

    @property
    def order(self) -> Array | None:
        """The feature at each position of the core's layout, if they differ."""
        return self.groups.order if self.groups else None

    def by_feature(self, flags: Array) -> Array:
        """From a flag per factor to one per feature, which is set if any of its groups' is."""
        if not self.groups:
            return flags
        flags = np.repeat(flags, np.diff(self.groups.starts))
        if self.order is None:
            return flags
        return np.bincount(self.order[flags], minlength=len(self.excluded)) > 0

    def homes(self, coef: Array) -> Array:
        """For a start, each feature's position in that of its groups which is most in use."""
        assert self.groups and self.order is not None
        sizes, is_used = np.diff(self.groups.starts), np.asarray(coef.any(axis=0))
        fill = np.add.reduceat(is_used[self.order] * 1.0, self.groups.starts[:-1]) / sizes
        ranked = np.argsort(np.repeat(self.penalty_factor * 1e-9 - fill, sizes), kind="stable")
        return ranked[np.unique(self.order[ranked], return_index=True)[1]]

    def free(self) -> Array:
        """The features that nothing but bounds acts on."""
        if self.groups and self.l1_ratio > 0:
            return np.zeros_like(self.excluded) if self.exempt is None else self.exempt
        return self.by_feature(self.penalty_factor == 0)

    def take(self, positions: Array) -> tuple[PenaltyShape, Array]:
        """The penalty on some ascending positions, and the features that it then refers to."""
        features, places = np.unique(
            positions if self.order is None else self.order[positions], return_inverse=True
        )
        groups, factors = None, features
        if self.groups:
            owners = np.searchsorted(self.groups.starts, positions, "right") - 1
            factors, firsts = np.unique(owners, return_index=True)
            order = None if self.order is None else places
            groups = Groups(order, np.append(firsts, len(positions)), factors)
        bounds = self.bounds and (self.bounds[0][features], self.bounds[1][features])
        exempt = None if self.exempt is None else self.exempt[features]
        parts = self.penalty_factor[factors], self.excluded[features], groups, bounds, exempt
        return PenaltyShape(self.l1_ratio, *parts), features

    def group_roles(self) -> tuple[Array, Array]:
        """Which groups are free, and which are excluded."""
        assert self.groups
        firsts = self.groups.starts[:-1]
        is_excluded = self.excluded[firsts if self.order is None else self.order[firsts]]
        has_no_l1 = self.l1_ratio == 0 or _all_within(self.free(), self.groups)
        return (self.penalty_factor == 0) & has_no_l1, is_excluded | (
            self.penalty_factor == FORBIDDING
        )

    def lay_out(self, values: Array, outputs: int, intercept: Any) -> Array:
        """One value per variable: by feature, in group order, then by output; intercepts last."""
        values = values if self.order is None else values[self.order]
        if values.ndim == 1 and outputs > 1:
            values = np.repeat(values, outputs)
        if intercept is None:
            return values.ravel()
        laid_out = np.empty(values.size + outputs)
        laid_out[:-outputs], laid_out[-outputs:] = values.ravel(), intercept
        return laid_out

    def build(
        self,
        outputs: int = 1,
        intercept: float | None = None,
        scale: Any = 1.0,
        concave: Reweighting | None = None,
    ) -> Penalty:
        """The core's penalty, on variables that are the coefficients divided by `scale`.

        `intercept` is None for no intercept, 0 for a free one, and otherwise the
        reciprocal of the value of liblinear's penalised column.
        """
        ratio, parts = self.l1_ratio, {}

        def tail(value: float) -> float | None:
            return None if intercept is None else value

        own = intercept or 0.0
        l1 = np.full(len(self.excluded), ratio) if self.groups else ratio * self.penalty_factor
        if self.exempt is not None:
            l1[self.exempt] = 0
        if self.groups and ratio < 1:
            parts["starts"] = self.groups.starts * outputs
            parts["group_weight"] = (1 - ratio) * self.penalty_factor
            if intercept is not None:
                parts["starts"] = np.append(parts["starts"], parts["starts"][-1] + outputs)
                parts["group_weight"] = np.append(parts["group_weight"], (1 - ratio) * own)
        elif ratio < 1:
            parts["l2"] = self.lay_out(
                (1 - ratio) * self.penalty_factor, outputs, tail((1 - ratio) * own**2)
            )
        if self.bounds:
            scale = np.where(scale == 0, 1.0, scale)
            parts["lower"] = self.lay_out(self.bounds[0] / scale, outputs, tail(-np.inf))
            parts["upper"] = self.lay_out(self.bounds[1] / scale, outputs, tail(np.inf))
        l1 = self.lay_out(l1, outputs, tail(ratio * own))
        if concave:
            return ConcavePenalty(*concave, self.positions * outputs, l1, **parts)
        return Penalty(l1, **parts)
