"""From a `param_grid` to settings, each of which has one path, and to the candidates on those."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator, clone
from sklearn.model_selection import ParameterGrid
from sklearn.pipeline import Pipeline

from sklearn_lhac._inputs.parameters import NON_NEGATIVE, RULES, ParameterError, check_value
from sklearn_lhac._paths.grids import given_values, is_count, strongest_first
from sklearn_lhac.estimators.blueprint import Blueprint
from sklearn_lhac.estimators.chain import Chain
from sklearn_lhac.estimators.refined import Refined

from .plan import Candidate

PENALTY_RULES = {"C": RULES["C"], "alpha": NON_NEGATIVE}


def _configured(estimator: BaseEstimator, params: dict[str, Any]) -> BaseEstimator:
    return clone(estimator).set_params(**clone(params, safe=False))


def _penalty_key(estimator: BaseEstimator, grid: Mapping[str, Any]) -> str | None:
    """The entry of the grid that lists values of the last step's penalty, if there is one."""
    keys = [key for key in grid if key.rpartition("__")[2] in PENALTY_RULES]
    firsts = {key: values[0] for key, values in grid.items() if key not in keys}
    model, prefix = _configured(estimator, firsts), ""
    if isinstance(model, Pipeline):
        chain = Chain.of(model)
        model, prefix = chain.last, f"{chain.name}__"
    prefix += "estimator__" * isinstance(model, Refined)
    keys = [
        key for key in keys if key.removeprefix(prefix) in PENALTY_RULES and key.startswith(prefix)
    ]
    return next((key for key in keys if all(value is not None for value in grid[key])), None)


class Settings:
    """They grow as the dicts of a `param_grid` are added. `grid` serves those without a penalty.

    Unless it `raises_errors`, a candidate with an invalid parameter gets that error.
    """

    def __init__(self, estimator: BaseEstimator, grid: Any, raises_errors: bool) -> None:
        self.estimator, self.grid, self.raises_errors = estimator, grid, raises_errors
        self.blueprints: list[Blueprint] = []
        self.grids: list[Any] = []
        self.labels: list[dict[str, Any]] = []
        self.candidates: list[Candidate] = []
        self.uses_grid = False

    def add(self, grid: Mapping[str, Any]) -> None:
        """In GridSearchCV's order. A penalty that the grid does not name varies fastest."""
        key = _penalty_key(self.estimator, grid)
        rows = {}
        for places in ParameterGrid({name: range(len(own)) for name, own in grid.items()}):
            if key is None or places[key] == 0:
                others = {name: grid[name][at] for name, at in places.items() if name != key}
                found = self.add_setting(others, key, grid[key] if key else ())
                for at, candidate in enumerate(found):
                    order = list((places | {key: at}).values()) if key else [*places.values(), at]
                    rows[tuple(order)] = candidate
        self.candidates += [rows[order] for order in sorted(rows)]

    def add_setting(self, others: dict[str, Any], key: str | None, values: Any) -> list[Candidate]:
        """Returns its candidates, in the order of any `values`."""
        listed = (
            [dict(sorted((others | {key: own}).items())) for own in values] if key else [others]
        )
        configured = _configured(self.estimator, others | ({key: 1.0} if key else {}))
        try:
            blueprint = Blueprint.of(configured)
        except ValueError as error:
            return [self.failed(params, error) for params in listed]
        setting, recipe = len(self.blueprints), blueprint.without_own_fit().recipe
        if not blueprint.has_penalty:
            grid, candidates = [recipe.value], [Candidate(own, setting, 0) for own in listed]
        elif key:
            grid, candidates = self.on_path(listed, key, blueprint)
        else:
            grid, self.uses_grid = self.grid, True
            count = grid if is_count(grid) else len(given_values(grid, recipe.parameter, "grid"))
            candidates = [Candidate(others, setting, point, True) for point in range(count)]
        if not key or grid:
            self.blueprints.append(blueprint)
            self.grids.append(grid)
            self.labels.append(others)
        return candidates

    def on_path(
        self, listed: list[dict[str, Any]], key: str, blueprint: Blueprint
    ) -> tuple[list[float], list[Candidate]]:
        """The distinct valid values of the penalty, strongest first, and the candidates."""
        name, failures = blueprint.recipe.parameter, {}
        for at, params in enumerate(listed):
            try:
                check_value(name, params[key], blueprint.recipe.owner, PENALTY_RULES[name])
            except ParameterError as error:
                failures[at] = self.failed(params, error)
        values = np.unique([own[key] for at, own in enumerate(listed) if at not in failures])
        grid = values.astype(float)[strongest_first(values.astype(float), name)].tolist()
        return grid, [
            failures.get(at) or Candidate(own, len(self.blueprints), grid.index(float(own[key])))
            for at, own in enumerate(listed)
        ]

    def fields(self) -> dict[str, Any]:
        """Those of a Plan."""
        if not self.blueprints:
            errors = dict.fromkeys(f"\n{own.error}" for own in self.candidates)
            raise ValueError(
                f"No fits were performed, as param_grid has no valid candidate.{''.join(errors)}"
            )
        return {
            "blueprints": self.blueprints,
            "grids": self.grids,
            "grid_name": "grid" if self.uses_grid else "param_grid",
            "labels": self.labels,
            "candidates": self.candidates,
        }

    def failed(self, params: dict[str, Any], error: Exception) -> Candidate:
        if self.raises_errors:
            raise error
        return Candidate(params, error=f"{type(error).__name__}: {error}")
