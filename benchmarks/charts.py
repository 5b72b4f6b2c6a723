"""The manual's charts of our time beside the peers'.

    python benchmarks/charts.py [--draw]

It races every peer on four problems, unless it is only to --draw, and then draws that table, the
race's, and a summary of the searches, the race and the genotypes.
"""

from __future__ import annotations

import csv
import sys
from collections.abc import Iterator
from typing import Any

import numpy as np
from everyday import PROBLEMS
from matplotlib import pyplot
from measure import RESULTS, write_table
from race import entrants, optimum_of, time_to_target
from scipy.stats import gmean

TITLES = {
    "logistic-a9a": "L1 logistic regression",
    "path-lasso-riboflavin": "Lasso path",
    "group-prostate": "Group lasso",
    "covariance-stocks": "Graphical lasso",
}
MOST_SECONDS, OURS = 30, "sklearn_lhac"
REPEAT_SECONDS = 4  # enough for the slower peers to get a second run too


def peer_rows() -> Iterator[dict[str, Any]]:
    for name, title in TITLES.items():
        problem = PROBLEMS[name]()
        optimum, label = optimum_of(problem), "{}, {} x {}".format(title, *problem.X.shape)
        for solver in "lhac", *entrants(name, problem, "all"):
            seconds = time_to_target(solver, problem, optimum, MOST_SECONDS, budget=REPEAT_SECONDS)
            yield {
                "problem": label,
                "solver": OURS if solver == "lhac" else solver,
                "seconds": seconds,
            }


def read(name: str) -> list[dict[str, str]]:
    with (RESULTS / f"{name}.csv").open() as file:
        return list(csv.DictReader(file))


def draw_peers() -> None:
    """Each peer at the best of its variants, whose names go on after a hyphen."""
    times: dict[str, dict[str, float]] = {}
    for row in read("peers"):
        own, solver = times.setdefault(row["problem"], {}), row["solver"].split("-")[0]
        own[solver] = np.fmin(own.get(solver, np.inf), float(row["seconds"]))
    figure, axes = pyplot.subplots(2, 2, figsize=(8.5, 5), layout="constrained")
    for ax, (title, own) in zip(axes.flat, times.items()):
        names = sorted(own, key=own.get)
        seconds = np.array([own[name] for name in names])
        finished = np.where(np.isfinite(seconds), seconds, 0)
        bars = ax.barh(names, finished, color=["C0" if name == OURS else "0.7" for name in names])
        ax.bar_label(bars, [f"{each:.2g} s" if each else "failed" for each in finished], padding=3)
        ax.set(
            title=title, xticks=[], xlim=(0, 1.25 * finished.max()), ylim=(len(names) - 0.4, -0.6)
        )
        ax.spines[["top", "right", "bottom"]].set_visible(False)
    figure.suptitle("Seconds to the same accuracy, on two cores")
    figure.savefig(RESULTS / "peers.png", dpi=110)


def draw_race() -> None:
    rows = [row for row in read("race") if row["its seconds"]]
    ours, theirs = (
        np.array([float(row[key]) for row in rows]) for key in ("seconds", "its seconds")
    )
    figure, ax = pyplot.subplots(figsize=(8.5, 0.22 * len(rows) + 1), layout="constrained")
    places = np.arange(len(rows))
    ax.hlines(places, ours, theirs, color="0.8")
    ax.plot(theirs, places, "s", color="0.45", label="the fastest peer")
    ax.plot(ours, places, "o", color="C0", label=OURS)
    for place, row, end in zip(places, rows, np.maximum(ours, theirs)):
        ax.text(1.25 * end, place, row["fastest peer"], va="center", fontsize="small")
    ax.set_yticks(places, [row["problem"] for row in rows], fontsize="small")
    ax.set(xscale="log", xlabel="seconds", ylim=(len(rows), -1), xlim=(None, 15 * theirs.max()))
    figure.legend(loc="outside upper right", ncols=2, frameon=False)
    figure.savefig(RESULTS / "race.png", dpi=110)


def speed_ups() -> dict[str, dict[str, float]]:
    """By kind and problem. A problem on which no peer finished has none."""
    race = {row["problem"]: float(row["speed-up"]) for row in read("race") if row["its seconds"]}
    searches = {row["search"]: float(row["speed-up"]) for row in read("searches") if row["shape"]}
    genotypes = {}
    for path in dict.fromkeys(row["path"] for row in read("genotypes")):
        times = {
            row["from"]: float(row["seconds"]) for row in read("genotypes") if row["path"] == path
        }
        ours = max(times.pop("int8"), times.pop(".bed"))
        genotypes[path] = min(times.values()) / ours
    return {
        "Whole searches": searches,
        "Single fits of linear models": {
            name: own for name, own in race.items() if "covariance" not in name
        },
        "Graphs": {name: own for name, own in race.items() if "covariance" in name},
        "Genotypes": genotypes,
    }


def summary_rows(kinds: dict[str, dict[str, float]]) -> Iterator[dict[str, Any]]:
    for kind, own in kinds.items():
        slower = [
            f"{name.removeprefix('everyday-')} ({value:.2g})"
            for name, value in own.items()
            if value < 1
        ]
        least, most = (f"{float(f'{end(own.values()):.2g}'):g}" for end in (min, max))
        yield {
            "Kind": kind,
            "Problems": len(own),
            "Speed-up, geometric mean": f"{float(f'{gmean(list(own.values())):.2g}'):g}",
            "Range": f"{least} to {most}",
            "Another package is faster on": ", ".join(slower) or "None",
        }


def draw_summary(kinds: dict[str, dict[str, float]]) -> None:
    figure, ax = pyplot.subplots(figsize=(8.5, 3), layout="constrained")
    for place, own in enumerate(kinds.values()):
        values = np.sort(list(own.values()))
        heights = place + 0.13 * (np.arange(len(values)) % 3 - 1)  # so that close dots stay apart
        ax.scatter(values, heights, 28, np.where(values < 1, "C3", "C0"), alpha=0.8, linewidths=0)
    ax.axvline(1, color="0.3", linewidth=1)
    ax.set(xscale="log", xlabel="the fastest other package's time, divided by ours")
    ax.set(yticks=range(len(kinds)), yticklabels=list(kinds), ylim=(len(kinds) - 0.5, -0.5))
    ax.locator_params(axis="x", subs=(1, 3))
    ax.xaxis.set_major_formatter("{x:g}")
    ax.spines[["top", "right"]].set_visible(False)
    figure.savefig(RESULTS / "summary.png", dpi=110)


if __name__ == "__main__":
    if "--draw" not in sys.argv:
        write_table("peers", peer_rows())
    draw_peers()
    draw_race()
    draw_summary(speed_ups())
    write_table("summary", summary_rows(speed_ups()))
