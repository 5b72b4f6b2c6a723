"""What solving a problem at some penalty values gives, and who may watch it happen."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

import numpy as np

from sklearn_lhac._core.solution import Solution
from sklearn_lhac._data.dataset import Array
from sklearn_lhac._data.moments import Moments

from .compact import filled_in


class Outcome(NamedTuple):
    """How one solve ended, in the units of the estimator's objective."""

    objective: float
    gap: float
    optimality: float
    status: str
    history: Array
    route: str
    theta: float = np.nan
    separating: tuple[int, ...] = ()
    repeats: tuple[tuple[int, int], ...] = ()  # a relaxed graph's edges between equal columns


Ending = TypeVar("Ending", Outcome, Solution)


def chained(first: Ending, second: Ending) -> Ending:
    """The second, which fails too if the first, that it started from, has."""
    if first.status == "converged":
        return second
    return second._replace(
        status=first.status, optimality=first.optimality, separating=first.separating
    )


def among(features: Array, ending: Ending) -> Ending:
    """From a fit of those columns alone, which numbers them from zero."""
    return ending._replace(separating=tuple(features[list(ending.separating)].tolist()))


@dataclass
class Fits(ABC):
    """`outcomes[point]` has one entry for each separate problem, such as a target."""

    outcomes: list[list[Outcome]]

    @abstractmethod
    def dense(self, dtype: Any, points: slice = slice(None)) -> Array:
        """The coefficients or precision matrices, one per point."""

    @abstractmethod
    def start(self, point: int) -> Any:
        """That point, as `Problem.solve` takes a start."""

    @abstractmethod
    def sizes(self) -> Array:
        """The number of non-zero coefficients, or of edges, at each point."""

    @abstractmethod
    def take(self, points: slice) -> Any:
        """Those points alone."""

    def selected_counts(self) -> Array:
        """What `max_features` limits: the `sizes`, or the groups that are not zero."""
        return self.sizes()

    def steps(self) -> Array:
        return np.array([max(len(each.history) for each in point) for point in self.outcomes])


class ActiveGroups(NamedTuple):
    """`owners[point]` has the group of each non-zero feature, or of each copy of one."""

    labels: Any
    owners: list[Array]

    def at(self, point: int) -> Array:
        numbers = np.unique(self.owners[point])
        if isinstance(self.labels, range):
            return numbers
        labels = np.fromiter((self.labels[each] for each in numbers), object, len(numbers))
        return labels.astype(np.intp) if all(type(each) is int for each in self.labels) else labels


class LeftOut(NamedTuple):
    """How far each row's prediction moves without that row, with shape (points, outputs, rows)."""

    shifts: Array
    leverages: Array  # the largest at each point; 0 where the shifts are exact


@dataclass
class LinearFits(Fits):
    """`coefs` has shape (points, outputs, len(features)); all other features are zero."""

    n_features: int
    features: Array
    coefs: Array
    intercepts: Array
    groups: ActiveGroups | None = None
    left_out: LeftOut | None = None
    step_counts: Array | None = None  # the `sizes`, if ordered factors count by their steps

    def dense(self, dtype: Any, points: slice = slice(None)) -> Array:
        return filled_in((self.features, self.as_type(dtype, points), self.n_features))

    def as_type(self, dtype: Any, points: slice = slice(None)) -> Array:
        """`coefs` at those points."""
        with np.errstate(over="ignore"):
            coefs = self.coefs[points].astype(dtype, copy=False)
        if not np.isfinite(coefs).all():
            raise ValueError(f"The coefficients overflow {np.dtype(dtype)}. Rescale X or y.")
        return coefs

    def start(self, point: int) -> tuple[Array, Array]:
        return self.dense(np.float64, slice(point, point + 1 or None))[0], self.intercepts[point]

    def sizes(self) -> Array:
        if self.step_counts is not None:
            return self.step_counts
        return np.asarray(np.count_nonzero(self.coefs, axis=(1, 2)))

    def selected_counts(self) -> Array:
        if self.groups is None:
            return self.sizes()
        return np.array([len(np.unique(own)) for own in self.groups.owners])

    def take(self, points: slice) -> LinearFits:
        return LinearFits(
            self.outcomes[points],
            self.n_features,
            self.features,
            self.coefs[points],
            self.intercepts[points],
            self.groups and self.groups._replace(owners=self.groups.owners[points]),
            self.left_out and LeftOut(*(own[points] for own in self.left_out)),
            None if self.step_counts is None else self.step_counts[points],
        )

    def on_features(self, features: Array) -> Array:
        """`coefs` on a sorted superset of its features."""
        return filled_in((np.searchsorted(features, self.features), self.coefs, len(features)))

    @staticmethod
    def in_turn(parts: Sequence[LinearFits]) -> LinearFits:
        """Join consecutive pieces of one path."""
        features = np.unique(np.concatenate([part.features for part in parts]))
        coefs = [part.on_features(features) for part in parts]
        outcomes = [point for part in parts for point in part.outcomes]
        intercepts = np.concatenate([part.intercepts for part in parts])
        fits = LinearFits(
            outcomes, parts[0].n_features, features, np.concatenate(coefs), intercepts
        )
        if groups := [part.groups for part in parts if part.groups]:
            fits.groups = groups[0]._replace(owners=[own for each in groups for own in each.owners])
        if left := [part.left_out for part in parts if part.left_out]:
            fits.left_out = LeftOut(*map(np.concatenate, zip(*left)))
        if parts[0].step_counts is not None:
            fits.step_counts = np.concatenate([part.sizes() for part in parts])
        return fits

    @staticmethod
    def side_by_side(parts: Sequence[LinearFits]) -> LinearFits:
        """Join separate problems as the outputs of one."""
        if len(parts) == 1:
            return parts[0]
        features = np.unique(np.concatenate([part.features for part in parts]))
        coefs = np.concatenate([part.on_features(features) for part in parts], axis=1)
        outcomes = [[own[0] for own in point] for point in zip(*(p.outcomes for p in parts))]
        intercepts = np.hstack([part.intercepts for part in parts])
        fits = LinearFits(outcomes, parts[0].n_features, features, coefs, intercepts)
        if left := [part.left_out for part in parts if part.left_out]:
            shifts, leverages = zip(*left)
            fits.left_out = LeftOut(np.concatenate(shifts, axis=1), np.max(leverages, axis=0))
        return fits


class Watcher(NamedTuple):
    """`on_step(record, fits)` may return True to stop; `fits()` gives the current model."""

    on_step: Callable[[Any, Callable[[], Any]], bool] | None = None
    on_point: Callable[[], None] | None = None

    def report_record(self, record: Any, _: Any) -> bool:
        """Report a step of one part of a problem, which has no whole model to show."""
        return bool(self.on_step and self.on_step(record, lambda: None))

    def on_points_where(self, is_shown: Iterable[Any]) -> Watcher:
        """One that reports only the points whose flag, taken in turn, is true."""
        flags, on_point = iter(is_shown), self.on_point
        if on_point is None:
            return self
        return self._replace(on_point=lambda: on_point() if next(flags, False) else None)

    def report_points(self, count: int) -> None:
        """Report points that were all found at once."""
        if self.on_point:
            for _ in range(count):
                self.on_point()


UNWATCHED = Watcher()


class Problem(ABC):
    """Data and settings, ready to be solved at values of the estimator's own parameter.

    One that `resumes` is solved in pieces by one thread at a time. It may keep its solver, with the
    working set and the Hessian, from one piece to the next.
    """

    resumes = False
    columns: Moments | None = None  # of a linear model

    @abstractmethod
    def strongest(self) -> float:
        """The value at which the model first becomes empty."""

    @abstractmethod
    def solve(
        self, values: Array, control: Any, start: Any = None, watcher: Watcher = UNWATCHED
    ) -> Any:
        """Return Fits at `values`, strongest first. Several threads may call this at once."""
