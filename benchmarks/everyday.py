"""Everyday problems: default and weak penalties, many classes or targets, and big tables.

Names that end in a shape are simulated; the rest is real data.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from problems import (
    DATA,
    SPARSE,
    Problem,
    binary,
    covariance,
    fashion,
    gene_correlation,
    linear,
    load,
    news,
    riboflavin,
    stock_correlation,
)
from scipy import sparse
from scipy.signal import lfilter
from sklearn.preprocessing import OneHotEncoder

LEVELS = (5, 10, 30, 100, 300, 1000, 3000, 10_000, 30_000)


def at_C(X: Any, y: Any, C: float, l1_ratio: float = 1.0) -> Problem:
    """What LogisticRegression(C=C, l1_ratio=l1_ratio) solves."""
    classes, codes = np.unique(y, return_inverse=True)
    kind, y = ("logistic", codes * 1.0) if len(classes) == 2 else ("multinomial", codes)
    return Problem(kind, X, y, np.array([1 / (C * len(y))]), l1_ratio=l1_ratio)


def chain(n: int, p: int, correlation: float, seed: int = 0) -> np.ndarray:
    """Gaussian columns, each correlated with the one before."""
    noise = np.random.default_rng(seed).standard_normal((n, p))
    return np.ascontiguousarray(lfilter([np.sqrt(1 - correlation**2)], [1, -correlation], noise))


def with_target(X: np.ndarray, causes: int = 50, targets: int = 1) -> tuple[np.ndarray, np.ndarray]:
    rng = np.random.default_rng(1)
    signal = X[:, rng.choice(X.shape[1], causes, replace=False)] @ rng.standard_normal(
        (causes, targets)
    )
    return X, (signal + signal.std() / 3 * rng.standard_normal(signal.shape)).squeeze()


def common_factor(n: int, p: int) -> np.ndarray:
    """Every pair of columns has correlation 0.9."""
    return 0.1**0.5 * chain(n, p, 0) + 0.9**0.5 * chain(n, 1, 0, seed=2)


def clicks(n: int, levels: tuple[int, ...] = LEVELS) -> Problem:
    """One-hot categories with a long tail of rare levels."""
    rng, starts = np.random.default_rng(0), np.cumsum([0, *levels])
    columns = np.stack([(rng.zipf(1.3, n) - 1) % count for count in levels], axis=1) + starts[:-1]
    X = sparse.csr_matrix(
        (np.ones(columns.size), columns.ravel(), np.arange(n + 1) * len(levels)), (n, starts[-1])
    )
    score = X @ (0.5 * rng.standard_normal(starts[-1]) * (rng.random(starts[-1]) < 0.2))
    return at_C(X, rng.logistic(size=n) < score - score.mean() - 2, 1)


def claims(kind: str = "poisson", alpha: float = 1e-5) -> Problem:
    """French motor insurance: eight one-hot columns, log density and log exposure.

    Poisson fits the counts, Gamma the single claims and Tweedie the totals, in thousands of euros.
    """
    file = np.load(DATA / "fremtpl2.npz")
    rows = file["claim_row"] if kind == "gamma" else slice(None)
    X, density = file["X"][rows], list(file["columns"]).index("Density")
    factors = np.delete(X, density, axis=1)
    numeric = np.log(np.c_[X[:, density], file["exposure"][rows]])
    table = sparse.hstack([OneHotEncoder().fit_transform(factors), numeric], "csr")
    frame = pd.DataFrame(factors).add_prefix("factor").astype("category")
    frame["density"], frame["exposure"] = numeric.T
    y = file[{"poisson": "y", "gamma": "claim_amount", "tweedie": "claim_total"}[kind]]
    y = y.astype(float) / (1 if kind == "poisson" else 1000)
    return Problem(kind, table, y, np.array([alpha]), frame=frame)


def signs(X: np.ndarray) -> Problem:
    return at_C(X, with_target(X)[1] > 0, 1)


def survey(n: int, p: int) -> Problem:
    """Related answers on scales of 0 to 9, many of them mostly 0. One row in 16 is positive."""
    lowest = np.random.default_rng(0).uniform(-3, 2, p)
    X = np.clip(np.round(1.7 * chain(n, p, 0.8) + lowest), 0, 9)
    score = with_target(X, 12)[1] + X.std() * np.random.default_rng(2).logistic(0, 2, n)
    return at_C(X, score > np.quantile(score, 15 / 16), 1)


def thumbnails(rows: int) -> tuple[np.ndarray, np.ndarray]:
    """Images of 14 x 14 pixels, with their class as a number."""
    X, y = fashion(rows)
    return X.reshape(-1, 14, 2, 14, 2).mean(axis=(2, 4)).reshape(rows, -1), y


def multitask(X: np.ndarray, Y: np.ndarray, ratio: float) -> Problem:
    top = np.linalg.norm(X.T @ (Y - Y.mean(axis=0)), axis=1).max() / len(Y)
    return Problem("multitask", X, Y, np.array([ratio * top]))


def topics() -> tuple[Any, np.ndarray]:
    return news()[0], load("news20_counts")[1]


EVERYDAY: dict[str, Callable[[], Problem]] = {
    "logistic-news-weak": lambda: at_C(*news(), 100),
    "logistic-news-counts": lambda: at_C(load("news20_counts")[0], news()[1], 1),
    "logistic-relathe": lambda: at_C(*load("relathe"), 10),
    "logistic-readmission": lambda: at_C(*binary("readmission"), 1),
    "logistic-w8a": lambda: linear("logistic", *binary("w8a"), 3e-3),
    "logistic-survey-5000x85": lambda: survey(5000, 85),
    "elastic-news": lambda: at_C(*news(), 10, l1_ratio=0.5),
    "ridge-news": lambda: at_C(*news(), 10, l1_ratio=0.0),
    "ridge-isolet": lambda: at_C(*load("isolet1"), 1, l1_ratio=0.0),
    "multinomial-isolet": lambda: at_C(*load("isolet1"), 1),
    "multinomial-news": lambda: at_C(*topics(), 10),
    "multinomial-fashion": lambda: at_C(*fashion(10_000), 1),
    "logistic-clicks-300000x44445": lambda: clicks(300_000),
    "logistic-clicks-1000000x144445": lambda: clicks(1_000_000, (*LEVELS, 100_000)),
    "logistic-1000000x100": lambda: signs(chain(1_000_000, 100, 0.5)),
    "logistic-5000x5000": lambda: signs(chain(5000, 5000, 0.5)),
    "poisson-claims": claims,
    "path-lasso-mice": lambda: linear("lasso", *load("mice_snp"), 5e-2, steps=100),
    "lasso-housing": lambda: linear("lasso", *load("california_housing"), 1e-4),
    "lasso-news-weak": lambda: linear("lasso", *news(), 1e-3),
    "lasso-weak-1000x10000": lambda: linear("lasso", *with_target(chain(1000, 10_000, 0)), 3e-4),
    "lasso-factor-1000x10000": lambda: linear(
        "lasso", *with_target(common_factor(1000, 10_000)), 1e-3
    ),
    "multitask-300x8000": lambda: multitask(*with_target(chain(300, 8000, 0.9), 20, 100), 0.03),
    "multioutput-5000x300": lambda: Problem(
        "multioutput", *with_target(chain(5000, 300, 0.5), 30, 500), np.array([0.02])
    ),
    "path-lasso-1000x10000": lambda: linear(
        "lasso", *with_target(chain(1000, 10_000, 0.5)), 1e-2, steps=100
    ),
    "path-lasso-thumbnails": lambda: linear("lasso", *thumbnails(5000), 1e-3, steps=100),
    "path-multinomial-isolet": lambda: linear("multinomial", *load("isolet1"), 1e-2, steps=100),
    "covariance-leukemia-weak": lambda: covariance(gene_correlation(1255), 0.2),
    "covariance-stocks-weak": lambda: covariance(stock_correlation(), 0.01),
    "covariance-riboflavin": lambda: covariance(np.corrcoef(riboflavin()[0].T), 0.75),
    "covariance-chain-500x10000": lambda: covariance(np.corrcoef(chain(500, 10_000, 0.6).T), 0.3),
}
PROBLEMS = SPARSE | {f"everyday-{name}": build for name, build in EVERYDAY.items()}
