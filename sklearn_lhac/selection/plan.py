"""What a search is to do, as a value."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from sklearn_lhac._inputs.parameters import from_parameters
from sklearn_lhac._paths.grids import is_count
from sklearn_lhac._recipes.recipe import Recipe
from sklearn_lhac.estimators.blueprint import Blueprint
from sklearn_lhac.exceptions import IgnoredArgumentWarning, warn

from .criteria import INFORMATION, Criterion, refuse_without_criterion

USUAL_GAMMA = 0.5  # of EBIC


@dataclass(frozen=True, kw_only=True)
class Plan:
    """A search's checked parameters. A *setting* is a choice of all but the penalty."""

    owner: str  # the search's class, for messages
    blueprints: list[Blueprint]  # one for each setting
    grid: Any
    grid_name: str
    eps: float | None
    multitask_eps: float | None = None  # stands in for a missing `eps` if y has several columns
    shares_grid: bool = False  # whether counted grids give way to one that spans them all
    zooms: int = 0  # how many finer grids follow, each around the best value so far
    cv: Any
    scoring: Any
    criterion: str = "cv"
    ebic_gamma: float = USUAL_GAMMA
    n_samples: float | None = None
    rule: str
    patience: int | None
    max_features: int | None
    refit: bool = True
    n_jobs: int | None
    verbose: int | None

    @classmethod
    def of(cls, parameters: Mapping[str, Any], grid_name: str, **own: Any) -> Plan:
        """From the parameters that have the names of its fields, and its `own` for the others."""
        return from_parameters(
            cls, parameters, grid=parameters[grid_name], grid_name=grid_name, **own
        )

    @property
    def recipe(self) -> Recipe:
        """That of the first setting."""
        return self.blueprints[0].recipe

    @property
    def finds_range(self) -> bool:
        """Whether the range of the grid is left to the search."""
        return is_count(self.grid) and self.eps is None and not self.zooms

    @property
    def information(self) -> Criterion | None:
        if self.criterion not in INFORMATION:
            return None
        return Criterion(self.criterion, self.ebic_gamma, self.n_samples)

    def check_criterion(self) -> None:
        """Refuse, or warn of, the parameters that the criterion has no use for."""
        chosen = f"criterion={self.criterion!r}"
        if self.criterion != "cv" and self.rule != "best":
            raise ValueError(f"{chosen} has no folds, so it takes no rule='1se'.")
        if self.information and self.scoring is not None:
            raise ValueError(f"{chosen} holds no rows out, so it takes no scoring.")
        if self.criterion != "ebic" and self.ebic_gamma != USUAL_GAMMA:
            warn(f"{chosen} ignores ebic_gamma, which is for 'ebic'.", IgnoredArgumentWarning)
        if self.information:
            refuse_without_criterion(self.recipe, self.criterion)
