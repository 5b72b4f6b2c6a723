"""Grids of penalty values."""

from __future__ import annotations

from numbers import Integral
from typing import Any

import numpy as np

from sklearn_lhac._data.dataset import Array, Dataset
from sklearn_lhac._inputs.numbers import read_numbers
from sklearn_lhac._problems.fits import Problem
from sklearn_lhac._recipes.recipe import Recipe


def is_count(grid: Any) -> bool:
    return isinstance(grid, Integral) and not isinstance(grid, bool)


def given_values(grid: Any, parameter: str, name: str) -> Array:
    values = read_numbers(grid, name, allow_inf=True)
    if values.ndim != 1 or not len(values):
        raise ValueError(f"{name} must be a count or a non-empty list of values, got {grid!r}.")
    if parameter == "C" and values.min() <= 0:
        raise ValueError(f"The values of C in {name} must be positive.")
    if parameter != "C" and not 0 <= values.min() <= values.max() < np.inf:
        raise ValueError(f"The values of alpha in {name} must be finite and not negative.")
    return values


def strongest_first(values: Array, parameter: str) -> Array:
    """The order that sorts the values so."""
    return np.argsort(values if parameter == "C" else -values, kind="stable")


def sorted_values(grid: Any, parameter: str, name: str) -> Array:
    values = given_values(grid, parameter, name)
    return values[strongest_first(values, parameter)]


def usual_eps(data: Dataset, is_graph: bool) -> float:
    """Weak penalties on wide data nearly interpolate, and are slow."""
    return 1e-2 if data.n_rows < data.n_features or is_graph else 1e-3


def make_grid(
    grid: Any, eps: float | None, recipe: Recipe, problem: Problem, data: Dataset, name: str
) -> Array:
    """The values, strongest penalty first. A count starts where the model becomes empty."""
    parameter = recipe.parameter
    if not is_count(grid):
        return sorted_values(grid, parameter, name)
    if grid < 1:
        raise ValueError(f"{name} must be at least 1 when it is a count, got {grid}.")
    if eps is None:
        eps = usual_eps(data, recipe.is_graph)
    if not 0 < eps <= 1:
        raise ValueError(f"eps must be above 0 and at most 1, got {eps!r}.")
    strongest = recipe.translate(np.float64(problem.strongest()))
    return strongest * eps ** np.linspace(0, -1 if parameter == "C" else 1, grid)
