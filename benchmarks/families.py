"""Poisson, Gamma, Tweedie and Cox models against every peer that has them, by the race's method.

python benchmarks/families.py [PATTERN]
"""

from __future__ import annotations

import fnmatch
import sys
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from everyday import claims
from measure import write_table
from problems import DATA, Problem, standardized
from race import entrants, optimum_of, time_to_target

import sklearn_lhac as sl

# Each with the digits of tolerance to start from.
PEERS = {
    "glum": 2,
    "adelie": 6,
    "adelie-threads": 6,
    "glmstar": 6,
    "scikit-survival": 6,
    "skglm": 3,
}
MOST_SECONDS, COMPILE_SECONDS = 10, 20


def cox_path(name: str, eps: float) -> Problem:
    """Fifty values, on standardised columns and the rows with no missing value."""
    file = np.load(DATA / f"{name}.npz")
    kept = np.isfinite(file["X"]).all(axis=1)
    X = standardized(np.ascontiguousarray(file["X"][kept], float))
    y = np.c_[file["time"], file["event"]][kept].astype(float)
    top = sl.regularization_path(sl.LHACCoxRegression(ties="breslow"), X, y, grid=1).values[0]
    return Problem("cox", X, y, top * np.geomspace(1, eps, 50))


PROBLEMS = {
    "poisson-claims": claims,
    "gamma-claims": partial(claims, "gamma", 1e-3),
    "tweedie-claims": partial(claims, "tweedie", 1e-4),
    "path-cox-dlbcl": partial(cox_path, "dlbcl_survival", 0.3),
    "path-cox-dlbcl-weak": partial(cox_path, "dlbcl_survival", 0.05),
    "path-cox-flchain": partial(cox_path, "flchain", 1e-3),
}


def rows(pattern: str) -> Iterator[dict[str, Any]]:
    for name in fnmatch.filter(PROBLEMS, pattern):
        problem = PROBLEMS[name]()
        optimum, times = optimum_of(problem), dict.fromkeys(PEERS, np.nan)
        ours = time_to_target("lhac", problem, optimum, MOST_SECONDS, budget=1)
        able = entrants(name, problem, ",".join(PEERS))
        for peer in able:
            limit = MOST_SECONDS + COMPILE_SECONDS * (peer == "skglm")
            times[peer] = time_to_target(peer, problem, optimum, limit, PEERS[peer], budget=1)
        shown = {
            peer: own if own > 0 else "failed" if peer in able else ""
            for peer, own in times.items()
        }
        speed_up = min((own for own in times.values() if own > 0), default=np.nan) / ours
        yield {"problem": name, "seconds": ours, "speed-up": speed_up} | shown


if __name__ == "__main__":
    write_table(None if sys.argv[1:] else "families", rows([*sys.argv[1:], "*"][0]))
