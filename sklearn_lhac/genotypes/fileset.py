"""One PLINK 1 fileset: a .bed of calls that is mapped into memory, with its .bim and .fam."""

from __future__ import annotations

import zlib
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from sklearn_lhac._data.codes import bytes_for
from sklearn_lhac._data.dataset import Array
from sklearn_lhac.exceptions import DoubtfulDataWarning, warn

from .tables import read_samples, read_variants

MAGIC, BY_VARIANT, BY_SAMPLE = b"\x6c\x1b", 1, 0
PGEN_MODES = 0x02, 0x03, 0x04, 0x10, 0x11, 0x20, 0x21  # a .pgen has the same magic number
PROBES = 256  # variants whose last byte is read, to see whether the .fam ends where the calls do
LEAST_TELLING = 50  # so many variants cannot all be homozygous for allele 1 in a sample by chance


def _conversion(prefix: Any) -> str:
    return f"Convert it with: plink2 --pfile {prefix} --max-alleles 2 --make-bed --out {prefix}"


def _has_heterozygotes(calls: Array) -> bool:
    """Their code has the higher bit alone."""
    return bool((calls >> 1 & ~calls & 0b01010101).any())


class Fileset:
    """It pickles as its `prefix`, with the `shape` and the `checksums` that the files must keep.

    `np.asarray` gives the calls, with a row of bytes for each variant.
    """

    def __init__(self, prefix: str, shape: tuple[int, int], checksums: dict[str, int]) -> None:
        self.prefix, self.shape, self.checksums = prefix, shape, checksums

    @classmethod
    def open(cls, given: Any) -> Fileset:
        """From a prefix, or from the name of any of the files."""
        prefix = str(Path(given).expanduser().absolute())
        stem, dot, suffix = prefix.rpartition(".")
        is_file = dot and suffix in ("bed", "bim", "fam", "pgen", "pvar", "psam")
        if is_file and not Path(f"{prefix}.bed").exists():
            prefix = stem
        has_only_pgen = Path(f"{prefix}.pgen").exists() and not Path(f"{prefix}.bed").exists()
        if has_only_pgen or (is_file and suffix.startswith("p")):
            raise ValueError(
                f"{prefix}.pgen is in PLINK 2's format, which cannot be read. {_conversion(prefix)}"
            )
        fileset = cls(prefix, (0, 0), {})
        fileset.check_header()
        fileset.shape = len(fileset.samples), len(fileset.variants)
        fileset.check_padding()
        return fileset

    def __reduce__(self) -> tuple[Any, ...]:
        return Fileset, (self.prefix, self.shape, self.checksums)

    def path(self, suffix: str) -> Path:
        return Path(f"{self.prefix}.{suffix}")

    def read(self, suffix: str) -> tuple[Path, bytes]:
        content = self.path(suffix).read_bytes()
        if self.checksums.setdefault(suffix, checksum := zlib.crc32(content)) != checksum:
            raise ValueError(
                f"{self.path(suffix)} has changed since read_plink read it. Read it again."
            )
        return self.path(suffix), content

    @cached_property
    def samples(self) -> Array:
        return read_samples(*self.read("fam"))

    @cached_property
    def variants(self) -> Array:
        return read_variants(*self.read("bim"))

    @cached_property
    def mapped(self) -> Any:
        self.check_header()
        self.check_size(self.path("bed").stat().st_size)
        return np.memmap(
            self.path("bed"), np.uint8, "r", 3, (self.shape[1], bytes_for(self.shape[0]))
        )

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        self.check_size(
            self.mapped.base.size()
        )  # reading past the end of a shrunk file would crash
        return np.asarray(self.mapped)

    def check_header(self) -> None:
        with (bed := self.path("bed")).open("rb") as file:
            header = file.read(3)
        mode = header[2] if len(header) == 3 and header.startswith(MAGIC) else None
        if mode == BY_SAMPLE:
            raise ValueError(
                f"{bed} is in sample-major order, which cannot be read. Convert it with: "
                f"plink2 --bfile {self.prefix} --make-bed --out {self.prefix}_by_variant"
            )
        if mode in PGEN_MODES:
            raise ValueError(
                f"{bed} is really a .pgen file, in PLINK 2's format. {_conversion(self.prefix)}"
            )
        if len(header) < 3 and MAGIC.startswith(header):
            raise ValueError(f"{bed} is empty or truncated: it ends within its magic number.")
        if mode != BY_VARIANT:
            raise ValueError(
                f"{bed} is not a PLINK .bed file: it begins with {header.hex(' ')}, and not with "
                "the magic number 6c 1b 01. If it is compressed, unpack it first."
            )

    def check_size(self, size: int) -> None:
        (n, p), length = self.shape, bytes_for(self.shape[0])
        if (size := size - 3) == p * length:
            return
        cause = "It is truncated" if size < p * length else "It is too long"
        cause += ", or they belong to another fileset."
        if size > 0 and size % length == 0:
            cause += f" It would suit a .bim of {size // length} variants."
        if size > 0 and size % p == 0:
            cause += f" It would suit a .fam of {4 * size // p - 3} to {4 * size // p} samples."
        raise ValueError(
            f"{self.path('bed')} has {size} bytes of calls, but the {p} variants of "
            f"{self.path('bim')} and the {n} samples of {self.path('fam')} need {p * length}. "
            + cause
        )

    def check_padding(self) -> None:
        """The size cannot show that a .fam has up to three samples too few or too many."""
        (n, p), lines = self.shape, np.asarray(self)
        probed, used = np.arange(0, p, -(-p // PROBES)), 2 * ((n - 1) % 4 + 1)
        last = lines[probed, -1].astype(int)
        has_more = len(np.unique(last >> used)) > 2
        is_blank = len(probed) >= LEAST_TELLING and used > 2 and not (last >> (used - 2)).any()
        # Where allele 1 is nearly fixed, the other samples are blank at most variants too.
        is_blank = is_blank and bool(np.mean(last & 3 > 0) > 0.25)
        fault = f"{self.path('fam')} lists {n} samples, but {self.path('bed')} has calls for"
        if is_blank and not has_more and not _has_heterozygotes(lines[probed, :PROBES]):
            warn(  # among inbred lines, the reference has one allele everywhere
                f"{fault} fewer, unless the last is homozygous for allele 1 at every variant, as a "
                "reference line is. It is read so.",
                DoubtfulDataWarning,
            )
        elif has_more or is_blank:
            raise ValueError(
                f"{fault} {'more' if has_more else 'fewer'}. They must come from one run of PLINK."
            )
