"""X as genotype calls in two bits each, beside any columns of float64."""

from __future__ import annotations

import copy
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sklearn_lhac._core.runtime import Control
from sklearn_lhac._runtime.crew import map_in_threads
from sklearn_lhac._runtime.threads import thread_budget

from .codes import COUNT_OF_CODE, MISSING, bytes_for, pack, unpack
from .dense import DenseStorage, chunks
from .pieces import column_sums, is_large, read_ahead, spans
from .storage import ALL, Array, Storage

WORK_SHARE = 2.0  # half a byte for each call, which is what the same genotypes get as int8


@dataclass(frozen=True)
class CallColumns:
    """Column j is the row `line[j]` of `blocks[block[j]]`.

    A block is an array, or gives one to `np.asarray`. Its rows are PLINK's codes in bytes, or else
    float64. A missing call stands for its column's `fill`, which is NaN for a column of float64.
    """

    n_samples: int
    blocks: tuple[Any, ...]
    block: Array
    line: Array
    fill: Array
    dtype = np.dtype(np.float64)

    @classmethod
    def of(cls, n_samples: int, *blocks: Any) -> CallColumns:
        """All rows of the blocks in turn, with missing calls read as 0."""
        arrays = list(map(np.asarray, blocks))
        block = np.repeat(np.arange(len(arrays)), [len(own) for own in arrays])
        fill = np.array([0 if own.dtype == np.uint8 else np.nan for own in arrays], float)
        line = np.concatenate([np.arange(len(own)) for own in arrays])
        return cls(n_samples, blocks, block, line, fill[block])

    @property
    def shape(self) -> tuple[int, int]:
        return self.n_samples, len(self.line)

    @property
    def nbytes(self) -> int:
        numbers = np.count_nonzero(np.isnan(self.fill))
        return int(
            (len(self.line) - numbers) * bytes_for(self.n_samples) + numbers * 8 * self.n_samples
        )

    def take(self, columns: Array | slice) -> CallColumns:
        return replace(
            self, block=self.block[columns], line=self.line[columns], fill=self.fill[columns]
        )

    def by_block(self) -> list[tuple[Array, Array, Array]]:
        """Each block that is in use, with the columns that it holds and their rows in it."""
        held = {own: np.flatnonzero(self.block == own) for own in np.unique(self.block)}
        return [(np.asarray(self.blocks[own]), at, self.line[at]) for own, at in held.items()]

    def addresses(self) -> Array:
        """Of each column's first entry, for the core."""
        out = np.empty(len(self.line), np.uintp)
        for lines, columns, rows in self.by_block():
            out[columns] = lines.ctypes.data + rows * lines.strides[0]
        return out

    def values(self, samples: Array) -> Array:
        """Those rows in float64."""
        out = np.empty((len(self.line), len(samples)))
        for lines, columns, rows in self.by_block():
            if lines.dtype != np.uint8:
                out[columns] = lines[np.ix_(rows, samples)]
                continue
            if 8 * len(samples) < self.n_samples:  # so few that each is best found alone
                shifts = (2 * (samples % 4)).astype(np.uint8)
                counts = COUNT_OF_CODE.take(lines[np.ix_(rows, samples // 4)] >> shifts & 3)
            else:
                counts = unpack(lines[rows], samples)
            out[columns] = np.where(counts == MISSING, self.fill[columns, None], counts)
        return out.T


class CallStorage(DenseStorage):
    """`picks` may come in any order here, and may repeat rows.

    Passes over all columns take all stored rows, and give those that are not picked no weight.
    """

    array: CallColumns
    is_narrow = True
    # The last weights for which `code_weights` has read X, with its result.
    known_weights: tuple[Array, Array] | None = None
    repacked: CallStorage | None = None  # the copy that `compiled` has made, if any

    @staticmethod
    def work_share(is_copy: bool) -> float:
        return WORK_SHARE

    @property
    def is_by_columns(self) -> bool:
        return True

    def column_bytes(self) -> float:
        return bytes_for(self.shape[0])

    def compiled(self, center: Array | None = None) -> Any:
        """The core takes ascending picks only, so others need a copy."""
        if self.picks is None or (np.diff(self.picks) > 0).all():
            return super().compiled(center)
        if is_large(self.nbytes):
            raise ValueError(
                "These genotypes have shuffled or repeated rows and are too large to copy, which "
                "this model would need. Take the rows in ascending order, as in X[np.sort(rows)]."
            )
        if self.repacked is None:
            self.repacked = self.take_columns(ALL)
        return self.repacked.compiled(center)

    def column_piece(self, columns: slice) -> Storage:
        piece = self.array.take(columns)
        for lines, _, rows in piece.by_block():
            if (span := np.ptp(rows) + 1) < 2 * len(rows):
                read_ahead(lines[rows.min() :][:span])
        return CallStorage(piece)

    def on_stored_rows(self, weights: Array) -> Array:
        if self.picks is None:
            return weights
        return np.array([np.bincount(self.picks, own, self.array.n_samples) for own in weights])

    def product(self, coefs: Array, center: Array, control: Control) -> Array:
        if self.picks is None:
            return super().product(coefs, center, control)
        return CallStorage(self.array).product(coefs, center, control)[:, self.picks]

    def predictions(self, features: Array, coefs: Array) -> Array:
        if not (len(features) and self.shape[0]):
            return np.zeros((self.shape[0], len(coefs)))
        used = CallStorage(self.array.take(features), self.picks)
        with thread_budget() as control:
            return used.product(coefs, np.zeros(len(features)), control).T

    def transposed_product(self, weights: Array, center: Array, control: Control) -> Array:
        return DenseStorage.transposed_product(
            CallStorage(self.array), self.on_stored_rows(weights), center, control
        )

    def code_weights(self, weight: Array, control: Control) -> Array:
        """The weight of the rows that have each count, and of those that miss it, by column."""
        if self.known_weights is None or not np.array_equal(self.known_weights[0], weight):
            (stored,) = self.on_stored_rows(weight[None])
            sums = column_sums(
                self, lambda piece, *_: piece.compiled().moments(stored, control), control
            )
            self.known_weights = weight, sums[np.argsort(COUNT_OF_CODE)]
        return self.known_weights[1]

    def with_fill(self, fill: Array) -> CallStorage:
        filled = copy.copy(self)
        filled.array, filled.repacked = replace(self.array, fill=fill), None
        return filled

    def imputed(self, weight: Array, control: Control) -> CallStorage:
        """With each variant's weighted mean for its missing calls, or 0 if it has no other."""
        none, one, two, _ = self.code_weights(weight / (weight.sum() or 1), control)
        called = none + one + two
        mean = (one + 2 * two) / np.where(called > 0, called, 1)
        return self.with_fill(np.where(np.isnan(self.array.fill), np.nan, mean))

    def usual_values(self, weight: Array, control: Control) -> Array:
        """The commonest. To read a single row would fetch a page of the file for each variant."""
        counts, fill = self.code_weights(weight, control).argmax(axis=0), self.array.fill
        values, numbers = np.where(counts == MISSING, fill, counts), np.flatnonzero(np.isnan(fill))
        values[numbers] = self.gather(numbers, np.array([weight.argmax()]))[0]
        return values

    def deviation_sums(self, weight: Array, center: Array, control: Control) -> Array:
        sums, shares = np.ones((4, len(center))), self.code_weights(weight, control)
        deviations = np.array([-center, 1 - center, 2 - center, self.array.fill - center])
        sums[:3] = [
            (shares * own).sum(axis=0) for own in (deviations, deviations**2, abs(deviations))
        ]
        if len(numbers := np.flatnonzero(np.isnan(self.array.fill))):
            plain = DenseStorage(self.gather(numbers))
            sums[:, numbers] = plain.deviation_sums(weight, center[numbers], control)
        return sums

    def gather(self, columns: Array | slice = ALL, rows: Array | slice = ALL) -> Any:
        samples = np.arange(self.array.n_samples)[self.stored_rows(rows)]
        return self.array.take(columns).values(samples)

    def take_columns(self, columns: Array | slice, control: Control | None = None) -> CallStorage:
        """A copy in memory, which has the picked rows alone."""
        part, n = self.array.take(columns), self.shape[0]
        is_number = np.isnan(part.fill)
        variants = part.take(~is_number)
        codes = np.empty((len(variants.line), bytes_for(n)), np.uint8)

        def copy_piece(piece: slice) -> None:
            (control or Control(1)).check()
            for lines, at, rows in variants.take(piece).by_block():
                for own in chunks(len(at), lines.shape[1]):
                    read = lines[rows[own]]
                    codes[piece][at[own]] = (
                        read if self.picks is None else pack(unpack(read, self.picks))
                    )

        map_in_threads(copy_piece, spans(len(codes), n), control or Control(1))
        numbers = np.ascontiguousarray(CallStorage(part, self.picks).gather(is_number).T)
        line = np.where(is_number, is_number.cumsum(), (~is_number).cumsum()) - 1
        return CallStorage(CallColumns(n, (codes, numbers), is_number * 1, line, part.fill))

    def with_columns(self, places: Array, values: Array) -> CallStorage:
        """Only those columns take new memory."""
        old, numbers = self.array, np.zeros((len(places), self.array.n_samples))
        numbers[:, self.stored_rows(ALL)] = values.T
        block, line, fill = old.block.copy(), old.line.copy(), old.fill.copy()
        block[places], line[places], fill[places] = len(old.blocks), np.arange(len(places)), np.nan
        new = CallColumns(old.n_samples, (*old.blocks, numbers), block, line, fill)
        return CallStorage(new, self.picks)
