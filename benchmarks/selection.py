"""MCP paths beside skglm's, leave-one-out beside ten folds, and stability selection's error rates.

python benchmarks/selection.py [mcp | loo | stability] [PATTERN]
"""

from __future__ import annotations

import fnmatch
import sys
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from everyday import chain
from measure import best_time, timed, write_table
from problems import binary, load, riboflavin, shirts, standardized
from sklearn.model_selection import KFold, StratifiedKFold

import sklearn_lhac as sl

GAMMA, POINTS = 3.0, 100


def simulated(n: int, p: int, true: int, seed: int = 0) -> tuple[Any, np.ndarray]:
    """The signal is three times the noise."""
    rng, X, coef = np.random.default_rng([seed, 1]), chain(n, p, 0.5, seed), np.zeros(p)
    coef[rng.choice(p, true, replace=False)] = rng.normal(size=true)
    return X, X @ coef + np.linalg.norm(coef) / 3 * rng.normal(size=n)


def signs(n: int, p: int, true: int) -> tuple[Any, np.ndarray]:
    X, y = simulated(n, p, true)
    return X, y > 0


# Each with the weakest penalty, as a share of the strongest. ncvreg stops at 0.05 on wide data.
MCP: dict[str, tuple[Callable[[], Any], float]] = {
    "riboflavin": (riboflavin, 0.05),
    "mice": (partial(load, "mice_snp"), 0.2),
    "fashion": (partial(shirts, 10_000), 0.01),
    "simulated-wide": (partial(simulated, 1000, 10_000, 100), 0.05),
    "simulated-tall": (partial(simulated, 10_000, 500, 100), 0.001),
}
LOO: dict[str, tuple[Any, Callable[[], Any]]] = {
    "lasso-riboflavin": (sl.LHACLasso(), riboflavin),
    "lasso-simulated-wide": (sl.LHACLasso(), partial(simulated, 1000, 10_000, 100)),
    "lasso-simulated-tall": (sl.LHACLasso(), partial(simulated, 10_000, 500, 100)),
    "logistic-leukemia": (sl.LHACLogisticRegression(), partial(binary, "leukemia_golub")),
    "logistic-a9a": (sl.LHACLogisticRegression(), partial(binary, "a9a")),
    "logistic-simulated-wide": (sl.LHACLogisticRegression(), partial(signs, 500, 5000, 20)),
    "logistic-simulated-tall": (sl.LHACLogisticRegression(), partial(signs, 10_000, 200, 50)),
}


def mcp_objectives(X: Any, y: Any, alphas: Any, coefs: Any) -> np.ndarray:
    """X and y are centred."""
    sizes = np.minimum(np.abs(coefs), GAMMA * alphas[:, None])
    penalties = (alphas[:, None] * sizes - sizes**2 / (2 * GAMMA)).sum(axis=1)
    return ((y - coefs @ X.T) ** 2).mean(axis=1) / 2 + penalties


def mcp_rows(pattern: str) -> Iterator[dict[str, Any]]:
    """Both run at their default tolerance, on standardised data in their own best layout."""
    from skglm import MCPRegression

    for name in fnmatch.filter(MCP, pattern):
        X, y = MCP[name][0]()
        X, y = standardized(X), standardized(y * 1.0)
        model, columns = sl.Reweighted(sl.LHACLasso(), gamma=GAMMA), np.asfortranarray(X)
        path = sl.regularization_path(model, X, y, grid=POINTS, eps=MCP[name][1])
        ours = partial(sl.regularization_path, model, X, y, grid=path.values)
        theirs = partial(MCPRegression(gamma=GAMMA).path, columns, y, path.values)
        ratios = mcp_objectives(X, y, path.values, path.coefs)
        ratios /= mcp_objectives(X, y, path.values, theirs()[1][: X.shape[1]].T)
        seconds, peer = best_time(ours, 3), best_time(theirs, 3)
        yield {
            "problem": name,
            "shape": "{} x {}".format(*X.shape),
            "seconds": seconds,
            "skglm": peer,
            "speed-up": peer / seconds,
            "objective over skglm's: mean": f"{ratios.mean():.4f}",
            "least": f"{ratios.min():.4f}",
            "most": f"{ratios.max():.4f}",
        }


def loo_rows(pattern: str) -> Iterator[dict[str, Any]]:
    for name in fnmatch.filter(LOO, pattern):
        model, (X, y) = LOO[name][0], LOO[name][1]()
        loo = sl.PathSearchCV(model, criterion="loo")
        splitter = StratifiedKFold if y.dtype == bool else KFold
        folds = sl.PathSearchCV(model, cv=splitter(10, shuffle=True, random_state=0))
        seconds, slow = (best_time(partial(each.fit, X, y), 3) for each in (loo, folds))
        scores = folds.cv_results_["mean_test_score"]
        yield {
            "problem": name,
            "shape": "{} x {}".format(*X.shape),
            "seconds": seconds,
            "10 folds": slow,
            "speed-up": slow / seconds,
            "regret": f"{scores[loo.best_index_] / scores.max():.3f}",
        }


def known_truth(kind: str, seed: int) -> tuple[Any, Any, Any, np.ndarray]:
    """A model, its data, and which candidates are true."""
    rng = np.random.default_rng([seed, 1])
    if kind == "edges":  # ten linked pairs among 40 variables
        X, truth = rng.normal(size=(200, 40)), np.zeros((40, 40), bool)
        X[:, 10:20] += 0.5 * X[:, :10]
        truth[range(10), range(10, 20)] = True
        return sl.SparseInverseCovariance(standardize=True), X, None, truth
    X, truth = chain(200, 500, 0.5 * ("correlated" in kind), seed), np.arange(500) % 100 == 0
    truth &= kind != "noise"
    y = 0.5 * X @ truth + rng.normal(size=200)
    if kind == "groups":
        return sl.LHACGroupLasso(groups=5), X, y, truth[::5]
    return (
        (sl.LHACLogisticRegression(), X, y > 0, truth)
        if "logistic" in kind
        else (sl.LHACLasso(), X, y, truth)
    )


def stability_rows(pattern: str) -> Iterator[dict[str, Any]]:
    kinds = "noise", "lasso", "lasso-correlated", "logistic-correlated", "groups", "edges"
    for kind in fnmatch.filter(kinds, pattern):
        results = []
        for seed in range(40):
            model, X, y, truth = known_truth(kind, seed)
            seconds, found = timed(
                partial(sl.StabilitySelection(model, random_state=seed).fit, X, y)
            )
            kept = (found.group_frequencies_ if kind == "groups" else found.frequencies_) >= 0.75
            kept = np.triu(kept) if kind == "edges" else kept
            results.append([truth.sum(), kept[truth].sum(), kept[~truth].sum(), seconds])
        names = "true", "true selections", "false selections", "seconds"
        yield {"problem": kind} | dict(zip(names, np.mean(results, axis=0)))


if __name__ == "__main__":
    warnings.simplefilter("ignore", sl.LeverageWarning)
    warnings.simplefilter("ignore", sl.GridEdgeWarning)
    for table, rows in {"mcp": mcp_rows, "loo": loo_rows, "stability": stability_rows}.items():
        if sys.argv[1:2] in ([], [table]):
            write_table(None if sys.argv[2:] else table, rows([*sys.argv[2:], "*"][0]))
