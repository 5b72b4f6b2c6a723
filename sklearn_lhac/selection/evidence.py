"""What the folds' paths have given."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from sklearn_lhac._data.dataset import Array
from sklearn_lhac._problems.fits import Outcome

from .scores import ScoreTable


def metrics_among(figures: Iterable[str]) -> list[str]:
    return [name.removeprefix("test_") for name in figures if name.startswith("test_")]


def deciding_metric(figures: Iterable[str], refit: Any) -> str:
    """The one that `refit` names, or else the first."""
    metrics = metrics_among(figures)
    return refit if isinstance(refit, str) and refit in metrics else metrics[0]


class Scored(NamedTuple):
    """A stretch of one fold's path. Its `scores` are those that decide, among its `figures`."""

    outcomes: list[list[Outcome]]
    fits: Any
    scores: Array
    sizes: Array
    figures: dict[str, Array]
    errors: list[str | None]  # of the points that failed
    # For a path that is solved in rounds:
    last: Any = None  # the model from which it may go on
    by_block: Array | None = None  # under leave-one-out, the default score of each block of rows

    @classmethod
    def failed(cls, count: int, score: float, error: str) -> Scored:
        scores = np.full(count, float(score))
        return cls([[]] * count, None, scores, np.zeros(count), {}, [error] * count)

    @classmethod
    def in_turn(cls, parts: list[Scored], failed: float) -> Scored:
        """Join stretches, some of which may have failed."""
        figures = {name: own for part in parts for name, own in part.figures.items()}
        return cls(
            [point for part in parts for point in part.outcomes],
            None,
            np.concatenate([part.scores for part in parts]),
            np.concatenate([part.sizes for part in parts]),
            {
                name: np.concatenate(
                    [
                        part.figure(
                            name,
                            failed if name.startswith(("test_", "train_")) else np.nan,
                            own.shape[1:],
                        )
                        for part in parts
                    ]
                )
                for name, own in figures.items()
            },
            [error for part in parts for error in part.errors],
        )

    def figure(self, name: str, failed: float, shape: tuple[int, ...] = ()) -> Array:
        return self.figures.get(name, np.full((len(self.scores), *shape), float(failed)))

    def take(self, points: slice) -> Scored:
        fits, figures = self.fits and self.fits.take(points), self.figures.items()
        return Scored(
            self.outcomes[points],
            fits,
            self.scores[points],
            self.sizes[points],
            {name: own[points] for name, own in figures},
            self.errors[points],
        )


@dataclass
class Evidence:
    """All that the folds gave: `paths[setting][fold]` lists that path's stretches in order."""

    table: ScoreTable
    paths: list[list[list[Scored]]]
    stopped_by: str | None
    # Under max_features, the fits on all rows that were counted, by (setting, value).
    counted: dict[tuple[int, float], Any]
    refit: Any = True  # the plan's

    def stretches(self) -> Iterator[Scored]:
        return (stretch for own in self.paths for path in own for stretch in path)

    @property
    def metrics(self) -> list[str]:
        return metrics_among(next(filter(None, (own.figures for own in self.stretches()))))

    @property
    def deciding(self) -> str:
        return deciding_metric((f"test_{name}" for name in self.metrics), self.refit)

    def fit_at(self, setting: int, point: int) -> Any:
        """That of the first fold, if it was kept."""
        for stretch in self.paths[setting][0]:
            if point < len(stretch.scores):
                return stretch.fits and stretch.fits.take(slice(point, point + 1))
            point -= len(stretch.scores)
        return None

    def figures(self, name: str, failed: float) -> Array:
        """In the shape of the table's scores."""
        return self.gather(lambda stretch: stretch.figure(name, failed))

    def failures_by_point(self) -> dict[Any, list[str]]:
        """The errors of its folds, for each setting and point that has any."""
        errors: dict[Any, list[str]] = {}
        for setting, folds in enumerate(self.paths):
            for path in folds:
                for point, error in enumerate(error for own in path for error in own.errors):
                    if error:
                        errors.setdefault((setting, point), []).append(error)
        return errors

    def gather(self, part: Any) -> Array:
        """Join `part(stretch)` into an array of shape (settings, folds, points, ...).

        Points that were not tried are NaN, or 0 in an array of integers.
        """
        paths = [path for own in self.paths for path in own]
        parts = {at: np.concatenate(list(map(part, path))) for at, path in enumerate(paths) if path}
        some, points = next(iter(parts.values())), self.table.grids.shape[1]
        blank = np.nan if some.dtype.kind == "f" else 0
        joined = np.full((len(paths), points, *some.shape[1:]), blank, some.dtype)
        for at in list(parts):
            own = parts.pop(at)
            joined[at, : len(own)] = own
        return joined.reshape(len(self.paths), -1, *joined.shape[1:])

    def add(self, more: Evidence) -> None:
        """Take up another grid of the one setting, whose paths then count as a further one's."""
        table, other = self.table, more.table
        order = np.argsort(-np.append(table.grids, other.grids), kind="stable")
        for name in "grids", "scores", "sizes", "is_tried":
            joined = np.concatenate([getattr(table, name), getattr(other, name)], axis=-1)
            setattr(table, name, joined[..., order])
        self.paths += more.paths
        self.counted |= more.counted

    def outcomes(self) -> list[Any]:
        return [
            each for stretch in self.stretches() for point in stretch.outcomes for each in point
        ]

    def failures(self) -> int:
        errors = sum(own is not None for stretch in self.stretches() for own in stretch.errors)
        return errors + sum(each.status != "converged" for each in self.outcomes())
