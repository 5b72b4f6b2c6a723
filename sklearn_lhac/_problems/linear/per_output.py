"""Models whose outputs are separate problems: several targets, or one class against the rest."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from sklearn_lhac._core.runtime import Control
from sklearn_lhac._data.dataset import Array
from sklearn_lhac._data.moments import Moments
from sklearn_lhac._problems.fits import UNWATCHED, LinearFits, Problem, Watcher


class SeparateProblems(Problem):
    """Independent problems on the same X, one per output, each built when it is needed."""

    columns: Moments

    def __init__(
        self, count: int, build: Callable[[int], Problem], summed: bool, columns: Moments
    ) -> None:
        self.count, self.build, self.summed, self.columns = count, build, summed, columns

    def strongest(self) -> float:
        return (min if self.summed else max)(self.build(k).strongest() for k in range(self.count))

    def solve(
        self, values: Array, control: Control, start: Any = None, watcher: Watcher = UNWATCHED
    ) -> LinearFits:
        parts = []
        for k in range(self.count):
            own_start = start and (start[0][k : k + 1], start[1][k : k + 1])
            # One output's model is no use to a watcher, and a point is done with the last.
            own_watcher = Watcher(
                watcher.on_step and watcher.report_record,
                watcher.on_point if k == self.count - 1 else None,
            )
            parts.append(self.build(k).solve(values, control, own_start, own_watcher))
        return LinearFits.side_by_side(parts)
