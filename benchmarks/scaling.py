"""How time and memory grow with threads, rows, non-zeros, classes and targets."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from everyday import PROBLEMS, at_C, chain, clicks, multitask, with_target
from measure import best_time, peak_memory, size_of, write_table
from problems import Problem
from scipy import sparse
from solvers import lhac
from threadpoolctl import threadpool_limits


def fit(problem: Problem) -> Any:
    return partial(lhac, problem, 1e-4)


def threads(problems: dict[str, Problem]) -> Iterator[dict[str, Any]]:
    for name, problem in problems.items():
        X, seconds, product = problem.X, {}, {}
        for count in (1, 2):
            with threadpool_limits(count):
                seconds[count] = best_time(fit(problem), 1.5)
                product[count] = best_time(lambda X=X: X @ np.ones(X.shape[1]))
        yield {
            "problem": name,
            "one thread": seconds[1],
            "two threads": seconds[2],
            "gain": seconds[1] / seconds[2],
            "gain of NumPy's X @ v": product[1] / product[2] if hasattr(X, "nbytes") else "",
        }


def tenfold(problems: dict[str, Problem]) -> Iterator[tuple[str, Problem, Problem]]:
    """Dense data against a tenth of its rows; sparse data against ten perturbed copies of it."""
    rng = np.random.default_rng(0)
    for name in "logistic-fashion", "lasso-fashion":
        large = problems[name]
        yield f"{name}, rows", replace(large, X=large.X[:6000], y=large.y[:6000]), large
    for name in "logistic-news", "lasso-news":
        small = problems[name]
        X = sparse.vstack([small.X] * 10, "csr")
        X.data *= rng.uniform(0.5, 1.5, X.nnz)
        yield f"{name}, non-zeros", small, replace(small, X=X, y=np.tile(small.y, 10))
    yield "logistic-clicks, rows", clicks(100_000), clicks(1_000_000)
    X, Y = with_target(chain(20_000, 300, 0.5), 30, 200)
    yield "multinomial, classes", *(at_C(X, Y[:, :k].argmax(axis=1), 0.1) for k in (5, 50))
    yield "multitask, targets", *(multitask(X, Y[:, :k], 0.01) for k in (20, 200))
    separate = partial(Problem, "multioutput", X, alphas=np.array([0.02]))
    yield "multioutput, targets", *(separate(np.ascontiguousarray(Y[:, :k])) for k in (20, 200))


def growth(problems: dict[str, Problem]) -> Iterator[dict[str, Any]]:
    for name, small, large in tenfold(problems):
        memory = [peak_memory(fit(each)) for each in (small, large)]
        yield {
            "problem": name,
            "time ratio": best_time(fit(large)) / best_time(fit(small)),
            "memory ratio": memory[1] / memory[0],
            "extra memory / X, small": memory[0] / size_of(small.X),
            "extra memory / X, large": memory[1] / size_of(large.X),
        }


if __name__ == "__main__":
    names = [f"{k}-{data}" for data in ("fashion", "news") for k in ("logistic", "lasso", "group")]
    built = {name: PROBLEMS[name]() for name in [*names, "multinomial-fashion"]}
    write_table("threads", threads(built))
    write_table("growth", growth(built))
