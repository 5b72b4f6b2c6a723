"""Minus the log partial likelihood of Cox's model of proportional hazards."""

from __future__ import annotations

from typing import Any

import numpy as np

from sklearn_lhac._core.linear import RiskSets
from sklearn_lhac._core.risk_plan import plan_risk_sets
from sklearn_lhac._core.runtime import Control
from sklearn_lhac._data.dataset import Array, Dataset, Rows, local_rows
from sklearn_lhac._inputs.survival import read_survival

from .family import Family, NullModel, RowState


def _running_extremes(values: Array, strata: Array) -> tuple[Array, Array]:
    """The least and the largest so far, within each run of one stratum."""
    order = np.argsort(values)
    ranks, lift = np.argsort(order), strata * len(values)
    least, largest = np.minimum.accumulate(ranks - lift), np.maximum.accumulate(ranks + lift)
    return values[order[least + lift]], values[order[largest - lift]]


class Cox(Family):
    """The target has the columns start, stop, event and stratum, until `remove_level` plans it."""

    loss_name, can_separate, can_fit_perfectly, is_shift_invariant = "cox", True, False, True
    score_name, can_be_debiased = "negated partial-likelihood deviance", True
    ratio_name = "hazard_ratio"
    repeats_rows = False  # as in R's coxph, a row is one subject whatever its weight

    def __init__(self, ties: str) -> None:
        self.is_efron, self.arguments = ties == "efron", (ties,)

    def read_target(self, y: Any) -> Array:
        return read_survival(y)

    def planned(self, rows: Rows) -> Rows:
        return rows._replace(target=plan_risk_sets(rows.target, rows.weight, self.is_efron))

    def remove_level(
        self, data: Dataset, outputs: int, intercept: bool, control: Control
    ) -> tuple[Dataset, Array, NullModel]:
        data, _, null = super().remove_level(data.map(self.planned), outputs, True, control)
        return data, np.zeros(1), null

    def null_model(
        self, data: Dataset, outputs: int, intercept: bool, control: Control
    ) -> NullModel:
        plan = local_rows(data).target
        risk, events = RiskSets(plan), plan.term_weights.sum()
        rounding = 2e-15 * (events + abs(plan.least))
        value = max(risk.at(np.zeros(data.n_rows))[0], rounding)
        return NullModel(np.zeros(1), np.array([events or 1.0]), value, rounding)

    def left_out(self, data: Dataset, total_weight: float) -> float:
        plan = local_rows(data).target
        return float(plan.least + plan.term_weights.sum() * np.log(total_weight))

    def state(self, rows: Rows, prediction: Array) -> RowState:
        risk = RiskSets(rows.target)
        _, slope, curvature = risk.at(prediction)
        return RowState(prediction, slope[None], curvature[None], risk)

    def curve(self, rows: Rows, state: RowState, change: Array) -> tuple[Array, Array]:
        return state.context.times_hessian(change), change

    def information(self, rows: Rows, prediction: Array, expected: bool) -> RowState:
        return self.state(rows, prediction)

    def row_scores(self, rows: Rows, state: RowState, changes: Array) -> Array:
        """Lin and Wei's (1989) score residuals.

        An event is measured from the mean of its risk set. What the row was expected to add, over
        all its time at risk, is its entry in the product with the Hessian.
        """
        plan, scores = rows.target, state.context.times_hessian(changes[:, 0])
        events, ties = np.flatnonzero(plan.event_times >= 0), np.bincount(plan.term_times)
        sums = np.add.reduceat(state.context.means(changes[:, 0]), ties.cumsum() - ties, axis=1)
        means = (sums / ties)[:, plan.event_times[events]]
        scores[:, events] -= plan.weight[events] * (changes[:, 0, events] - means)
        return np.asarray(scores)

    def kinds_of_rows(self, target: Array) -> Array:
        return target[:, 2]

    def informative_count(self, target: Array, counts: Array) -> float:
        return float(counts @ target[:, 2])

    def strain(
        self, rows: Rows, state: RowState, curved: Array, change: Array
    ) -> tuple[Array, ...]:
        """A row moves by its distance from the mean of any risk set up to its last.

        Rows do not meet the curvature one by one, so all get an equal share of the step's.
        """
        plan, moves = rows.target, np.zeros_like(change)
        used = np.flatnonzero(plan.last_times >= 0)
        least, largest = _running_extremes(
            state.context.means(change)[0], plan.strata[plan.term_times]
        )
        last = np.searchsorted(plan.term_times, plan.last_times[used], "right") - 1
        moves[0, used] = np.maximum(change[0, used] - least[last], largest[last] - change[0, used])
        met = max(float(np.vdot(curved, change)), 0.0) / (moves.max() ** 2 * moves.size or 1)
        return moves, state.curvature * moves, np.full(moves.shape, met)
