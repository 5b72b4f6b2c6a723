"""PLINK's two-bit codes for genotype calls: four to a byte, with the first in the lowest bits."""

from __future__ import annotations

import numpy as np

from .storage import Array

MISSING = 3  # stands for a missing call among counts of 0, 1 and 2
COUNT_OF_CODE = np.array([2, MISSING, 1, 0], np.uint8)
_FOURS = np.arange(256, dtype=np.uint8)[:, None] >> np.arange(0, 8, 2, dtype=np.uint8) & 3
_COUNTS_OF_BYTE = COUNT_OF_CODE[_FOURS].view("<u4").ravel()
_BYTE_OF_COUNTS = (np.argsort(COUNT_OF_CODE)[_FOURS] @ [1, 4, 16, 64]).astype(np.uint8)
# A product with this moves the low bits of four bytes into the highest byte, side by side.
_GATHERING = np.uint32(2**24 + 2**18 + 2**12 + 2**6)


def bytes_for(n_samples: int) -> int:
    return (n_samples + 3) // 4


def pack(counts: Array) -> Array:
    """From bytes of 0 to 3, with one variant in each row, to rows of codes."""
    if counts.shape[1] % 4:
        counts = np.pad(counts, ((0, 0), (0, -counts.shape[1] % 4)), constant_values=2)
    if counts.flags.c_contiguous:
        fours = counts.view("<u4") * _GATHERING >> 24
    else:
        fours = counts[:, ::4] + 4 * counts[:, 1::4] + 16 * counts[:, 2::4] + 64 * counts[:, 3::4]
    return _BYTE_OF_COUNTS.take(fours)


def unpack(lines: Array, samples: Array) -> Array:
    """The inverse of `pack`, for some samples."""
    return _COUNTS_OF_BYTE.take(lines).view(np.uint8).take(samples, axis=1)
