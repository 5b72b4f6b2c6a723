"""What each route, seed and heuristic gains: the time without it over the time with it.

    python benchmarks/ablation.py [--first SEED] [--count N] [--only NAME,NAME] [--write]

The problems are the race's, the searches that the solver was tuned on, two ill-conditioned graphs
and `count` random ones, at the default tol. Of the random ones, a quarter is standardised and some
take MCP. A switch is tried only on the problems that consult it. A *kind* is a loss with a penalty,
on dense or on sparse data, and searches are kinds of their own. A heuristic is worth its code if it
gains 1.5 in geometric mean on some kind, or if a fit does not converge without it.
"""

from __future__ import annotations

import argparse
import signal
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from draws import draw
from everyday import PROBLEMS
from measure import timed, write_table
from problems import Problem
from scipy import sparse
from searches import TUNED, ours
from sklearn.exceptions import ConvergenceWarning
from solvers import estimator

import sklearn_lhac as sl
from sklearn_lhac._core.runtime import Trial

MOST_GAIN = 3  # a fit is stopped there, so the gains are lower bounds
REPEAT_SECONDS = 0.15  # quicker fits are repeated, and their least time counts
NOTICEABLE_SECONDS = 2e-3  # a quicker fit is mostly overhead, and is left out
LONGEST_SECONDS = 12  # a slower fit is left out too


class Job(NamedTuple):
    name: str
    kind: str
    fit: Callable[[], Any]


def job_of(name: str, problem: Problem, variant: str = "") -> Job:
    model, X, y, grid = estimator(problem), problem.X, problem.y, problem.alphas
    penalty = "ridge" if problem.l1_ratio == 0 else ""
    if hasattr(model, "C"):
        grid = 1 / (grid * len(y))
    if variant == "standardised":  # the penalty keeps its share of the one that empties the model
        raw = sl.regularization_path(model, X, y, grid=1).values[0]
        model.set_params(standardize=True)
        grid = grid / raw * sl.regularization_path(model, X, y, grid=1).values[0]
        model.set_params(**{"C" if hasattr(model, "C") else "alpha": grid[-1]})
    elif variant == "MCP" and problem.kind in ("lasso", "logistic") and problem.l1_ratio == 1:
        model, penalty, grid = sl.Reweighted(model, "mcp"), "MCP", None
    fit = partial(model.fit, X, y)
    if grid is None:
        fit = partial(sl.regularization_path, model, X, y, grid=15, eps=0.05)
    elif len(grid) > 1:
        fit = partial(sl.regularization_path, model, X, y, grid=grid)
    return Job(f"{name} {variant}".strip(), kind_of(problem, penalty), fit)


def kind_of(problem: Problem, suffix: str) -> str:
    return f"{'sparse' if sparse.issparse(problem.X) else 'dense'} {problem.kind} {suffix}".strip()


def search_jobs() -> Iterator[Job]:
    for name, build in TUNED.items():
        search = build()
        yield Job(f"{name} search", kind_of(search.problem, "search"), partial(ours, search))


def all_jobs(seeds: range) -> Iterator[Job]:
    for name, build in PROBLEMS.items():
        yield job_of(name, build())
    yield from search_jobs()
    for rows, noise in (
        (60, 0.1),
        (400, 0.02),
    ):  # these are nearly singular, unlike the race's graphs
        rng = np.random.default_rng(0)
        X = rng.normal(size=(rows, 3)) @ rng.normal(size=(3, 200)) + rng.normal(
            0, noise, (rows, 200)
        )
        graph = sl.SparseInverseCovariance(noise / 10, standardize=True)
        yield Job(f"graph-{rows}x200", "ill-conditioned covariance", partial(graph.fit, X))
    for seed in seeds:
        yield job_of(*draw(seed), ["", "standardised", "", "MCP"][seed % 4])


def _time_out(*_: Any) -> None:
    raise TimeoutError


def seconds(job: Job, trial: Trial, limit: float = 0) -> float:
    """The `limit` if a fit takes longer, and infinity if it does not converge."""
    times: list[float] = []
    while sum(times) < REPEAT_SECONDS and len(times) < 5:
        try:
            signal.setitimer(signal.ITIMER_REAL, limit and limit + 0.05)
            with trial:
                times.append(timed(job.fit)[0])
            signal.setitimer(signal.ITIMER_REAL, 0)
        except TimeoutError:
            return limit
        except ConvergenceWarning:
            signal.setitimer(signal.ITIMER_REAL, 0)
            return np.inf
    return min(times)


def gains(jobs: Iterator[Job], only: set[str]) -> Iterator[dict[str, Any]]:
    for job in jobs:
        usual = seconds(job, whole := Trial(), LONGEST_SECONDS)
        if not NOTICEABLE_SECONDS < usual < LONGEST_SECONDS:
            continue
        switches = sorted(whole.asked & only if only else whole.asked)
        times = [seconds(job, Trial([switch]), MOST_GAIN * usual) for switch in switches]
        if switches:  # the first run paid for cold memory, and the machine's speed drifts
            usual = min(usual, seconds(job, whole))
        for switch, without in zip(switches, times):
            gain = without / usual
            yield {
                "switch": switch,
                "kind": job.kind,
                "gain": gain,
                "problem": job.name,
                "seconds": usual,
            }


def summary(table: list[dict[str, Any]]) -> Iterator[dict[str, Any]]:
    by_switch: dict[str, dict[str, list[float]]] = defaultdict(lambda: defaultdict(list))
    for row in table:
        by_switch[row["switch"]][row["kind"]].append(row["gain"])
    for switch, kinds in sorted(by_switch.items()):
        logs = {kind: np.log(np.minimum(own, MOST_GAIN)) for kind, own in kinds.items()}
        best, every = max(logs, key=lambda kind: logs[kind].mean()), np.hstack([*logs.values()])
        failures = sum(int(np.isinf(own).sum()) for own in kinds.values())
        yield {
            "switch": switch,
            "problems": len(every),
            "mean gain": float(np.exp(every.mean())),
            "best kind": f"{best} ({len(logs[best])})",
            "gain there": float(np.exp(logs[best].mean())),
            "largest gain": float(np.exp(every.max())),
            "fits that need it": failures,
        }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first", type=int, default=1000)
    parser.add_argument("--count", type=int, default=200)
    parser.add_argument("--only", default="", help="comma-separated names of switches")
    parser.add_argument("--write", action="store_true", help="rewrite the manual's table")
    args = parser.parse_args()
    warnings.simplefilter("ignore")
    warnings.simplefilter("error", ConvergenceWarning)
    signal.signal(signal.SIGALRM, _time_out)
    jobs = all_jobs(range(args.first, args.first + args.count))
    table = write_table(None, gains(jobs, set(filter(None, args.only.split(",")))))
    write_table("ablation" if args.write else None, summary(table))
