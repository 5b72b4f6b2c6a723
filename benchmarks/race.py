"""Seconds to a relative objective error of 1e-6, beside the fastest peer.

    python benchmarks/race.py ['lasso-*' ...] [--peers all | none | NAME,NAME]

Each solver's tolerance is tightened tenfold until it gets there, and its best time at that
tolerance counts. Without arguments, the manual's table is rewritten.
"""

from __future__ import annotations

import argparse
import fnmatch
import json
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from everyday import PROBLEMS
from measure import best_time, in_child, peak_memory, write_table
from problems import Problem
from solvers import COMPILED_ON_FIRST_FIT, DENSE_ONLY, SOLVERS, lhac

TARGET = 1e-6
# For each problem, the peer that won a run with --peers all, and the tolerance it needed.
FASTEST = json.loads(Path(__file__).with_name("fastest_peers.json").read_text())


def least_seconds(
    solver: str, problem: Problem, tol: float, first: float = np.inf, budget: float = 2
) -> float:
    times = [first]
    while len(times) < 8 and sum(times[1:]) < budget:  # the first run may have had to compile
        times.append(SOLVERS[solver][0](problem, tol)[0])
    return min(times)


def _climb(
    solver: str, problem: Problem, optimum: Any, digits: int, budget: float
) -> Iterator[float]:
    warnings.simplefilter("ignore")
    for tol in 10.0 ** -np.arange(digits, 17):
        yield np.nan  # still alive
        try:
            seconds, solution = SOLVERS[solver][0](problem, tol)
        except FloatingPointError:
            continue
        if ((problem.objective(solution) - optimum) / abs(optimum)).max() <= TARGET:
            yield seconds
            if seconds < 5 * budget or solver in COMPILED_ON_FIRST_FIT:
                yield least_seconds(solver, problem, tol, seconds, budget)
            return


def time_to_target(
    solver: str, problem: Problem, optimum: Any, limit: float, digits: int = 1, budget: float = 2
) -> float:
    """NaN if the solver fails, or one of its fits takes over `limit` seconds.

    Repeats go on for `budget` seconds.
    """
    reports = in_child(
        lambda: _climb(solver, problem, optimum, digits, budget),
        lambda reports: limit + budget * bool(reports and reports[-1] > 0),
    )
    return reports[-1] if reports else np.nan


def optimum_of(problem: Problem) -> Any:
    """Our own fit, which its duality gap certifies to 1e-8."""
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        return problem.objective(lhac(problem, 1e-8)[1])


def pass_seconds(problem: Problem) -> float:
    """One product with X, or one Cholesky factorisation."""
    X = problem.X
    if problem.kind == "covariance":
        definite = X + np.eye(len(X))
        return best_time(lambda: np.linalg.cholesky(definite))
    return best_time(lambda: X @ np.ones(X.shape[1]))


def entrants(name: str, problem: Problem, choice: str | None) -> dict[str, int]:
    """The peers to run, each with the digits of tolerance to start from."""
    if choice is None:
        return dict([FASTEST[name]]) if name in FASTEST else {}
    return {
        peer: 1
        for peer, (_, kinds, paths, ratios) in SOLVERS.items()
        if peer != "lhac"
        and problem.kind in kinds
        and problem.l1_ratio in ratios
        and (isinstance(problem.X, np.ndarray) or peer not in DENSE_ONLY)
        and (paths or len(problem.alphas) == 1)
        and (choice == "all" or peer in choice.split(","))
    }


def rows(patterns: list[str], choice: str | None, limit: float) -> Iterator[dict[str, Any]]:
    speed_ups: dict[str, list[float]] = {"sparse": [], "everyday": []}
    for name, build in PROBLEMS.items():
        if not any(fnmatch.fnmatch(name, pattern) for pattern in patterns):
            continue
        problem = build()
        optimum = optimum_of(problem)
        ours = time_to_target("lhac", problem, optimum, limit)
        times = {
            peer: time_to_target(peer, problem, optimum, limit, digits)
            for peer, digits in entrants(name, problem, choice).items()
        }
        peer = min((each for each in times if times[each] > 0), key=times.get, default=None)
        if peer:
            speed_ups["everyday" if name.startswith("everyday") else "sparse"].append(
                times[peer] / ours
            )
        yield {
            "problem": name,
            "shape": "{} x {}".format(*problem.X.shape),
            "seconds": ours,
            "fastest peer": peer or "none",
            "its seconds": times.get(peer, ""),
            "speed-up": times[peer] / ours if peer else "",
            "seconds at default tol": least_seconds("lhac", problem, 1e-4),
            "passes": ours / pass_seconds(problem),
            "extra MB": peak_memory(lambda problem=problem: lhac(problem, 1e-4)) / 1e6,
        }
    for suite, own in speed_ups.items():
        if own:
            yield {
                "problem": f"geometric mean, {suite}",
                "speed-up": float(np.exp(np.log(own).mean())),
            }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("patterns", nargs="*")
    parser.add_argument("--peers")
    parser.add_argument("--limit", type=float, default=60, help="seconds allowed for one fit")
    args = parser.parse_args()
    is_whole = not args.patterns and args.peers in (None, "all")
    write_table("race" if is_whole else None, rows(args.patterns or ["*"], args.peers, args.limit))
