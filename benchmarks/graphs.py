"""Graphs that are too large for a dense matrix.

python benchmarks/graphs.py [--write]
"""

from __future__ import annotations

import argparse
from collections.abc import Callable
from typing import Any

import numpy as np
from everyday import chain
from measure import peak_memory, timed, write_table
from problems import load, standardized
from scipy import fft
from scipy.sparse import csgraph

import sklearn_lhac as sl


def grid(n: int, height: int, width: int, link: float = 0.24) -> np.ndarray:
    """Rows of a field whose precision is 1 on the diagonal, and -link between grid neighbours."""
    waves = [2 * np.cos(np.pi * np.arange(1, size + 1) / (size + 1)) for size in (height, width)]
    noise = np.random.default_rng(0).normal(size=(n, height, width))
    noise /= np.sqrt(1 - link * np.add.outer(*waves))
    return standardized(fft.dstn(noise, 1, axes=(1, 2), norm="ortho").reshape(n, -1))


LARGE: dict[str, tuple[Callable[[], np.ndarray], float]] = {
    "chain": (lambda: chain(500, 50_000, 0.6), 0.3),
    "grid": (lambda: grid(500, 200, 250), 0.25),
    **{
        f"mice_snp at {alpha}": (lambda: standardized(load("mice_snp")[0]), alpha)
        for alpha in (0.5, 0.4, 0.3)
    },
}


def large_fit(name: str) -> dict[str, Any]:
    build, alpha = LARGE[name]
    X, model, times = build(), sl.SparseInverseCovariance(alpha, sparse_output=True), []
    memory = peak_memory(lambda: times.append(timed(lambda: model.fit(X))[0]))
    assert model.converged_
    return {
        "data": name.split()[0],
        "shape": "{} x {}".format(*X.shape),
        "alpha": alpha,
        "edges": len(model.edges()),
        "largest component": np.bincount(csgraph.connected_components(model.precision_)[1]).max(),
        "seconds": times[0],
        "extra MB": memory / 1e6,
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--write", action="store_true", help="rewrite the manual's table")
    write_table("large_graphs" if parser.parse_args().write else None, map(large_fit, LARGE))
