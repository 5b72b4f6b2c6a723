"""Simulated genotypes, and PLINK files of them that are written without the package."""

from pathlib import Path

import numpy as np

CODES = {2: 0b00, -9: 0b01, 1: 0b10, 0: 0b11}


def draw_counts(n=103, p=40, missing=0.05, seed=0):
    """Neighbouring variants are linked. Variant 3 is constant, and 4 is wholly missing."""
    rng = np.random.default_rng(seed)
    strands = rng.normal(size=(2, n, p + 1))
    counts = (strands[..., 1:] + 0.7 * strands[..., :-1] > rng.uniform(0, 1.2, p)).sum(axis=0)
    counts[:, 3] = 1
    if missing:
        counts[rng.random((n, p)) < missing], counts[:, 4] = -9, -9
    return counts.astype(np.int8)


def filled(counts, rows=slice(None), weight=None):
    """In float64, with the weighted means of those rows for the missing calls."""
    called = counts[rows] >= 0
    weight = np.ones(len(called)) if weight is None else weight
    means = weight @ (counts[rows] * called) / np.maximum(weight @ called, 1e-300)
    return np.where(counts >= 0, counts, means)


def bim_rows(p, first=0):
    return [["1", f"rs{j}", "0", str(100 + j), "A", "G"] for j in range(first, first + p)]


def fam_rows(n):
    return [[f"f{i // 2}", f"s{i}", "0", "0", str(1 + i % 2), f"{i / 4}"] for i in range(n)]


def write_plink(prefix, counts, bim=None, fam=None):
    n, p = counts.shape
    bed = bytearray(b"\x6c\x1b\x01")
    for variant in counts.T.tolist():
        for first in range(0, n, 4):
            bed.append(sum(CODES[own] << 2 * k for k, own in enumerate(variant[first : first + 4])))
    Path(f"{prefix}.bed").write_bytes(bed)
    for suffix, rows in ("bim", bim or bim_rows(p)), ("fam", fam or fam_rows(n)):
        Path(f"{prefix}.{suffix}").write_text("".join(" ".join(row) + "\n" for row in rows))
    return prefix


def assert_decodes_to(G, counts):
    np.testing.assert_array_equal(np.asarray(G), np.where(counts == -9, np.nan, counts))
