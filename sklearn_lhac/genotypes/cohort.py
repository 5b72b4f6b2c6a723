"""All the stored calls behind a Genotypes and its selections, from files or from an array."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np

from sklearn_lhac._data.codes import MISSING, bytes_for, pack
from sklearn_lhac._data.dataset import Array
from sklearn_lhac._data.dense import chunks
from sklearn_lhac._inputs.numbers import as_array

from .tables import SAMPLE, VARIANT, blank_table, variant_names


@dataclass
class InMemory:
    """Calls that are in no file. It has what a Cohort needs of a Fileset."""

    lines: Array
    samples: Array
    variants: Array

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.samples), len(self.variants)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return self.lines


def _table(dtype: np.dtype, given: Any, default: list[str], name: str) -> Array:
    if isinstance(given, np.ndarray) and given.dtype.names == dtype.names:
        table = np.array(given)
    else:
        table = blank_table(dtype, default if given is None else given)
    if len(table) != len(default):
        raise ValueError(f"{name} has {len(table)} IDs, but counts has {len(default)} {name}.")
    return table


def _checked(counts: Array, is_missing: Array, first: int) -> Array:
    """The columns from `first` on as bytes, with MISSING where they are missing."""
    if counts.dtype.kind not in "biuf":
        try:
            counts = np.where(is_missing, 0, counts).astype(float)
        except (TypeError, ValueError) as error:
            raise ValueError(f"counts must hold numbers: {error}") from None
    if counts.dtype.kind == "f":
        is_missing = is_missing | np.isnan(counts)
    if (is_wrong := (counts != 0) & (counts != 1) & (counts != 2) & ~is_missing).any():
        row, column = np.argwhere(is_wrong)[0]
        raise ValueError(
            f"counts has {counts[row, column]} in row {row} and column {first + column}, but a "
            "genotype is 0, 1 or 2 copies. If that marks a missing call, pass it as missing. "
            "Dosages between the counts must be given as an ordinary X."
        )
    return np.where(is_missing, np.uint8(MISSING), counts).astype(np.uint8)


def pack_counts(counts: Any, missing: Any, samples: Any, variants: Any) -> InMemory:
    """See Genotypes for the arguments."""
    if hasattr(counts, "iloc") and any(not isinstance(own, np.dtype) for own in counts.dtypes):
        counts = counts.to_numpy(np.float32, na_value=np.nan)
    counts = as_array(counts)
    if counts.ndim != 2 or not counts.size:
        raise ValueError(
            f"counts must be a dense table of samples by variants, got shape {counts.shape}."
        )
    is_mask = not (missing is None or isinstance(missing, Real))
    if is_mask and (
        (missing := np.asarray(missing)).dtype != bool or missing.shape != counts.shape
    ):
        raise ValueError(f"missing must be a number, or a boolean mask of shape {counts.shape}.")
    if not is_mask and missing in (0, 1, 2):
        raise ValueError(
            f"missing={missing!r} is a count of alleles, so it cannot mark a missing call."
        )
    n, p = counts.shape
    lines = np.empty((p, bytes_for(n)), np.uint8)
    for columns in chunks(p, n):
        own = np.ma.getdata(counts[:, columns])
        flags = missing[:, columns] if is_mask else own == missing
        flags = flags | np.ma.getmask(counts[:, columns])
        lines[columns] = pack(_checked(own, flags, columns.start).T)
    samples = _table(SAMPLE, samples, [""] * n, "samples")
    return InMemory(
        lines, samples, _table(VARIANT, variants, [f"x{j}" for j in range(p)], "variants")
    )


class Cohort:
    """The variants of several `sources` in turn, which all have the same samples."""

    def __init__(self, sources: tuple[Any, ...]) -> None:
        self.sources = sources
        self.n_samples, self.n_variants = sources[0].shape[0], sum(own.shape[1] for own in sources)

    def __reduce__(self) -> tuple[Any, ...]:
        return Cohort, (self.sources,)

    @cached_property
    def variants(self) -> Array:
        return np.concatenate([own.variants for own in self.sources])

    @cached_property
    def names(self) -> Array:
        return variant_names(self.variants)
