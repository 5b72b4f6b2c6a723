"""Paths of 100 values on simulated genotypes, beside adelie and pybiglasso.

    python benchmarks/genotypes.py [--biobank] [--no-peers] [--write]

The first table is for 10,000 x 50,000, from int8 and from a .bed file. --biobank instead times
100,000 x 100,000 from a .bed of 2.5 GB, with ten covariates and private memory capped at 1.5 GB.
"""

from __future__ import annotations

import argparse
import os
import resource
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from everyday import chain
from measure import in_child, peak_memory, timed, write_table
from scipy import sparse
from scipy.special import ndtri

import sklearn_lhac as sl
from sklearn_lhac._data import pieces

LINKED, FOUNDERS, CAUSES = (
    100,
    300,
    200,
)  # variants in a block, haplotypes of it, and effects in all
VALUES, EPS, CAP = 100, 0.05, 1_500_000_000
Solved = tuple[float, Any, Any]  # seconds, then sparse coefficients and intercepts by value


def blocks(n: int, p: int, genetic: np.ndarray) -> Iterator[np.ndarray]:
    """Counts by variant and sample. A sample has two of the founders' haplotypes in each block."""
    rng = np.random.default_rng(0)
    effects = rng.standard_normal(p) * (rng.random(p) < CAUSES / p)
    for first in range(0, p, LINKED):
        thresholds = ndtri(rng.uniform(0.02, 0.5, LINKED))
        haplotypes = (chain(FOUNDERS, LINKED, 0.9, first) < thresholds).astype(np.int8)
        counts = np.ascontiguousarray(
            sum(haplotypes[rng.integers(FOUNDERS, size=n)] for _ in range(2)).T
        )
        causes = np.flatnonzero(own := effects[first : first + LINKED])
        genetic += own[causes] @ counts[causes]
        yield counts


def trait(genetic: np.ndarray) -> np.ndarray:
    """With a heritability of one half."""
    noise = np.random.default_rng(1).standard_normal(len(genetic))
    return (genetic - genetic.mean()) / genetic.std() + noise


def write_fileset(prefix: str, parts: Any, missing: float = 0) -> None:
    """The number of samples must be a multiple of four."""
    rng, p = np.random.default_rng(2), 0
    with open(f"{prefix}.bed", "wb") as file:
        file.write(b"\x6c\x1b\x01")
        for counts in parts:
            codes = ((8 - 3 * counts) // 2 - (counts != 1)).view(np.uint8)  # 3, 2 and 0
            codes.flat[rng.integers(codes.size, size=int(missing * codes.size))] = 1
            file.write(sum(codes[:, k::4] << 2 * k for k in range(4)).tobytes())
            p, n = p + len(counts), counts.shape[1]
    Path(f"{prefix}.bim").write_text("".join(f"1 v{j} 0 {j + 1} A G\n" for j in range(p)))
    Path(f"{prefix}.fam").write_text("".join(f"s{i} s{i} 0 0 0 -9\n" for i in range(n)))


def ours(X: Any, y: np.ndarray, alphas: np.ndarray) -> Solved:
    is_binary = y.dtype == bool
    model, grid = (
        (sl.LHACLogisticRegression(), 1 / (alphas * len(y)))
        if is_binary
        else (sl.LHACLasso(), alphas)
    )
    seconds, path = timed(lambda: sl.regularization_path(model, X, y, grid=grid))
    return seconds, path.sparse_coefs, path.intercepts.ravel()


def adelie(X: np.ndarray, y: np.ndarray, alphas: np.ndarray) -> Solved:
    """On its own format for genotypes, whose writing is not timed."""
    threads = len(os.sched_getaffinity(0))
    import adelie as ad

    glm = (ad.glm.binomial if y.dtype == bool else ad.glm.gaussian)(y * 1.0)
    options = {
        "lmda_path": alphas,
        "early_exit": False,
        "n_threads": threads,
        "progress_bar": False,
    }
    with tempfile.TemporaryDirectory() as folder:
        (file := ad.io.snp_unphased(f"{folder}/calls")).write(X, "mean")
        matrix = ad.matrix.snp_unphased(file, n_threads=threads)
        seconds, state = timed(lambda: ad.grpnet(matrix, glm, **options))
    return seconds, state.betas, state.intercepts


def pybiglasso(X: np.ndarray, y: np.ndarray, alphas: np.ndarray) -> Solved:
    """On a copy in float64, which is not timed. Its penalty factors undo its standardising."""
    from pybiglasso import biglasso

    X = X.astype(float)
    spreads = np.concatenate([own.std(axis=0) for own in np.array_split(X, 100, axis=1)])
    options = {"penalty_factor": 1 / np.where(spreads > 0, spreads, 1), "stop_on_saturation": False}
    seconds, path = timed(lambda: biglasso(X, y * 1.0, lambdas=alphas, **options))
    return seconds, path.coef.T, np.asarray(path.intercept)


def worst_errors(X: np.ndarray, y: np.ndarray, alphas: np.ndarray, paths: list[Solved]) -> Any:
    """Each path's largest relative excess over the least objective, at every tenth value."""
    points, objectives = slice(9, None, 10), []
    for _, coefs, intercepts in paths:
        coefs = sparse.csr_array(coefs)[points]
        z = np.array(
            [X[:, own.indices] @ own.data for own in (coefs[[k]] for k in range(coefs.shape[0]))]
        )
        z += intercepts[points, None]
        losses = np.logaddexp(0, z) - y * z if y.dtype == bool else (z - y) ** 2 / 2
        objectives.append(losses.mean(axis=1) + alphas[points] * abs(coefs).sum(axis=1))
    return (objectives / np.min(objectives, axis=0) - 1).max(axis=1)


def alone(run: Callable[[], Any]) -> Any:
    """In a process of its own, with the memory that it took."""

    def measured() -> Iterator[Any]:
        results = []
        memory = peak_memory(lambda: results.append(run()))
        yield results[0], memory

    return in_child(measured, lambda _: 900)[0]


def rows(has_peers: bool, n: int = 10_000, p: int = 50_000) -> Iterator[dict[str, Any]]:
    X = np.concatenate(list(blocks(n, p, genetic := np.zeros(n)))).T
    with tempfile.TemporaryDirectory() as folder:
        write_fileset(f"{folder}/cohort", np.split(X.T, p // LINKED))
        G = sl.read_plink(f"{folder}/cohort")
        for name, y in ("Lasso", trait(genetic)), ("logistic", trait(genetic) > 0):
            top = sl.regularization_path(sl.LHACLasso(), G, y * 1.0, grid=1).values[0]
            alphas = top * np.geomspace(1, EPS, VALUES)
            entrants = {"int8": (ours, X), ".bed": (ours, G)}
            if has_peers:
                entrants["adelie"] = adelie, X
            if has_peers and y.dtype == bool:
                entrants["pybiglasso"] = pybiglasso, X
            runs = [
                alone(lambda own=own, y=y, alphas=alphas: own[0](own[1], y, alphas))
                for own in entrants.values()
            ]
            errors = worst_errors(X, y, alphas, [path for path, _ in runs])
            for entrant, (path, memory), error in zip(entrants, runs, errors):
                yield {
                    "path": name,
                    "from": entrant,
                    "seconds": path[0],
                    "non-zeros at the end": sparse.csr_array(path[1])[[-1]].nnz,
                    "relative error": float(error),
                    "extra MB": memory / 1e6,
                }


def biobank(n: int = 100_000, p: int = 100_000) -> Iterator[dict[str, Any]]:
    def run() -> Iterator[dict[str, Any]]:
        resource.setrlimit(resource.RLIMIT_DATA, (CAP, CAP))
        passes, read = [], pieces.by_column_pieces

        def counted(storage: Any, *args: Any) -> Any:
            seconds, result = timed(lambda: read(storage, *args))
            passes.extend([seconds] * (storage.shape[1] >= p))
            return result

        pieces.by_column_pieces = counted
        G = sl.read_plink(f"{folder}/cohort").with_covariates(covariates)
        seconds, path = timed(
            lambda: sl.regularization_path(sl.LHACLasso(), G, y, grid=VALUES, eps=EPS)
        )
        yield {
            "shape": f"{n} x {p}",
            "seconds": seconds,
            "passes": len(passes),
            "seconds in passes": sum(passes),
            "non-zeros at the end": path.sparse_coefs[[-1]].nnz,
            "converged": path.converged.all(),
        }

    with tempfile.TemporaryDirectory() as folder:
        write_fileset(f"{folder}/cohort", blocks(n, p, genetic := np.zeros(n)), missing=0.01)
        covariates = np.random.default_rng(3).standard_normal((n, 10))
        y = trait(genetic) + 0.2 * covariates.sum(axis=1)
        yield from in_child(run, lambda _: 900)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--biobank", action="store_true")
    parser.add_argument("--no-peers", action="store_true")
    parser.add_argument("--write", action="store_true", help="rewrite the manual's table")
    args = parser.parse_args()
    name, table = ("biobank", biobank()) if args.biobank else ("genotypes", rows(not args.no_peers))
    write_table(name if args.write else None, table)
