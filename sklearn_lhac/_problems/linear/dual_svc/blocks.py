"""The work that each block of rows does for the dual squared-hinge solver.

Every function takes the block's rows and state, and returns a new state with a tuple of
sums. States are never changed in place, so that a lost one can be computed again.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sklearn_lhac._core.linear import dual_pass
from sklearn_lhac._core.runtime import Control
from sklearn_lhac._data.dataset import Array, Rows
from sklearn_lhac._families.squared_hinge import MARGIN


@dataclass(frozen=True)
class DualState:
    sign: Array
    margin: Array  # 1 - sign * offset
    softness: Array  # 1 / (2 C weight), or 0 for rows of no weight
    weight: Array
    squares: Array  # each row's squared norm
    point: Array  # the dual variables
    curved: Array  # the Hessian times the point
    gradient: Array
    step: Array
    proposal: Array  # SpaRSA's next step, until the driver accepts it
    steps: tuple[Array, ...] = ()
    changes: tuple[Array, ...] = ()


class Least(float):
    """A number that sums to its minimum."""

    def __add__(self, other: float) -> Least:
        return Least(min(self, other))


def begin(rows: Rows, _: None) -> tuple[DualState, tuple[float]]:
    squares, sign, zero = rows.X.row_squares(), 2 * rows.target - 1, np.zeros(len(rows.weight))
    margin = MARGIN - sign * (0 if rows.offset is None else rows.offset[:, 0])
    state = DualState(sign, margin, zero, rows.weight, squares, zero, zero, zero, zero, zero)
    return state, (float(rows.weight @ squares),)


def set_strength(rows: None, state: DualState, strength: float) -> tuple[DualState, tuple[()]]:
    softness = strength / 2 / np.where(state.weight > 0, state.weight, np.inf)
    return replace(state, softness=softness, steps=(), changes=()), ()


def move(
    rows: Rows,
    state: DualState,
    length: float,
    coef: Array,
    bias: float,
    center: float,
    memory: int,
) -> tuple[DualState, tuple[Any, ...]]:
    """Take the step, given the primal point that results, whose intercept is center + bias.

    Reports the primal loss, the dual's separable part, and the new pair's inner products.
    """
    point, live = np.maximum(state.point + length * state.step, 0), state.weight > 0
    scores = state.sign * (rows.X.product(coef[None], np.zeros_like(coef), Control(1))[0] + bias)
    curved = (scores + state.softness * point) * live
    slack = state.margin - scores - state.sign * center
    steps, changes = state.steps, state.changes
    if length and memory:
        steps = (*steps, point - state.point)[-memory:]
        changes = (*changes, curved - state.curved)[-memory:]
    products = np.array(
        [[steps[-1] @ s, steps[-1] @ t, changes[-1] @ t] for s, t in zip(steps, changes)]
    )
    state = replace(
        state,
        point=point,
        curved=curved,
        gradient=(state.softness * point - slack) * live,
        step=np.zeros_like(point),
        steps=steps,
        changes=changes,
    )
    separable = point @ (state.margin - state.softness * point / 2)
    return state, (state.weight @ np.maximum(slack, 0) ** 2, separable, products)


def coordinate_pass(
    rows: Rows, state: DualState, bias_squared: float, random_seed: int
) -> tuple[DualState, tuple[Any, ...]]:
    """Find a step from the block's own part of the Hessian."""
    diagonal = np.where(state.weight > 0, state.squares + bias_squared + state.softness, np.inf)
    X = rows.X.compiled()
    step = dual_pass(
        X, bias_squared, state.sign, state.point, state.gradient, diagonal, random_seed
    )
    return measure_step(rows, replace(state, step=step), False)


def propose(
    rows: None, state: DualState, accepted: bool, gamma: float, mixture: Array, curvature: float
) -> tuple[DualState, tuple[Any, ...]]:
    """One SpaRSA trial, where the model's Hessian times the step is gamma step - [S, T] mixture."""
    step, history = state.proposal if accepted else state.step, state.steps + state.changes
    slope = state.gradient + gamma * step
    for amount, vector in zip(mixture, history):
        slope -= amount * vector
    proposal = np.maximum(step - slope / curvature, -state.point)
    change = proposal - step
    products = np.array([vector @ change for vector in history])
    return replace(state, step=step, proposal=proposal), (change @ change, products)


def measure_step(rows: Rows, state: DualState, accepted: bool) -> tuple[DualState, tuple[Any, ...]]:
    """What an exact line search needs: the primal change, slope, curvature and longest length."""
    step = state.proposal if accepted else state.step
    signed, falling = state.sign * step, step < 0
    longest = Least(np.min(state.point[falling] / -step[falling], initial=np.inf))
    report = (
        rows.X.transposed_product(signed[None], np.zeros(rows.X.shape[1]), Control(1))[0, :-1],
        signed.sum(),
        state.gradient @ step,
        state.softness @ step**2,
        longest,
    )
    return replace(state, step=step), report
