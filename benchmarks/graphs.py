"""Inverse covariance beside an earlier release, and on graphs too large for a dense matrix.

    python benchmarks/graphs.py [--against FOLDER] [--write]

FOLDER holds a built copy of the package, whose times are taken in turn with this one's.
"""

from __future__ import annotations

import argparse
import os
import subprocess
import sys
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from everyday import PROBLEMS, chain
from measure import best_time, peak_memory, timed, write_table
from problems import load, standardized, stock_correlation, stock_returns
from race import TARGET
from scipy import fft
from scipy.sparse import csgraph
from solvers import estimator

import sklearn_lhac as sl

REFERENCE_TOL = 1e-7


def race_time(name: str, optimum: float) -> float:
    """By the race's method."""
    problem = PROBLEMS[name]()
    for tol in 10.0 ** -np.arange(1, 8):
        model = estimator(problem, tol=tol)
        seconds, _ = timed(partial(model.fit, problem.X))
        if model.objective_ - optimum <= TARGET * abs(optimum):
            break
    return min(seconds, best_time(partial(model.fit, problem.X), 2)) if seconds < 10 else seconds


def stock_path() -> Any:
    model = sl.SparseInverseCovariance(covariance="precomputed")
    return partial(sl.regularization_path, model, stock_correlation(), grid=20)


def stock_search() -> Any:
    return partial(sl.SparseInverseCovarianceCV().fit, stock_returns())


AT_DEFAULTS: dict[str, Callable[[], Any]] = {
    "path-covariance-stocks": stock_path,
    "cv-covariance-stocks": stock_search,
}


def time_with(folder: str, name: str, optimum: float) -> float:
    """In a process of its own."""
    command = [sys.executable, __file__, "--only", name, "--optimum", repr(optimum)]
    environment = os.environ | {"PYTHONPATH": folder}
    return float(
        subprocess.run(command, env=environment, check=True, stdout=subprocess.PIPE).stdout
    )


def speed(against: str | None) -> Iterator[dict[str, Any]]:
    for name in [*(each for each in PROBLEMS if "covariance" in each), *AT_DEFAULTS]:
        optimum = 0.0
        if name in PROBLEMS:
            problem = PROBLEMS[name]()
            optimum = float(estimator(problem, tol=REFERENCE_TOL).fit(problem.X).objective_)
        row = {
            "problem": name,
            "seconds": time_with(os.path.dirname(sl.__path__[0]), name, optimum),
        }
        if against:
            before = time_with(against, name, optimum)
            row |= {"seconds in 0.1.1": before, "times faster": before / row["seconds"]}
        yield row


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
    parser.add_argument("--against", metavar="FOLDER")
    parser.add_argument("--write", action="store_true", help="rewrite the manual's tables")
    parser.add_argument("--only", help="print one problem's seconds")
    parser.add_argument("--optimum", type=float, help="that problem's objective")
    args = parser.parse_args()
    warnings.simplefilter("ignore")
    if args.only in AT_DEFAULTS:
        print(best_time(AT_DEFAULTS[args.only]()))
    elif args.only:
        print(race_time(args.only, args.optimum))
    else:
        write_table("graphs" if args.write else None, speed(args.against))
        write_table("large_graphs" if args.write else None, map(large_fit, LARGE))
