"""The matrix and the penalty of an inverse covariance problem."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from sklearn_lhac._data.dataset import Array
from sklearn_lhac.methods import Method


@dataclass(frozen=True)
class CovarianceSettings:
    factor: Array | None
    penalize_diagonal: bool
    standardize: bool
    method: Method
    tol: float
    max_iter: int
    seed: int


class Target:
    """`S` is the user's matrix divided by `unit` on both sides.

    A column may be constant within a `fold` and vary in the whole. It then stays isolated
    at every alpha, so any variance given to it shifts all of that fold's scores alike.
    """

    def __init__(
        self, S: Array, location: Array, settings: CovarianceSettings, fold: bool = False
    ) -> None:
        if fold and not settings.penalize_diagonal:
            np.fill_diagonal(S, np.where(np.diag(S) > 0, np.diag(S), np.diag(S).mean() or 1))
        if settings.method.blocks:
            raise ValueError(
                "The block method (solver='block-cd') cannot work on inverse covariance."
            )
        self.settings, self.location, p = settings, location, len(S)
        self.factor = np.broadcast_to(1.0, (p, p)) if settings.factor is None else settings.factor
        self.diagonal_factor = (
            np.diag(self.factor) * 1.0 if settings.penalize_diagonal else np.zeros(p)
        )
        if np.isinf(self.diagonal_factor).any():
            raise ValueError("penalty_factor must be finite on a penalised diagonal.")
        self.unit = np.ones(p)
        if settings.standardize:
            self.unit = np.sqrt(np.where(np.diag(S) > 0, np.diag(S), 1))
            S = S / self.unit
            S /= self.unit[:, None]
        self.S = S

    def diagonal(self, alpha: float) -> Array:
        """The diagonal of the optimal covariance."""
        diagonal = np.diag(self.S) + alpha * self.diagonal_factor
        if not diagonal.min() > 0:
            raise ValueError(
                f"Column {diagonal.argmin()} has zero variance, so its precision is unbounded. "
                "Drop the constant column, or set penalize_diagonal=True."
            )
        return diagonal
