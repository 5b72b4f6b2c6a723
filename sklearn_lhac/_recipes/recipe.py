"""What every model's recipe has, and what fits, paths and searches ask of it."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar, TypeVar

import numpy as np

from sklearn_lhac._core.runtime import Control
from sklearn_lhac._data.dataset import Array, Dataset
from sklearn_lhac._inputs.parameters import from_parameters, seed_of, solver_name
from sklearn_lhac._problems.fits import Outcome, Problem
from sklearn_lhac._problems.refinements import Refinement, Reweighting
from sklearn_lhac._problems.sharpened import Sharpened, sharp_tol
from sklearn_lhac.methods import Method

from .given import Given
from .reporting import warn_unless_converged
from .schema import Observed, Schema

Attributes = dict[str, Any]  # of a fitted estimator, by name
R = TypeVar("R", bound="Recipe")


@dataclass(frozen=True, kw_only=True)
class Recipe(ABC):
    """An estimator's checked parameters. It reads data, poses a problem, and names its results.

    The user gives the penalty as the `value` of the `parameter`, and so do grids.
    """

    counted: ClassVar[str]  # what the `sizes` of its fits count
    is_graph: ClassVar[bool] = False
    is_survival: ClassVar[bool] = False
    has_classes: ClassVar[bool] = False

    owner: str  # the estimator's class, for messages
    value: float
    parameter: str = "alpha"
    l1_ratio: float | None = None
    standardize: bool
    solver: str | Method
    tol: float
    max_iter: int | None
    random_seed: int
    verbose: int | None
    warm_start: bool
    refinement: Refinement = None

    @classmethod
    def of(cls: type[R], parameters: Mapping[str, Any], **own: Any) -> R:
        """From the parameters that have the names of its fields, and its `own` for the others."""
        own.setdefault("value", parameters.get("alpha"))
        return from_parameters(
            cls, parameters, random_seed=seed_of(parameters["random_state"]), **own
        )

    @abstractmethod
    def read(self, given: Given) -> Observed:
        """Check the data."""

    @abstractmethod
    def read_like(self, given: Given, schema: Schema) -> Dataset:
        """Held-out rows, as `read` has read those of the `schema`. Other classes get no weight."""

    @abstractmethod
    def reading(self) -> tuple[Any, ...]:
        """All that `read` depends on."""

    @abstractmethod
    def problem(self, observed: Observed, control: Control, fold: bool = False) -> Problem:
        """A `fold` may lack variation that the whole data has."""

    @abstractmethod
    def model(self, fits: Any, point: int, schema: Schema, dtype: Any) -> Attributes:
        """What prediction needs, for one point of `fits`."""

    @abstractmethod
    def start(self, earlier: Mapping[str, Any], schema: Schema) -> Any:
        """A warm start from the attributes of an `earlier` fit, if it suits the data just read."""

    @abstractmethod
    def held_out_scores(
        self, training: Observed, test: Dataset, fits: Any, control: Control
    ) -> Array:
        """The default score at each point; higher is better."""

    @property
    @abstractmethod
    def score_name(self) -> str:
        """What those are."""

    @abstractmethod
    def path_arrays(self, parts: list[Any], observed: Observed) -> dict[str, Any]:
        """The fields of a RegularizationPath that hold the models of consecutive fits."""

    @abstractmethod
    def point_of_path(self, outcomes: list[Outcome], coef: Any, intercept: Array) -> Any:
        """Fits of one point, from its entries in those fields."""

    @abstractmethod
    def free_count(self, schema: Schema) -> int:
        """How many unpenalised coefficients, groups or edges every model has."""

    def training_scores(self, own: Observed, fits: Any, control: Control) -> Array:
        """The default score on the rows that the fits are of."""
        return self.held_out_scores(own, own.data, fits, control)

    def sharp_problem(self, observed: Observed, control: Control, fold: bool = False) -> Problem:
        """For a caller that goes by the number of non-zeros."""
        sharp = replace(self, tol=sharp_tol(self.tol))
        return Sharpened(sharp.problem(observed, control, fold), self.tol)

    def translate(self, values: Any) -> Any:
        """From values of the `parameter` to those that a problem takes, or back."""
        return values

    def fitted(self, fits: Any, point: int, observed: Observed) -> Attributes:
        """All the attributes of one point of `fits`."""
        model = self.model(fits, point, observed.schema, observed.data.dtype)
        return model | self.report(fits.outcomes[point], observed.schema)

    def report(self, outcomes: list[Outcome], schema: Schema) -> Attributes:
        """Those that describe the solve: arrays where there were several."""
        objectives, gaps, _, statuses, histories, routes, *_ = zip(*outcomes)
        several = {"objective_": np.array(objectives), "dual_gap_": np.array(gaps)}
        report: Attributes = several | {"history_": list(histories)}
        if len(outcomes) == 1:
            report = {name: values[0] for name, values in report.items()}
        return report | {
            "solver_": solver_name(self.solver),
            "route_": "+".join(dict.fromkeys(routes)),
            "n_iter_": max(map(len, histories)),
            "converged_": set(statuses) == {"converged"},
        }

    def row_summary(self, parts: list[Any], data: Dataset, control: Control) -> Any:
        """What a path must keep of the rows for `from_rows`, in arrays."""
        return None

    def from_rows(self, summary: Any, point: int, schema: Schema) -> Attributes:
        """The attributes that depend on the rows, for one point of a path."""
        return {}

    def completed(self, schema: Schema) -> Schema:
        """A Schema that was made from attributes, with what only the parameters can tell."""
        return schema

    def warn_of(
        self, owner: str, outcomes: list[Outcome], schema: Schema, kept: list[Outcome]
    ) -> None:
        """Of all the `outcomes`, and of those among them whose models the user gets."""
        if any(own.status != "converged" for own in outcomes):
            names = schema.term_names if schema.column_names else None
            warn_unless_converged(owner, outcomes, self.tol, names, self.refinement)

    def has_one_optimum(self) -> bool:
        """Whether a path may be cut into pieces without changing its models."""
        return not (isinstance(self.refinement, Reweighting) and self.refinement.is_concave)

    def is_ridge(self) -> bool:
        return False

    def refuse(self, given: Given, *arguments: str) -> None:
        for name in arguments:
            if getattr(given, name) is not None:
                raise ValueError(f"{name} has no meaning for {self.owner}.")
