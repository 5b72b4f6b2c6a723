"""What the regressors of one target share, so that each need only name its family."""

from __future__ import annotations

from typing import Any

from sklearn_lhac._families.family import Family
from sklearn_lhac._recipes.linear import LinearRecipe, l1_share

from .penalized import PenalizedEstimator
from .prediction import RegressorPrediction


def penalty_name(self: Any) -> str:
    """``"l1"``, ``"l2"`` or ``"elasticnet"``, by which ``SelectFromModel`` sets a threshold."""
    ratio = l1_share({"l1_ratio": self.l1_ratio, "groups": self.groups})
    return "l1" if ratio == 1 or self.groups is not None else "elasticnet" if ratio else "l2"


def recipe_for(family: Family, parameters: dict[str, Any]) -> LinearRecipe:
    return LinearRecipe.of(parameters, family=family, l1_ratio=l1_share(parameters))


class SingleTargetRegressor(RegressorPrediction, PenalizedEstimator):
    penalty = property(penalty_name)
    _needs_positive_target = False

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.positive_only = self._needs_positive_target
        return tags
