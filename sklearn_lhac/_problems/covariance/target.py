"""The matrix and the penalty of an inverse covariance problem."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from sklearn_lhac._core.linalg import label_components, pack, pairs_above
from sklearn_lhac._core.log_det import UnboundedError
from sklearn_lhac._core.runtime import Control
from sklearn_lhac._data.dataset import Array
from sklearn_lhac.methods import Method


@dataclass(frozen=True)
class CovarianceSettings:
    penalty_factor: Array | None
    penalize_diagonal: bool
    standardize: bool
    method: Method
    tol: float
    max_iter: int
    random_seed: int
    sparse_output: bool = False


class Pairs(NamedTuple):
    """Entries of a symmetric matrix, with i <= j."""

    i: Array
    j: Array
    values: Array

    def within(self, members: Array, order: int) -> Pairs:
        """Those among the ascending `members`, as places in them."""
        place = np.full(order, -1)
        place[members] = np.arange(len(members))
        i, j = place[self.i], place[self.j]
        inside = (i >= 0) & (j >= 0)
        return Pairs(i[inside], j[inside], self.values[inside])


class Upper(NamedTuple):
    """An upper triangle with the fields of a COO array, which takes far longer to make."""

    row: Array
    col: Array
    data: Array
    shape: tuple[int, int]

    @property
    def nnz(self) -> int:
        return len(self.data)


def as_sparse(upper: Any) -> Any:
    return sparse.coo_array((upper.data, (upper.row, upper.col)), upper.shape)


def upper_triangle(matrix: Any, first_diagonal: int = 0) -> Any:
    """A COO array. SciPy's `triu` alone would make a dense array one of its old sparse matrices."""
    return sparse.triu(sparse.coo_array(matrix), first_diagonal, format="coo")


def fold_variances(variances: Array, settings: CovarianceSettings, fold: bool) -> Array:
    """A column may be constant within a `fold` and vary in the whole.

    It then stays isolated at every alpha, so any variance given to it shifts all of that fold's
    scores alike.
    """
    if not fold or settings.penalize_diagonal:
        return variances
    return np.where(variances > 0, variances, variances.mean() or 1)


class Target(ABC):
    """S is the user's matrix divided by `unit` on both sides, and `variances` is its diagonal."""

    def __init__(self, variances: Array, location: Array, settings: CovarianceSettings) -> None:
        if settings.method.blocks:
            raise ValueError(
                "The block method (solver='block-cd') cannot work on inverse covariance."
            )
        self.settings, self.location, self.order = settings, location, len(variances)
        p, penalty_factor = self.order, settings.penalty_factor
        self.penalty_factor = (
            np.broadcast_to(1.0, (p, p)) if penalty_factor is None else penalty_factor
        )
        self.diagonal_factor = (
            np.diag(self.penalty_factor) * 1.0 if settings.penalize_diagonal else np.zeros(p)
        )
        if np.isinf(self.diagonal_factor).any():
            raise ValueError("penalty_factor must be finite on a penalised diagonal.")
        self.unit = np.sqrt(np.where((variances > 0) & settings.standardize, variances, 1))
        self.variances = variances / self.unit / self.unit

    def diagonal(self, alpha: float) -> Array:
        """The diagonal of the optimal covariance."""
        diagonal = self.variances + alpha * self.diagonal_factor
        if not diagonal.min() > 0:
            raise UnboundedError(
                f"Column {diagonal.argmin()} has zero variance, so its precision is unbounded. "
                "Drop the constant column, or set penalize_diagonal=True."
            )
        return diagonal

    def weights(self, i: Array, j: Array) -> Array:
        """The penalty's factor of each entry; one off the diagonal counts twice."""
        return np.where(i == j, self.diagonal_factor[i], 2 * self.penalty_factor[i, j])

    def value_of_singles(self, singles: Array, alpha: float) -> float:
        """Their part of the objective, which also has that of the `unit` of all variables."""
        return float(
            np.sum(1 + np.log(self.diagonal(alpha)[singles])) + 2 * np.log(self.unit).sum()
        )

    def joined(self, singles: Array, parts: list[Pairs], alpha: float) -> Any:
        """The upper triangle of the precision matrix, from the blocks' parts."""
        diagonal = singles, singles, 1 / self.diagonal(alpha)[singles]
        i, j, values = map(np.concatenate, zip(diagonal, *parts))
        return Upper(i, j, values, (self.order, self.order))

    def scaled_upper(self, precision: Any) -> Any:
        """The upper triangle of a user's precision matrix, in the units of S."""
        upper = precision if isinstance(precision, Upper) else upper_triangle(precision)
        i, j = upper.row, upper.col
        return Upper(i, j, upper.data * self.unit[i] * self.unit[j], upper.shape)

    def users_upper(self, upper: Any) -> Any:
        """The inverse of `scaled_upper`."""
        i, j = upper.row, upper.col
        return Upper(i, j, upper.data / self.unit[i] / self.unit[j], upper.shape)

    def least_factor(self) -> float:
        """The least positive one, if that is below 1."""
        penalty_factor = self.settings.penalty_factor
        return (
            1.0
            if penalty_factor is None
            else float(penalty_factor.min(where=penalty_factor > 0, initial=1.0))
        )

    def screened(self, level: float, control: Control) -> Target:
        """This target, ready for `labels` and `pairs` at that level or above."""
        return self

    @abstractmethod
    def labels(self, level: float) -> Array:
        """Number the connected components of |S| > level * factor."""

    @abstractmethod
    def pairs(self, members: Array, level: float, most: float) -> Pairs | None:
        """Those with |S| >= level * factor and i < j, as places in `members`, if within `most`."""

    @abstractmethod
    def entries(self, i: Array, j: Array, control: Control) -> Array:
        """Of S."""

    @abstractmethod
    def packed(self, groups: Sequence[Array], scale: Array, control: Control) -> Iterable[Array]:
        """The upper triangle of scale * S * scale on each group of variables, by rows."""

    @abstractmethod
    def held(self, control: Control) -> HeldTarget:
        """The same with all of S at hand."""

    @abstractmethod
    def largest_slope(self, control: Control) -> float:
        """The largest |S| / factor off the diagonal, among penalised entries."""


class HeldTarget(Target):
    def __init__(
        self, S: Array, location: Array, settings: CovarianceSettings, fold: bool = False
    ) -> None:
        if fold:
            np.fill_diagonal(S, fold_variances(np.diag(S), settings, fold))
        super().__init__(np.diag(S), location, settings)
        if settings.standardize:
            S = S / self.unit
            S /= self.unit[:, None]
        self.S = S.T if S.flags.f_contiguous else S

    def labels(self, level: float) -> Array:
        return np.asarray(label_components(self.S, self.penalty_factor, level))

    def pairs(self, members: Array, level: float, most: float) -> Pairs | None:
        found = pairs_above(self.S, self.penalty_factor, members, level, most)
        return found and Pairs(found[0], found[1], self.S[members[found[0]], members[found[1]]])

    def entries(self, i: Array, j: Array, control: Control) -> Array:
        return np.asarray(self.S[i, j])

    def packed(self, groups: Sequence[Array], scale: Array, control: Control) -> Iterable[Array]:
        return (pack(self.S, members, scale[members]) for members in groups)

    def held(self, control: Control) -> HeldTarget:
        return self

    def largest_slope(self, control: Control, fitted: Array | float = 0.0) -> float:
        """Given the `fitted` covariance of another model, the same for S minus that."""
        slope = np.abs(self.S - fitted)
        np.fill_diagonal(slope, 0)
        np.divide(slope, self.penalty_factor, out=slope, where=self.penalty_factor > 0)
        return float(slope.max(where=self.penalty_factor > 0, initial=0))
