"""Quantile regression against scikit-learn's linear programme, each with its default settings.

python benchmarks/quantiles.py [PATTERN]
"""

from __future__ import annotations

import fnmatch
import sys
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from measure import best_time, in_child, timed, write_table
from problems import DATA, standardized
from scipy import sparse
from sklearn.linear_model import QuantileRegressor
from sklearn.metrics import mean_pinball_loss

import sklearn_lhac as sl

MOST_SECONDS = (
    60  # of the linear programme; a row that reaches it gives a lower bound on the speed-up
)
SHARE = 0.05  # of the alpha that empties the model


def drawn(n: int, p: int, density: float = 1) -> tuple[Any, Any]:
    """A fifth of the columns matter, and the errors have heavy tails."""
    rng = np.random.default_rng(n + p)
    if density < 1:
        X = sparse.random(n, p, density, format="csr", random_state=rng)
    else:
        X = rng.normal(size=(n, p)) + 0.5 * rng.normal(size=(n, 1))
    return X, X @ (rng.normal(size=p) * (rng.random(p) < 0.2)) + rng.standard_t(3, n)


def housing() -> tuple[Any, Any]:
    file = np.load(DATA / "california_housing.npz")
    kept = np.isfinite(file["X"]).all(axis=1)
    return standardized(np.ascontiguousarray(file["X"][kept], float)), file["y"][kept]


PROBLEMS = {
    "dense-2000x50": (partial(drawn, 2000, 50), 0.5),
    "dense-10000x100": (partial(drawn, 10_000, 100), 0.9),
    "dense-50000x20": (partial(drawn, 50_000, 20), 0.02),
    "housing": (housing, 0.5),
    "sparse-2000x500": (partial(drawn, 2000, 500, 0.02), 0.5),
    "sparse-10000x2000": (partial(drawn, 10_000, 2000, 0.005), 0.25),
    "sparse-50000x1000": (partial(drawn, 50_000, 1000, 0.01), 0.8),
    "dense-1000000x100": (partial(drawn, 1_000_000, 100), 0.5),
}


def row(name: str) -> dict[str, Any]:
    load, quantile = PROBLEMS[name]
    (X, y), ours = load(), sl.LHACQuantileRegressor(quantile=quantile)
    ours.alpha = SHARE * sl.regularization_path(ours, X, y, grid=1).values[0]
    seconds = best_time(lambda: ours.fit(X, y))

    def solve() -> Iterator[tuple[float, float]]:
        spent, peer = timed(
            lambda: QuantileRegressor(quantile=quantile, alpha=ours.alpha).fit(X, y)
        )
        loss = mean_pinball_loss(y, peer.predict(X), alpha=quantile)
        yield spent, loss + ours.alpha * np.abs(peer.coef_).sum()

    found = in_child(solve, lambda _: MOST_SECONDS) if len(y) <= 50_000 else None
    shown = {"scikit-learn": "not run", "speed-up": "", "excess objective": ""}
    if found:
        ((spent, optimum),) = found
        shown = dict(zip(shown, (spent, spent / seconds, ours.objective_ / optimum - 1)))
    elif found is not None:
        shown |= {
            "scikit-learn": f"over {MOST_SECONDS}",
            "speed-up": f"over {MOST_SECONDS / seconds:.0f}",
        }
    return {
        "problem": name,
        "quantile": quantile,
        "non-zeros": np.count_nonzero(ours.coef_),
        "seconds": seconds,
    } | shown


if __name__ == "__main__":
    names = fnmatch.filter(PROBLEMS, [*sys.argv[1:], "*"][0])
    write_table(None if sys.argv[1:] else "quantiles", map(row, names))
