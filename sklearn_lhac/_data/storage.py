"""The one interface to a block of X, whatever way it is stored."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sklearn_lhac._core.matrix import Matrix, product, transposed_product, weighted_gram
from sklearn_lhac._core.runtime import Control

Array = NDArray[Any]
ALL = slice(None)
CHUNK_ENTRIES = 2**18  # of a temporary copy of part of X, which should stay in cache


class Columns(NamedTuple):
    """Some columns of X, each read as (x - center) * scale."""

    which: Array | slice
    center: Array
    scale: Array


class Storage(ABC):
    """The `picks` among the rows of `array`, in ascending order, or else all of its rows.

    `array` may be the user's own, and is never written to. A new way to store X is a subclass of
    this, and a layout in the core's kernels.
    """

    is_compiled = True  # whether the core can read it
    is_narrow = False  # whether entries take fewer bytes than floats would

    def __init__(self, array: Any, picks: Array | None = None) -> None:
        self.array, self.picks, self.dtype = array, picks, array.dtype
        self.shape = array.shape if picks is None else (len(picks), array.shape[1])

    def __sizeof__(self) -> int:
        """Dask goes by this to decide which results to move or spill."""
        return self.nbytes

    def take_rows(self, rows: Array) -> Storage:
        """Some ascending rows, with no copy. Work on them costs in proportion to their number."""
        return type(self)(self.array, self.stored_rows(rows))

    def take_columns(self, columns: Array | slice, control: Control | None = None) -> Storage:
        """A copy of some columns."""
        return type(self)(self.gather(columns))

    def stored_rows(self, rows: Array | slice) -> Any:
        return rows if self.picks is None else self.picks[rows]

    def compiled(self, center: Array | None = None) -> Any:
        """The core's Matrix, which subtracts as much of `center` as `origin` says."""
        return Matrix(self.array, np.zeros(self.shape[1]) if center is None else center, self.picks)

    def stored_entries(self) -> Any:
        """A matrix in which to look for bad values, and which is no larger than what is stored."""
        return self.gather()

    def usual_values(self, weight: Array, control: Control) -> Array:
        """For each column, a value that a row of positive weight has. The weights sum to one."""
        row = int(weight.argmax())
        return self.dense_columns(ALL, slice(row, row + 1))[0].astype(float)

    def product(self, coefs: Array, center: Array, control: Control) -> Array:
        """coefs @ (X - center)', with one row for each vector of coefficients."""
        result: Array = product(self.compiled(center), coefs, control)
        if (rest := center - self.origin(center)).any():
            result -= (coefs @ rest)[:, None]
        return result

    def transposed_product(self, weights: Array, center: Array, control: Control) -> Array:
        """weights @ [X - center, 1], with one row for each vector of weights."""
        result: Array = transposed_product(self.compiled(center), weights, control)
        if (rest := center - self.origin(center)).any():
            result[:, :-1] -= result[:, -1:] * rest
        return result

    def column_squares(self, weights: Array, center: Array, control: Control) -> Array:
        """weights @ [(X - origin(center))^2, 1]."""
        return np.asarray(transposed_product(self.compiled(center), weights, control, True))

    def gram(self, weight: Array, center: Array, control: Control) -> Array:
        """(X - center)' diag(weight) (X - center)."""
        matrix: Array = weighted_gram(self.compiled(center), weight, control)
        if (rest := center - self.origin(center)).any():
            sums = self.transposed_product(weight[None], center, control)[0]
            half = np.outer(sums[:-1] + sums[-1] / 2 * rest, rest)
            matrix -= half + half.T
        return matrix

    @staticmethod
    @abstractmethod
    def origin(center: Array) -> Array:
        """The part of a centre that is subtracted from each entry, which loses no digits.

        The rest is taken from the sums, where a large mean cancels some of their digits.
        """

    @property
    @abstractmethod
    def nbytes(self) -> int:
        """The size of the whole array."""

    @staticmethod
    @abstractmethod
    def work_share(is_copy: bool) -> float:
        """The memory that a fit may take for packs and Hessians, as a share of `nbytes`."""

    @staticmethod
    @abstractmethod
    def pass_cost(rows: int, density: Array) -> float:
        """The cost of a product and its transpose. `density` is each column's stored share."""

    @staticmethod
    @abstractmethod
    def gram_cost(rows: int, density: Array) -> float:
        """The cost of `gram`."""

    @staticmethod
    @abstractmethod
    def row_gram_cost(rows: int, density: Array) -> float:
        """The cost of `row_gram` on all columns."""

    @abstractmethod
    def gather(self, columns: Array | slice = ALL, rows: Array | slice = ALL) -> Any:
        """Those entries as a NumPy array or a SciPy sparse matrix, which must not be written to."""

    @abstractmethod
    def dense_columns(self, columns: Array | slice = ALL, rows: Array | slice = ALL) -> Array:
        """The same as a NumPy array."""

    @abstractmethod
    def design_matrix(self, columns: Columns, ones: int) -> tuple[Any, Array]:
        """A copy by columns, after 0 or 1 column of `ones`, and the centres left to subtract."""

    @abstractmethod
    def with_columns(self, places: Array, values: Array) -> Storage:
        """A copy in which the columns at those ascending places have other values."""

    @abstractmethod
    def scaled(self, scale: Array) -> Storage:
        """A copy in which each column is multiplied by its scale."""

    @abstractmethod
    def deviation_sums(self, weight: Array, center: Array, control: Control) -> Array:
        """With d = X - center and weights of sum one, the weighted sums of d, d^2 and |d|.

        A fourth row has the weight of the rows that store each column.
        """

    @abstractmethod
    def row_squares(self) -> Array:
        """Each row's squared norm."""

    @abstractmethod
    def row_gram(self, columns: Columns, control: Control) -> Array:
        """The inner products between the rows of those columns."""

    @abstractmethod
    def gram_tile(
        self, weight: Array, left: Columns, right: Columns, dtype: Any, control: Control
    ) -> Array:
        """left' diag(weight) right, with at least the precision of `dtype`."""

    @abstractmethod
    def gram_entries(self, weight: Array, used: Columns, pairs: Array, control: Control) -> Array:
        """Single entries of used' diag(weight) used, at the two rows of `pairs`."""
