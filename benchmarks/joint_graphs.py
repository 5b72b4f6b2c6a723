"""Joint graphs against GGLasso, each at the loosest tolerance that reaches the same objective.

python benchmarks/joint_graphs.py [PATTERN]

The target is a relative error of 1e-4 in the objective. Our time includes the covariances, and
GGLasso's does not. Its compilation is left out.
"""

from __future__ import annotations

import fnmatch
import io
import sys
from collections.abc import Iterator
from contextlib import redirect_stdout
from functools import partial
from typing import Any

import numpy as np
from gglasso.solver.admm_solver import ADMM_MGL
from measure import best_time, in_child, timed, write_table
from problems import DATA

import sklearn_lhac as sl

TARGET = 1e-4
MOST_SECONDS = 60  # of one fit; a row that reaches it gives a lower bound on the speed-up


def networks(p: int, n: int, count: int) -> tuple[Any, Any]:
    """Each class has three quarters of the edges of one random graph, with three at a variable."""
    rng = np.random.default_rng(p)
    shared, rows = np.triu(rng.uniform(-1, 1, (p, p)) * (rng.random((p, p)) < 3 / p), 1), []
    for _ in range(count):
        T = shared * (rng.random((p, p)) < 0.75)
        T = T + T.T + (0.3 - np.linalg.eigvalsh(T + T.T)[0]) * np.eye(p)
        rows.append(np.linalg.solve(np.linalg.cholesky(T).T, rng.normal(size=(p, n))).T)
    return np.vstack(rows), np.repeat(np.arange(count), n)


def leukemia(p: int) -> tuple[Any, Any]:
    """The most variable genes, in the two kinds of the disease."""
    file = np.load(DATA / "leukemia_golub.npz")
    return file["X"][:, np.argsort(-file["X"].var(axis=0))[:p]].astype(float), file["y"]


def stocks() -> tuple[Any, Any]:
    """Daily returns, in three periods."""
    returns = np.diff(np.log(np.load(DATA / "sp500_prices.npz")["X"]), axis=0)
    return returns, np.arange(len(returns)) * 3 // len(returns)


PROBLEMS = {
    "networks-100": (partial(networks, 100, 200, 3), 0.15),
    "networks-300": (partial(networks, 300, 200, 5), 0.2),
    "networks-1000": (partial(networks, 1000, 500, 3), 0.15),
    "leukemia-200": (partial(leukemia, 200), 0.2),
    "leukemia-1000": (partial(leukemia, 1000), 0.5),
    "stocks-452": (stocks, 0.3),
}


def objective(T: Any, S: Any, alpha: float) -> float:
    signs, log_dets = np.linalg.slogdet(T)
    norms = (np.abs(T).sum(axis=0) + np.linalg.norm(T, axis=0)) / 2
    value = np.sum(S * T) - log_dets.sum() + alpha * (norms.sum() - np.trace(norms))
    return float(value if signs.min() > 0 else np.inf)


def by_gglasso(S: Any, alpha: float, tol: float) -> Any:
    start = np.tile(np.eye(S.shape[1]), (len(S), 1, 1))
    with redirect_stdout(io.StringIO()):
        return ADMM_MGL(S, alpha / 2, alpha / 2, "GGL", start, tol=tol / 100, rtol=tol)[0]["Theta"]


def row(name: str) -> dict[str, Any]:
    load, alpha = PROBLEMS[name]
    X, y = load()
    for own in np.unique(y):
        X[y == own] /= X[y == own].std(axis=0)
    S = np.array([np.cov(X[y == own].T, bias=True) for own in np.unique(y)])
    best = sl.JointSparseInverseCovariance(alpha, tol=1e-7).fit(X, y)
    solvers = (
        lambda tol: sl.JointSparseInverseCovariance(alpha, tol=tol).fit(X, y).precisions_,
        partial(by_gglasso, S, alpha),
    )

    def time_to_target(solve: Any) -> Iterator[float | None]:
        """It yields None after each tolerance that falls short."""
        for tol in 10 ** -np.arange(2, 8, 0.5):
            spent, T = timed(partial(solve, tol))
            if objective(T, S, alpha) - best.objective_ <= TARGET * abs(best.objective_):
                yield spent if spent > 2 else best_time(partial(solve, tol))
                return
            yield None

    ours, theirs = (
        [None, *in_child(partial(time_to_target, own), lambda _: MOST_SECONDS)][-1]
        for own in solvers
    )
    shape = {"problem": name, "classes": len(S), "edges": len(best.edges()), "seconds": ours}
    if theirs is None:
        return shape | {
            "GGLasso": f"over {MOST_SECONDS}",
            "speed-up": f"over {MOST_SECONDS / ours:.0f}",
        }
    return shape | {"GGLasso": theirs, "speed-up": theirs / ours}


if __name__ == "__main__":
    by_gglasso(np.tile(np.eye(3), (2, 1, 1)), 0.1, 0.1)
    names = fnmatch.filter(PROBLEMS, [*sys.argv[1:], "*"][0])
    write_table(None if sys.argv[1:] else "joint_graphs", map(row, names))
