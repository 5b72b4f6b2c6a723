"""What an estimator asks of a linear model, apart from the data and the penalty's strength."""

from __future__ import annotations

from dataclasses import dataclass

from sklearn_lhac._families.family import Family
from sklearn_lhac._problems.penalty import PenaltyShape
from sklearn_lhac._problems.refinements import Refinement, Reweighting
from sklearn_lhac.methods import Method


@dataclass(frozen=True)
class LinearSettings:
    """`summed` objectives are C * (sum of losses) + penalty, the rest mean loss + alpha * penalty.

    `intercept_scaling` is set where the intercept is liblinear's penalised column.
    """

    family: Family
    outputs: int
    penalty: PenaltyShape
    fit_intercept: bool
    standardize: bool
    method: Method
    tol: float
    max_iter: int
    random_seed: int
    refinement: Refinement = None
    summed: bool = False
    intercept_scaling: float | None = None
    prefers_dual: bool = False

    @property
    def concave(self) -> Reweighting | None:
        own = self.refinement
        return own if isinstance(own, Reweighting) and own.is_concave else None

    @property
    def free_intercept(self) -> bool:
        return self.fit_intercept and self.intercept_scaling is None

    @property
    def ignores_means(self) -> bool:
        """Whether adding a constant to a column leaves its coefficient as it is."""
        return self.free_intercept or self.family.is_shift_invariant
