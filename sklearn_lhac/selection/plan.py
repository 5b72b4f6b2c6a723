"""What a search is to do, as a value."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from sklearn_lhac._core.runtime import Cancelled
from sklearn_lhac._inputs.parameters import from_parameters
from sklearn_lhac._paths.grids import is_count
from sklearn_lhac._recipes.recipe import Recipe
from sklearn_lhac.estimators.blueprint import Blueprint
from sklearn_lhac.estimators.chain import identity
from sklearn_lhac.exceptions import IgnoredArgumentWarning, warn

from .criteria import INFORMATION, Criterion, refuse_without_criterion
from .scorers import named_scorings

USUAL_GAMMA = 0.5  # of EBIC


class Candidate(NamedTuple):
    """A row of `cv_results_`: a point of a setting's grid, or the `error` of invalid parameters.

    If its penalty is `counted`, that is added to the `params` once the grid is known.
    """

    params: dict[str, Any]
    setting: int = -1
    point: int = -1
    counted: bool = False
    error: str | None = None


@dataclass(frozen=True, kw_only=True)
class Plan:
    """A search's checked parameters. A *setting* is a choice of all but the penalty."""

    owner: str  # the search's class, for messages
    blueprints: list[Blueprint]  # one for each setting
    grids: list[Any]  # for each, a count or some values
    grid_name: str
    labels: list[dict[str, Any]]  # for each, the parameters that tell it from the others
    candidates: list[Candidate] | None = None  # those of a `param_grid`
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
    refit: Any = True
    error_score: Any = "raise"
    return_train_score: bool = False
    keep: bool = False
    keeps_losses: bool = False  # whether the default scores are wanted beside any others
    pre_dispatch: Any = "2*n_jobs"
    n_jobs: int | None
    verbose: int | None

    @classmethod
    def of(cls, parameters: Mapping[str, Any], grid_name: str, /, **own: Any) -> Plan:
        """From the parameters that have the names of its fields, and its `own` for the others."""
        blueprints = own["blueprints"]
        ratios = [{"l1_ratio": each.recipe.l1_ratio} for each in blueprints]
        usual = {
            "grids": [parameters[grid_name]] * len(blueprints),
            "grid_name": grid_name,
            "labels": ratios if len(ratios) > 1 else [{}],
        }
        return from_parameters(cls, parameters, **usual | own)

    @property
    def recipe(self) -> Recipe:
        """That of the first setting."""
        return self.blueprints[0].recipe

    @property
    def reads_once(self) -> bool:
        """Whether all settings and all folds take their rows from one reading of X."""
        if len(self.blueprints) == 1 or self.candidates is None:
            return self.blueprints[0].chain is None
        kinds = {
            own.chain is None
            and identity((type(own.estimator), type(own.plain), own.recipe.reading()))
            for own in self.blueprints
        }
        return len(kinds) == 1 and all(kinds)

    @property
    def is_counted(self) -> bool:
        return all(map(is_count, self.grids))

    @property
    def scorings(self) -> dict[str, Any]:
        """By their names in `cv_results_`; none for the default score."""
        return named_scorings(self.scoring)

    @property
    def finds_range(self) -> bool:
        """Whether the range of the grid is left to the search."""
        return self.is_counted and self.eps is None and not self.zooms

    @property
    def information(self) -> Criterion | None:
        if self.criterion not in INFORMATION:
            return None
        return Criterion(self.criterion, self.ebic_gamma, self.n_samples)

    def tolerates(self, error: Exception) -> bool:
        """Whether a fit that raises it gets the `error_score`."""
        return self.error_score != "raise" and not isinstance(error, Cancelled | MemoryError)

    def check_criterion(self) -> None:
        """Refuse, or warn of, the parameters that the criterion has no use for."""
        chosen = f"criterion={self.criterion!r}"
        if self.criterion != "cv" and self.rule != "best":
            raise ValueError(f"{chosen} has no folds, so it takes no rule='1se'.")
        if self.information and self.scoring is not None:
            raise ValueError(f"{chosen} holds no rows out, so it takes no scoring.")
        if self.criterion != "ebic" and self.ebic_gamma != USUAL_GAMMA:
            warn(f"{chosen} ignores ebic_gamma, which is for 'ebic'.", IgnoredArgumentWarning)
        for blueprint in self.blueprints if self.information else ():
            refuse_without_criterion(blueprint.recipe, self.criterion)
        if self.criterion != "cv" and self.return_train_score:
            raise ValueError(f"{chosen} has no folds, so it takes no return_train_score.")

    def check_refit(self, metrics: list[str]) -> None:
        """Among several metrics, `refit` must say which decides."""
        if metrics != ["score"] and not (
            self.refit is False or callable(self.refit) or self.refit in metrics
        ):
            raise ValueError(
                "For multi-metric scoring, the parameter refit must be set to a scorer key or a "
                f"callable to refit, or else to False; got {self.refit!r}. The keys are {metrics}."
            )
