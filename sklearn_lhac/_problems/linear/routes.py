"""The planner: the one place that chooses how a linear model is solved."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

from sklearn_lhac._core.runtime import is_switched_on
from sklearn_lhac._problems.fits import Watcher

from . import candidates, gram, row_space, wide_ridge
from .dual_svc import route as dual
from .request import Path, Request, solve_by_steps, steps_cost

MOST_TRIFLING_ENTRIES = 3e4  # of X; planning for so few takes a tenth of the fit


class Route(NamedTuple):
    """`suits` says whether it can be used, and `cost` whether it should be, in nanoseconds.

    `solve` gives a Path for each target. It certifies its solutions against X itself, and marks as
    "stalled" any that it cannot.
    """

    name: str
    suits: Callable[[Request], bool]
    cost: Callable[[Request], float]
    solve: Callable[[Request], list[Path]]


WORKING_SETS = Route("working-sets", lambda request: True, steps_cost, solve_by_steps)
ROUTES = (
    Route("dual", dual.suits, lambda request: 0.0, dual.solve),  # only where the user asks for it
    Route("wide-ridge", wide_ridge.suits, wide_ridge.cost, wide_ridge.solve),
    Route("gram", gram.suits, gram.cost, gram.solve),
    Route("row-space", row_space.suits, row_space.cost, row_space.solve),
    Route("candidates", candidates.suits, candidates.cost, candidates.solve),
    WORKING_SETS,
)


def _is_trifling(request: Request) -> bool:
    """Whether steps would find a lone sparse solution sooner than another route could be set up."""
    model = request.model
    is_lone = request.targets is None and len(request.strengths) == 1
    is_small = model.data.n_rows * model.design.size <= MOST_TRIFLING_ENTRIES
    is_sparse = model.settings.penalty.l1_ratio > 0 and not model.settings.refinement
    return is_lone and is_small and is_sparse


def plan(request: Request) -> Route:
    """The cheapest route that suits. A test forces one by switching the others off."""
    if _is_trifling(request) and is_switched_on(WORKING_SETS.name):
        return WORKING_SETS
    routes = [route for route in ROUTES if route.suits(request)]
    if len(routes) > 1:
        routes.sort(key=lambda route: route.cost(request))
    return next((route for route in routes if is_switched_on(route.name)), WORKING_SETS)


def follow(route: Route, request: Request) -> list[Path]:
    """Solve by the route, and then from scratch by working sets for any target on which it failed.

    A stale start can overflow, and the other routes can lose digits that X holds.
    """
    paths = [[own._replace(route=route.name) for own in path] for path in route.solve(request)]
    if route is WORKING_SETS and request.warm_starts is None:
        return paths
    for target, path in enumerate(paths):
        is_constant = request.targets is not None and not request.targets.mixture[target]
        if is_constant or any(solution.status == "stalled" for solution in path):
            (paths[target],) = follow(WORKING_SETS, _afresh(request, target))
    return paths


def _afresh(request: Request, target: int) -> Request:
    alone = request
    if request.targets:
        alone = request.targets.request_for(target, request.strengths, request.control)
    on_step = request.watcher.on_step
    if on_step and request.targets:
        on_step = request.watcher.report_record
    return replace(alone, warm_starts=None, solvers=None, watcher=Watcher(on_step))
