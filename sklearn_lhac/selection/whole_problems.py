"""Each setting's problem on all rows, which gives a counted grid its range, and the refit."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from sklearn_lhac._core.runtime import Control
from sklearn_lhac._data.dataset import Array
from sklearn_lhac._paths.grids import is_count, make_grid, sorted_values, usual_eps
from sklearn_lhac._problems.fits import Problem
from sklearn_lhac._recipes.linear import LinearRecipe

from .folds import Folds, Whole
from .grid_range import eps_for_units
from .plan import Plan


@dataclass
class WholeProblems:
    """They are posed when they are asked for, and kept unless that would keep a copy of X."""

    plan: Plan
    folds: Folds
    control: Control
    kept: dict[tuple[int, bool], tuple[Whole, Problem]] = field(default_factory=dict)

    def posed(self, setting: int, is_sharp: bool = False) -> tuple[Whole, Problem]:
        key = setting, is_sharp or bool(self.plan.information)
        if not (found := self.kept.get(key)):
            whole, recipe = self.folds.whole(setting), self.plan.blueprints[setting].recipe
            pose = recipe.sharp_problem if key[1] else recipe.problem
            found = whole, pose(whole.observed, self.control)
            if self.folds.are_views:
                self.kept[key] = found
        return found

    def grids(self) -> tuple[Array, list[int]]:
        """A row for each setting, and how many of its values count.

        A setting that fails on all rows takes another's grid, so that its folds report the error.
        """
        plan, grids, errors = self.plan, {}, []
        for setting in range(len(plan.blueprints)):
            try:
                grids[setting] = self.grid(setting)
            except Exception as error:
                if not plan.tolerates(error):
                    raise
                errors.append(error)
        if not grids:
            raise errors[0]
        some = next(iter(grids.values()))
        rows = [
            grids[setting] if setting in grids else np.resize(some, own)
            for setting, own in enumerate(plan.grids)
        ]
        lengths = list(map(len, rows))
        table = np.array([own.take(np.arange(max(lengths)), mode="clip") for own in rows])
        if plan.shares_grid and plan.is_counted and len(rows) > 1:
            Cs = plan.recipe.translate(table)
            table[:] = plan.recipe.translate(np.geomspace(Cs.min(), Cs.max(), table.shape[1]))
        return table, lengths

    def grid(self, setting: int) -> Array:
        plan, eps = self.plan, self.plan.eps
        recipe, grid = plan.blueprints[setting].recipe, plan.grids[setting]
        if not is_count(grid):
            return sorted_values(grid, recipe.parameter, plan.grid_name)
        whole, problem = self.posed(setting)
        (data, schema), columns = whole.observed, problem.columns
        if eps is None and not plan.zooms and columns and not recipe.standardize:
            shape = recipe.penalty(schema) if isinstance(recipe, LinearRecipe) else None
            is_penalized = ~(shape.free() | shape.excluded) if shape else columns.varies
            usual = usual_eps(data, recipe.is_graph)
            eps = eps_for_units(usual, columns, is_penalized, recipe.is_graph)
        return make_grid(grid, eps, recipe, problem, data, plan.grid_name)
