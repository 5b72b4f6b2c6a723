"""Timing, peak memory and tables, shared by the benchmarks. Memory needs Linux with glibc."""

from __future__ import annotations

import csv
import ctypes
import gc
import multiprocessing
import os
import re
import signal
import sys
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

RESULTS = Path(__file__).resolve().parent.parent / "doc" / "results"
_OWN_R = Path(sys.prefix, "r", "bin", "Rscript")  # where install_peers.sh puts it
RSCRIPT = str(_OWN_R) if _OWN_R.exists() else "Rscript"


def timed(run: Callable[[], Any]) -> tuple[float, Any]:
    start = time.perf_counter()
    result = run()
    return time.perf_counter() - start, result


def best_time(run: Callable[[], Any], budget: float = 1.0, most: int = 7) -> float:
    """The least time of as many runs as fit the budget."""
    times = [timed(run)[0]]
    while sum(times) < budget and len(times) < most:
        times.append(timed(run)[0])
    return min(times)


def in_child(results: Callable[[], Iterable[Any]], patience: Callable[[list], float]) -> list:
    """What a forked process yields until it ends, fails or is silent for too long.

    `patience` gives the seconds to wait, from the results so far.
    """
    context, received = multiprocessing.get_context("fork"), []
    receiver, sender = context.Pipe(duplex=False)

    def send_all() -> None:
        os.setpgrp()
        for result in results():
            sender.send(result)

    child = context.Process(target=send_all)
    child.start()
    sender.close()
    with suppress(EOFError):
        while receiver.poll(patience(received)):
            received.append(receiver.recv())
    os.killpg(child.pid, signal.SIGKILL)
    child.join()
    return received


def _status_bytes(field: str) -> int:
    return 1024 * int(re.findall(rf"{field}:\s+(\d+)", Path("/proc/self/status").read_text())[0])


def peak_memory(run: Callable[[], Any]) -> int:
    """How far the process's resident memory rises above its level before the run."""
    gc.collect()
    ctypes.CDLL(None).malloc_trim(0)
    Path("/proc/self/clear_refs").write_text("5")
    before = _status_bytes("VmRSS")
    run()
    return _status_bytes("VmHWM") - before


def size_of(X: Any) -> int:
    return X.nbytes if hasattr(X, "nbytes") else X.data.nbytes + X.indices.nbytes + X.indptr.nbytes


def write_table(name: str | None, rows: Iterable[dict[str, Any]]) -> list[dict[str, Any]]:
    """Print rows as they come, and return them. A name also writes the manual's table."""
    table, shown = [], []
    for row in rows:
        table.append(row)
        shown.append({key: _rounded(value) for key, value in row.items()})
        print("  ".join(f"{key}: {value}" for key, value in shown[-1].items()), flush=True)
    if name:
        RESULTS.mkdir(exist_ok=True)
        with (RESULTS / f"{name}.csv").open("w") as file:
            writer = csv.DictWriter(file, list(shown[0]), lineterminator="\n")
            writer.writeheader()
            writer.writerows(shown)
    return table


def _rounded(value: Any) -> Any:
    return f"{float(f'{value:.3g}'):g}" if isinstance(value, float) else value
