"""Looks for cliffs: seeded problems of every kind, against scikit-learn, liblinear and adelie.

    python benchmarks/random_problems.py [--first SEED] [--count N] [--searches] [--write]

The figure is the race's: seconds to a relative objective error of 1e-6. A peer is stopped once
one of its fits takes MOST_SPEED_UP times ours, which caps the speed-up: the mean is a lower bound.
With --searches, each problem that glmnet has is searched as in searches.py, with the same cap.
"""

from __future__ import annotations

import argparse
import importlib
import os
import warnings
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import searches
from draws import draw
from measure import best_time, write_table
from problems import Problem
from race import TARGET, entrants, least_seconds, time_to_target
from scipy import sparse
from solvers import lhac

MOST_SPEED_UP, MOST_PEER_SECONDS, REPEAT_SECONDS = 10, 8, 0.05
MOST_SEARCH_SECONDS = 60
NOTICEABLE_SECONDS = 5e-3
# Each with the digits of tolerance to start from, likeliest winner first.
PEERS = {
    "sklearn-ridge": 3,
    "sklearn-newton-cg": 3,
    "sklearn-lbfgs": 4,
    "sklearn-newton-cholesky": 3,
}
PEERS |= {"adelie-via-path": 7, "adelie": 7, "sklearn": 2, "liblinear": 3, "sklearn-saga": 3}
LARGEST_CHOLESKY = 3000  # variables


def our_time(problem: Problem) -> tuple[float, Any]:
    """Our seconds to the target, and the optimum, which our duality gap certifies."""
    optimum = problem.objective(lhac(problem, 1e-7)[1])
    for tol in 10.0 ** -np.arange(1, 8):
        seconds, solution = lhac(problem, tol)
        if (problem.objective(solution) / optimum).max() <= 1 + TARGET:
            break
    return least_seconds("lhac", problem, tol, seconds, REPEAT_SECONDS), optimum


def best_peer(problem: Problem, optimum: Any, ours: float) -> tuple[str, float]:
    """Peers get float64, in which they are more accurate."""
    problem, allowed = replace(problem, X=problem.X.astype(float)), entrants("", problem, "all")
    if not any(peer in allowed for peer in PEERS):
        return "none", np.nan
    if problem.X.shape[1] * (problem.y.max() + 1) > LARGEST_CHOLESKY:
        allowed.pop("sklearn-newton-cholesky", None)
    best = "none", min(MOST_SPEED_UP * ours, MOST_PEER_SECONDS)
    for peer in (each for each in PEERS if each in allowed):
        # Beside the fit, the limit must cover the peer's copy of X and a process's cold start.
        limit = 1.2 * best[1] + 0.06 + 5e-8 * problem.X.size * (8 if peer == "liblinear" else 1)
        seconds = time_to_target(peer, problem, optimum, limit, PEERS[peer], REPEAT_SECONDS)
        best = (peer, seconds) if seconds < best[1] else best
    return best if best[0] != "none" or best[1] > ours else ("none", np.nan)


def rows(seeds: range) -> Iterator[dict[str, Any]]:
    for seed in seeds:
        name, problem = draw(seed)
        ours, optimum = our_time(problem)
        peer, seconds = best_peer(problem, optimum, ours)
        vector = np.ones(problem.X.shape[1], problem.X.dtype)
        yield {
            "seed": seed,
            "problem": name + (" (sparse)" if sparse.issparse(problem.X) else ""),
            "seconds": ours,
            "passes": ours / best_time(lambda X=problem.X, vector=vector: X @ vector, 0.02),
            "fastest peer": peer,
            "speed-up": seconds / ours,
        }


def search_rows(seeds: range) -> Iterator[dict[str, Any]]:
    for seed in seeds:
        name, P = draw(seed)
        if P.kind not in searches.GLMNET_KINDS or P.l1_ratio == 0:
            continue
        X, y = P.X if P.raw is None else P.raw, np.add(P.y, [1, 0]) if P.kind == "cox" else P.y
        eps = 1e-2 if X.shape[0] < X.shape[1] else 1e-3
        search = searches.Search.of(P.kind, X, y, eps, l1_ratio=P.l1_ratio)
        result = searches.best_of(lambda search=search: searches.ours(search), MOST_SEARCH_SECONDS)
        ours = result[0] if result else MOST_SEARCH_SECONDS
        peer, seconds, _ = searches.fastest_peer(
            search, min(MOST_SPEED_UP * ours, MOST_SEARCH_SECONDS)
        )
        yield {
            "seed": seed,
            "problem": name.split(", l1_ratio")[0].removesuffix(" standardised"),
            "seconds": ours,
            "fastest peer": peer,
            "speed-up": seconds / ours,
        }


def summary(table: list[dict[str, Any]]) -> Iterator[dict[str, Any]]:
    kinds = sorted({row["problem"].split()[0].strip(",") for row in table})
    for kind in [*kinds, "all"]:
        own = [row for row in table if kind in ("all", row["problem"].split()[0].strip(","))]
        compared = [row for row in own if row["speed-up"] > 0]
        speed_ups = [row["speed-up"] for row in compared]
        noticeable = [row["speed-up"] for row in compared if row["seconds"] > NOTICEABLE_SECONDS]
        yield {
            "kind": kind,
            "problems": len(own),
            "geometric mean speed-up": float(np.exp(np.mean(np.log(speed_ups))))
            if speed_ups
            else "",
            "slower, over 5 ms": sum(speed_up < 1 for speed_up in noticeable),
            "worst speed-up over 5 ms": min(noticeable, default=""),
            "most seconds": max(row["seconds"] for row in own),
        }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first", type=int, default=0)
    parser.add_argument("--count", type=int, default=200)
    parser.add_argument("--searches", action="store_true", help="time whole searches")
    parser.add_argument("--write", action="store_true", help="rewrite the manual's table")
    args = parser.parse_args()
    cores = os.sched_getaffinity(0)
    for module in "adelie", "liblinear.liblinearutil", "sklearn.covariance", "sklearn.linear_model":
        importlib.import_module(module)  # once, and not in every peer's process
    os.sched_setaffinity(0, cores)  # importing adelie pins a process to one core
    warnings.simplefilter("ignore")
    seeds, name = (
        range(args.first, args.first + args.count),
        "random_problems" + "_searches" * args.searches,
    )
    table = write_table(None, (search_rows if args.searches else rows)(seeds))
    write_table(name if args.write else None, summary(table))
