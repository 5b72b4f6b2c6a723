"""A path to be solved, and the usual way to solve it: by steps that read X."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Protocol

import numpy as np

from sklearn_lhac._core.runtime import Control
from sklearn_lhac._core.solution import Solution
from sklearn_lhac._core.solver import Solver
from sklearn_lhac._data.dataset import Array
from sklearn_lhac._families.huber import Huber
from sklearn_lhac._families.negative_binomial import NegativeBinomial
from sklearn_lhac._families.pinball import Pinball
from sklearn_lhac._problems.fits import LinearFits, Outcome, Watcher

from .blocks import block_solver
from .dispersion import ThetaSearch
from .free_features import FreeFeatures
from .scaled import ScaledModel
from .smoothing import HuberSmoothing, Smoothing
from .stages import StagedSolver
from .unscaling import user_fits

Path = list[Solution]  # one for each strength
STAGED_SOLVERS: dict[type, type[StagedSolver]] = {
    Pinball: Smoothing,
    Huber: HuberSmoothing,
    NegativeBinomial: ThetaSearch,
}
# Steps on working sets cost about as much as this many passes over X before their first solution.
FIRST_PASSES = 6
PASSES_PER_SOLUTION = 2  # where the working set is a small part of X
PASSES_PER_DENSE_SOLUTION = 18  # where the solution keeps most columns
NOISE_SHARE = 0.4  # an L1 penalty under this share of a noise column's slope keeps that column


class Targets(Protocol):
    """Separate least-squares targets on one X. The model's own target is a `mixture` of them."""

    mixture: Array  # its weight is zero for a target that is constant
    origins: Array  # each target's loss at zero

    def slopes_at_zero(self, control: Control) -> Array: ...

    def centered(self) -> Array: ...

    def request_for(self, target: int, strengths: Array, control: Control) -> Request: ...


@dataclass(frozen=True)
class Request:
    """The strengths are all positive or all zero. Points are in the model's variables."""

    model: ScaledModel
    strengths: Array
    control: Control
    watcher: Watcher
    unit: float  # the estimator's objective over the solver's, for the watcher
    free: Array  # the features on which no penalty acts
    cold_start: Array
    warm_starts: Array | None = None  # one row for each target
    targets: Targets | None = None
    solvers: dict[Any, Any] | None = None  # where a problem that resumes keeps them

    @property
    def count(self) -> int:
        """The number of separate targets, each of which gets a Path."""
        return len(self.targets.mixture) if self.targets else 1

    def start(self, target: int = 0) -> Array:
        return self.cold_start if self.warm_starts is None else self.warm_starts[target]

    def solver(self, start: Array, penalty: Any = None) -> Any:
        """One that reads X, by the user's method."""
        model, settings = self.model, self.model.settings
        if settings.family.is_staged:
            kind = STAGED_SOLVERS[type(settings.family)]
            return kind(model, start, self.control, partial(self.stage, penalty or model.penalty()))
        smooth = model.smooth(self.control)
        parts = smooth, penalty or model.penalty(), settings.method, start, settings.random_seed
        if settings.method.blocks:
            return block_solver(model.data, model.design, settings.family, *parts)
        return Solver(*parts)

    def stage(self, penalty: Any, model: ScaledModel, start: Array) -> tuple[Any, Any]:
        """The solver and the walker for one stage of a StagedSolver."""
        request = replace(self, model=model)
        return request.solver(start, penalty), request.walker()

    def report_step(self, record: Any, point: Callable[[], Array], theta: float = np.nan) -> bool:
        """Show a step to the watcher, in the user's units, and return whether it asks to stop."""
        if self.watcher.on_step is None:
            return False
        model = self.model
        record["objective"] = record["objective"] * self.unit + model.left_out
        if self.targets:  # one target's model is no use to a watcher
            return self.watcher.report_record(record, None)

        def current() -> LinearFits:
            outcome = Outcome(record["objective"], np.nan, np.nan, "running", record, "", theta)
            return replace(user_fits(model, [Solution.at(point())]), outcomes=[[outcome]])

        return bool(self.watcher.on_step(record, current))

    def watched(self, solver: Any) -> Any:
        """The solver, which now reports to the watcher."""
        solver.on_step = self.report_step if self.watcher.on_step else None
        solver.on_point = None if self.targets else self.watcher.on_point
        return solver

    def walker(self) -> Callable[[Any, Array], Path]:
        """What takes a solver through some strengths. Free features need a certificate too."""
        if self.free.any() and not self.model.settings.family.is_staged:
            return FreeFeatures(self.model, self.free, self.control).path
        tol, max_iter = self.model.settings.tol, self.model.settings.max_iter
        return lambda solver, strengths: solver.path(strengths, tol, max_iter)


def _keeps_most_columns(model: ScaledModel, strength: float) -> bool:
    """Whether the L1 penalty is well below the slope that a column of noise has by chance."""
    design, shape, p = model.design, model.settings.penalty, model.data.n_features
    if shape.groups or design.outputs > 1:
        return False
    chance = np.sqrt(2 * design.typical / model.data.n_rows * design.metric[:p])
    kept = shape.l1_ratio * shape.penalty_factor < NOISE_SHARE * chance / max(strength, 1e-100)
    return bool(2 * np.count_nonzero(kept) > p)


def steps_cost(request: Request) -> float:
    model, solutions = request.model, request.count * len(request.strengths)
    is_dense = _keeps_most_columns(model, request.strengths.min())
    passes = FIRST_PASSES + solutions * (
        PASSES_PER_DENSE_SOLUTION if is_dense else PASSES_PER_SOLUTION
    )
    return passes * model.design.storage.pass_cost(model.data.n_rows, model.design.density)


def solve_by_steps(request: Request) -> list[Path]:
    solvers = {} if request.solvers is None else request.solvers
    if request.model not in solvers:
        solvers[request.model] = request.solver(request.start())
    return [request.walker()(request.watched(solvers[request.model]), request.strengths)]
