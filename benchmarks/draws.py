"""Seeded problems of every kind that people fit, from real data and from simulations."""

from __future__ import annotations

from functools import cache
from typing import Any

import numpy as np
from everyday import chain
from problems import DATA, Problem, load
from scipy import sparse
from solvers import estimator

from sklearn_lhac import regularization_path

KINDS = {"logistic": 0.32, "lasso": 0.28, "multinomial": 0.13, "group": 0.08, "poisson": 0.07}
KINDS |= {"multitask": 0.06, "multioutput": 0.06}
# The seed then picks among related losses.
VARIANTS = {"poisson": ["poisson", "gamma", "tweedie", "cox"], "lasso": ["lasso"] * 7 + ["huber"]}
FILES = ["a9a", "connect4", "fashion_mnist", "isolet1", "madelon", "mice_snp", "news20_counts"]
FILES += ["news20_counts", "prostate", "leukemia_golub_raw", "riboflavin", "california_housing"]
MOST_WORK = 6e6  # entries of X, times the root of the number of outputs
stored = cache(load)


def log_uniform(rng: Any, low: float, high: float) -> int:
    return int(np.exp(rng.uniform(np.log(low), np.log(high))))


def real_matrix(rng: Any, name: str, entries: float) -> Any:
    X = stored(name)[0]
    n, p = X.shape
    columns = np.arange(p)
    if rng.random() < 0.6 and p > 30:
        count = log_uniform(rng, max(10, p / 100), p)
        if sparse.issparse(X):  # as a vectoriser keeps the commonest words
            columns = np.sort(np.argsort(-X.getnnz(axis=0))[:count])
        else:
            columns = np.sort(rng.choice(p, count, replace=False))
    row_entries = 4 * X.nnz / n if sparse.issparse(X) else len(columns)
    rows = np.sort(rng.choice(n, int(np.clip(entries / row_entries, min(n, 70), n)), replace=False))
    return X[rows][:, columns].copy()


def simulated_matrix(rng: Any, form: str, entries: float) -> Any:
    if form in ("sparse", "one-hot"):
        per_row = log_uniform(rng, 3, 20 if form == "one-hot" else 100)
        n, p = max(200, int(entries / 4 / per_row)), log_uniform(rng, 10 * per_row, 50_000)
        columns = (rng.zipf(rng.uniform(1.05, 1.5), (n, per_row)) - 1) % (p // per_row)
        columns = columns + np.arange(per_row) * (p // per_row)
        values = np.ones(n * per_row) if form == "one-hot" else rng.lognormal(size=n * per_row)
        return sparse.csr_matrix((values, columns.ravel(), np.arange(n + 1) * per_row), (n, p))
    p = log_uniform(rng, 8, entries / 60)
    X = chain(int(entries / p), p, rng.choice([0, 0.5, 0.9]), rng.integers(2**31))
    X += rng.choice([0, 0, 1, 2]) * rng.normal(size=(len(X), 1))
    if form == "integers":
        return np.floor(np.exp(X / X.std()) * rng.integers(1, 5, p))
    return X * 10 ** rng.uniform(-2, 2, p) if form == "mixed scales" else X


def draw_target(rng: Any, kind: str, X: Any, outputs: int) -> np.ndarray:
    n, p = X.shape
    squares = X.multiply(X) if sparse.issparse(X) else X**2
    mean = np.asarray(X.mean(axis=0)).ravel()
    spread = np.sqrt(np.maximum(np.asarray(squares.mean(axis=0)).ravel() - mean**2, 0))
    chance = np.sqrt(X.getnnz(axis=0)) if sparse.issparse(X) else np.ones(p)
    causes = rng.choice(p, log_uniform(rng, 3, max(4, min(p, 300))), p=chance / chance.sum())
    coef = (
        rng.normal(size=(len(causes), outputs))
        / np.where(spread > 1e-6, spread, np.inf)[causes, None]
    )
    signal = X[:, causes] @ coef
    signal = np.clip((signal - signal.mean(axis=0)) / (signal.std() or 1), -8, 8)
    noise = rng.choice([0.2, 0.5, 1.5])
    if kind == "poisson":
        return rng.poisson(rng.choice([0.1, 3]) * np.exp(signal[:, 0] / (1 + 2 * noise))) * 1.0
    mean = np.exp(signal[:, 0] / (1 + 2 * noise))
    if kind in ("gamma", "tweedie"):
        return rng.gamma(2, mean / 2) if kind == "gamma" else rng.gamma(rng.poisson(mean / 3), 1.0)
    if kind == "cox":
        return np.c_[np.round(rng.exponential(1 / mean), 2), rng.random(n) < 0.6]
    if kind == "huber":
        return signal[:, 0] + noise * rng.standard_t(2, n)
    signal += noise * rng.normal(size=(n, outputs))
    if kind == "logistic":
        return (
            signal[:, 0] > np.quantile(signal, 1 - max(rng.choice([0.5, 0.2, 0.02]), 8 / n))
        ) * 1.0
    if kind == "multinomial":
        scores = signal + rng.choice([0, 0.5]) * rng.normal(size=outputs)
        return np.unique(np.append(np.arange(3), scores.argmax(axis=1)[3:]), return_inverse=True)[1]
    return signal.squeeze()


def largest_penalty(kind: str, X: Any, y: np.ndarray, group_size: int) -> float:
    if kind in ("gamma", "tweedie", "cox", "huber"):
        model = estimator(Problem(kind, X, y, np.ones(1)))
        return float(regularization_path(model, X, y, grid=1).values[0])
    target = np.eye(y.max() + 1)[y] if kind == "multinomial" else y
    slope = X.T @ (target - target.mean(axis=0)) / len(y)
    blocks = slope if kind == "multitask" else slope.reshape(-1, group_size)
    return float(np.linalg.norm(blocks, axis=1).max() / group_size**0.5)


def draw(seed: int) -> tuple[str, Problem]:
    """A problem, and its description."""
    rng = np.random.default_rng(seed)
    kind = str(rng.choice(list(KINDS), p=list(KINDS.values())))
    kind = VARIANTS[kind][seed % len(VARIANTS[kind])] if kind in VARIANTS else kind
    outputs = log_uniform(rng, 3, 201) if kind.startswith("multi") else 1
    entries = log_uniform(rng, 5e4, MOST_WORK / outputs**0.5)
    source = str(rng.choice(FILES))
    if rng.random() < 0.5 and (DATA / f"{source}.npz").exists():
        X = real_matrix(rng, source, entries)
    else:
        source = str(
            rng.choice(["Gaussian", "Gaussian", "mixed scales", "integers", "sparse", "one-hot"])
        )
        X = simulated_matrix(rng, source, entries)
    size = int(rng.choice([2, 4, 8])) if kind == "group" else 1
    X = X[:, : X.shape[1] // size * size].copy()
    y = draw_target(rng, kind, X, min(outputs, max(3, X.shape[0] // 10)))
    ratio = 1.0 if kind in ("group", "multitask") else float(rng.choice([1, 1, 1, 1, 0.5, 0.5, 0]))
    raw = None
    if seed % 3 == 0:
        X, raw = Problem(kind, X, y, np.ones(1)).scaled_columns()[0], X
    top = largest_penalty(kind, X, y, size) / max(ratio, 0.1)
    share, points = 10 ** rng.uniform(-4, -1), int(rng.choice([1, 1, 1, 30]))
    if points > 1:
        share = max(share, 1e-3)
    elif rng.random() < 0.3 and kind in ("logistic", "multinomial"):
        share = 1 / len(y) / top  # the default, C=1
    alphas = top * np.geomspace(share, 1, points)[::-1]
    X = X.astype(np.float32) if rng.random() < 0.12 and raw is None else X
    outputs = y.max() + 1 if kind == "multinomial" else 1 if kind == "cox" else y[0].size
    name = (
        f"{kind}{f' ({outputs})' * int(outputs > 1)}, {source} {X.shape[0]} x {X.shape[1]}"
        f"{' float32' * (X.dtype == np.float32)}{' standardised' * (raw is not None)}"
        f", l1_ratio {ratio:g}, "
        f"{'path to' if points > 1 else 'at'} {share:.0e}"
    )
    return name, Problem(kind, X, y, alphas, group_size=size, l1_ratio=ratio, raw=raw)
