"""Fits on a local Dask cluster: beyond its memory, and the cost of a round."""

from __future__ import annotations

import tempfile
import warnings
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import dask
import dask.array as da
import numpy as np
from distributed import Client, LocalCluster
from measure import peak_memory, timed, write_table

import sklearn_lhac as sl

WORKER_BYTES, BLOCK = 500e6, (25_000, 200)


def start(memory: float) -> Client:
    options = {"host": "127.0.0.1", "dashboard_address": None, "memory_limit": memory}
    return Client(LocalCluster(n_workers=2, threads_per_worker=1, **options))


def write_blocks(folder: Path, count: int) -> None:
    rng = np.random.default_rng(0)
    coef = rng.normal(size=BLOCK[1]) * (np.arange(BLOCK[1]) < 20)
    for block in range(count):
        X = rng.standard_normal(BLOCK)
        np.save(folder / f"X{block}.npy", X)
        np.save(folder / f"y{block}.npy", X @ coef + rng.logistic(size=BLOCK[0]) > 0)


def read_blocks(folder: Path, name: str, count: int, shape: tuple[int, ...], dtype: Any) -> Any:
    files = [dask.delayed(np.load)(folder / f"{name}{block}.npy") for block in range(count)]
    return da.concatenate([da.from_delayed(file, shape, dtype) for file in files])


def beyond_memory() -> Iterator[dict[str, Any]]:
    with tempfile.TemporaryDirectory() as name, start(WORKER_BYTES) as client, client.cluster:
        write_blocks(Path(name), 80)
        for run, count in enumerate((2, 8, 80)):  # the first run only loads the code
            X = read_blocks(Path(name), "X", count, BLOCK, float)
            y = read_blocks(Path(name), "y", count, BLOCK[:1], bool)
            model, times = sl.LHACLogisticRegression(C=1e3 / len(X)), []
            fit = partial(model.fit, X, y)
            memory = peak_memory(lambda fit=fit, times=times: times.append(timed(fit)[0]))
            if run:
                yield {
                    "rows": len(X),
                    "GB on disk": X.nbytes / 1e9,
                    "times the workers' memory": X.nbytes / (2 * WORKER_BYTES),
                    "steps": model.n_iter_[0],
                    "seconds": times[0],
                    "driver's extra MB": memory / 1e6,
                }


def round_costs() -> Iterator[dict[str, Any]]:
    """Steps of the published method on tiny blocks are all scheduling."""
    rng = np.random.default_rng(0)
    with start(2e9) as client, client.cluster:
        for blocks in (2, 16, 128):
            X = rng.normal(size=(20 * blocks, 10))
            model = sl.LHACLogisticRegression(solver="dplbfgs-ls", max_iter=6, tol=0)
            history = model.fit(da.from_array(X, (20, 10)), X[:, 0] > X[:, 1] ** 2).history_
            yield {"blocks": blocks, "seconds per round": float(np.diff(history["seconds"]).min())}


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    write_table("beyond_memory", beyond_memory())
    write_table("round_costs", round_costs())
