"""Default threading against one thread: on an idle machine, a busy one, and beside another fit.

    python benchmarks/busy.py [problem ...]

Each figure is the default's mean time over the one-thread mean time. The two take turns.
"""

from __future__ import annotations

import multiprocessing
import os
import sys
import time
from collections.abc import Iterator
from typing import Any

from everyday import PROBLEMS
from measure import write_table
from solvers import lhac
from threadpoolctl import threadpool_limits

NAMES = [
    "logistic-leukemia",
    "logistic-a9a",
    "logistic-madelon-raw",
    "path-lasso-riboflavin",
    "group-fashion",
    "logistic-news",
    "multinomial-fashion",
    "covariance-er692",
    "covariance-stocks",
]
TURNS, TURN_SECONDS = 4, 0.25
PROCESSES = multiprocessing.get_context("fork")


def spin(core: int) -> None:
    os.sched_setaffinity(0, {core})
    while True:
        pass


def take_turns(problem: Any, barrier: Any, results: Any) -> None:
    totals = {None: 0.0, 1: 0.0}
    lhac(problem, 1e-4)
    for limit in [None, 1] * TURNS:
        barrier.wait()
        with threadpool_limits(limit):
            times, end = [], time.perf_counter() + TURN_SECONDS
            while time.perf_counter() < end:
                times.append(lhac(problem, 1e-4)[0])
        totals[limit] += sum(times) / len(times)
    results.put(totals[None] / totals[1])


def ratio(problem: Any, fitting: int, busy_cores: set[int]) -> float:
    barrier, results = PROCESSES.Barrier(fitting), PROCESSES.Queue()
    processes = [PROCESSES.Process(target=spin, args=(core,), daemon=True) for core in busy_cores]
    for _ in range(fitting):
        processes.append(PROCESSES.Process(target=take_turns, args=(problem, barrier, results)))
    for process in processes:
        process.start()
    ratios = [results.get() for _ in range(fitting)]
    for process in processes:
        process.kill()
    return sum(ratios) / fitting


def rows(names: list[str]) -> Iterator[dict[str, Any]]:
    for name in names:
        problem = PROBLEMS[name]()
        yield {
            "problem": name,
            "idle": ratio(problem, 1, set()),
            "a busy process on every core": ratio(problem, 1, os.sched_getaffinity(0)),
            "two fitting processes": ratio(problem, 2, set()),
        }


if __name__ == "__main__":
    write_table(None if sys.argv[1:] else "busy", rows(sys.argv[1:] or NAMES))
