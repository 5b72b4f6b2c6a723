"""Whole searches beside the fastest peer: ten folds, 100 penalties and the refit.

    python benchmarks/searches.py ['lasso-*' ...] [--limit SECONDS] [--write]

Columns are standardised. Every tool has the same grid and folds, all cores and its own default
tolerance. A peer that is stopped counts as `limit` seconds, so the speed-up is then a lower bound.
"""

from __future__ import annotations

import argparse
import fnmatch
import warnings
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from everyday import chain, claims, with_target
from joblib import Parallel, delayed
from measure import in_child, timed, write_table
from problems import DATA, Problem, binary, load, news, shirts, stock_returns
from scipy import sparse
from sklearn.linear_model import ElasticNetCV
from sklearn.model_selection import PredefinedSplit
from solvers import by_column, estimator, run_r

import sklearn_lhac as sl

FOLDS, VALUES, PATIENCE = 10, 100, 10
REPEAT_SECONDS = 3  # a search is repeated within this time, and its best counts
GLMNET_KINDS = {"lasso", "logistic", "multinomial", "poisson", "multitask", "cox"}
Choice = tuple[float, int]  # the seconds, and the place in the grid of the chosen penalty


class Search(NamedTuple):
    """The problem's `alphas` are the grid, for standardised columns."""

    problem: Problem
    offset: Any = None

    @classmethod
    def of(
        cls, kind: str, X: Any, y: Any, eps: float, offset: Any = None, **options: Any
    ) -> Search:
        y = np.unique(y, return_inverse=True)[1] if kind in ("logistic", "multinomial") else y
        problem = Problem(kind, X, y, np.ones(1), **options)
        model = estimator(problem, standardize=True)
        top = sl.regularization_path(model, X, y, grid=1, offset=offset).values[0]
        top = 1 / (top * len(y)) if hasattr(model, "C") else top
        return cls(replace(problem, alphas=top * np.geomspace(1, eps, VALUES)), offset)

    def folds(self) -> np.ndarray:
        """Each row's fold. Classes are dealt out evenly."""
        y, rows = self.problem.y, np.random.default_rng(0).permutation(len(self.problem.y))
        if self.problem.kind in ("logistic", "multinomial"):
            rows = rows[np.argsort(y[rows], kind="stable")]
        return np.argsort(rows) % FOLDS


def ours(search: Search, patience: int | None = None) -> Choice:
    P, cv = search.problem, PredefinedSplit(search.folds())
    model, grid = estimator(P, standardize=True), P.alphas
    if hasattr(model, "C"):  # it multiplies the summed loss of a fold's training rows
        grid = 1 / (grid * len(P.y) * (1 - 1 / FOLDS))
    fitted = sl.PathSearchCV(model, grid=grid, cv=cv, n_jobs=-1, patience=patience, verbose=0)
    seconds = timed(lambda: fitted.fit(P.X, P.y, offset=search.offset))[0]
    return seconds, int(np.nanargmax(fitted.cv_results_["mean_test_score"]))


def cv_glmnet(search: Search) -> Choice:
    extra = {"folds": search.folds()} | ({} if search.offset is None else {"offset": search.offset})
    results = run_r("cv.glmnet", search.problem, 0, extra)
    return results["seconds"][0], int(results["choice"][0])


def lasso_cv(search: Search) -> Choice:
    P = search.problem
    X, cv = by_column(P.scaled_columns()[0]), PredefinedSplit(search.folds())
    fitted = ElasticNetCV(l1_ratio=P.l1_ratio, alphas=P.alphas, cv=cv, n_jobs=-1)
    return timed(lambda: fitted.fit(X, P.y))[0], int(fitted.mse_path_.mean(axis=1).argmin())


def coxnet(search: Search) -> Choice:
    """scikit-survival has no search of its own, so only its eleven paths are timed."""
    from sksurv.linear_model import CoxnetSurvivalAnalysis
    from sksurv.util import Surv

    P, folds = search.problem, search.folds()
    X, y = P.scaled_columns()[0], Surv.from_arrays(P.y[:, 1] > 0, P.y[:, 0])
    model = CoxnetSurvivalAnalysis(alphas=P.alphas, l1_ratio=1)
    fits = [delayed(model.fit)(X[folds != k], y[folds != k]) for k in range(FOLDS + 1)]
    return timed(lambda: Parallel(-1, "multiprocessing")(fits))[0], -1


def best_of(run: Callable[[], Choice], limit: float) -> Choice | None:
    """In a process of its own; None if it fails, or if one run takes over `limit` seconds."""

    def repeat() -> Iterator[Choice]:
        results: list[Choice] = []
        while len(results) < 3 and sum(seconds for seconds, _ in results) < REPEAT_SECONDS:
            results.append(run())
            yield results[-1]

    return min(in_child(repeat, lambda _: limit), default=None)


def fastest_peer(search: Search, limit: float) -> tuple[str, float, int | None]:
    """Its name, seconds and choice. The name is "none" if all were stopped at the limit."""
    best: tuple[str, float, int | None] = "none", limit, None
    peers = {"cv.glmnet": cv_glmnet}
    if search.problem.kind == "lasso" and search.problem.l1_ratio:
        peers["LassoCV"] = lasso_cv
    if search.problem.kind == "cox":
        peers["scikit-survival"] = coxnet
    for name, peer in peers.items():
        # The margin is for starting R, and for copying X.
        result = best_of(lambda peer=peer: peer(search), best[1] + 3 + 2e-7 * search.problem.X.size)
        best = (name, *result) if result and result[0] < best[1] else best
    return best


def survival(name: str, eps: float, columns: Any = slice(None)) -> Search:
    file = np.load(DATA / f"{name}.npz")
    X = np.ascontiguousarray(file["X"][:, columns], float)
    return Search.of("cox", X, np.c_[file["time"] + 1, file["event"]], eps)


def policies(rows: int = 200_000) -> Search:
    """The last column of `claims` is the log exposure."""
    table = claims()
    X, offset = table.X[:rows, :-1], table.X[:rows, -1].toarray().ravel()
    return Search.of("poisson", X, table.y[:rows], 1e-3, offset)


def every_second(X: Any, y: Any) -> tuple[Any, Any]:
    return X[::2], y[::2]


def as_numbers(X: Any, y: Any) -> tuple[Any, Any]:
    return X, y * 1.0


def mice() -> Search:
    file = np.load(DATA / "mice_snp.npz")
    return Search.of("lasso", file["X"], file["y"], 5e-2)


TUNED: dict[str, Callable[[], Search]] = {
    "lasso-riboflavin": lambda: Search.of("lasso", *load("riboflavin"), 1e-2),
    "lasso-housing": lambda: Search.of("lasso", *load("california_housing"), 1e-4),
    "lasso-mice-int8": mice,
    "lasso-1000x10000": lambda: Search.of("lasso", *with_target(chain(1000, 10_000, 0.5)), 1e-2),
    "lasso-100000x200": lambda: Search.of("lasso", *with_target(chain(100_000, 200, 0.5)), 1e-4),
    "logistic-leukemia": lambda: Search.of("logistic", *binary("leukemia_golub"), 1e-2),
    "logistic-madelon": lambda: Search.of("logistic", *binary("madelon"), 1e-3),
    "logistic-a9a": lambda: Search.of("logistic", *binary("a9a"), 1e-3),
    "logistic-fashion": lambda: Search.of("logistic", *shirts(10_000), 1e-2),
    "logistic-news": lambda: Search.of("logistic", *news(), 1e-2),
    "logistic-relathe": lambda: Search.of("logistic", *binary("relathe"), 1e-2),
    "logistic-readmission": lambda: Search.of(
        "logistic", *every_second(*binary("readmission")), 1e-2
    ),
    "multinomial-isolet": lambda: Search.of("multinomial", *load("isolet1"), 1e-2),
    "poisson-claims": policies,
    "cox-dlbcl": lambda: survival("dlbcl_survival", 5e-2),
    "cox-flchain": lambda: survival("flchain", 1e-3, [0, 1, 2, 3, 4, 5, 7]),
    "lasso-relathe": lambda: Search.of("lasso", *as_numbers(*binary("relathe")), 1e-2),
}
# The solver was not tuned on these.
HELD_OUT: dict[str, Callable[[], Search]] = {
    "lasso-bardet": lambda: Search.of("lasso", *load("bardet"), 1e-3),
    "lasso-stocks": lambda: Search.of("lasso", stock_returns()[:, 1:], stock_returns()[:, 0], 1e-3),
    "logistic-prostate": lambda: Search.of("logistic", *binary("prostate"), 1e-2),
    "logistic-p53": lambda: Search.of("logistic", *binary("p53_pathways"), 1e-2),
    "logistic-w8a": lambda: Search.of("logistic", *binary("w8a"), 1e-3),
    "logistic-connect4": lambda: Search.of("logistic", *binary("connect4"), 1e-3),
}


def rows(patterns: list[str], limit: float) -> Iterator[dict[str, Any]]:
    for suite, searches in {"tuned": TUNED, "held out": HELD_OUT}.items():
        speed_ups = []
        for name, build in searches.items():
            if not any(fnmatch.fnmatch(name, pattern) for pattern in patterns):
                continue
            search = build()
            whole = best_of(lambda search=search: ours(search), 10 * limit)
            patient = best_of(lambda search=search: ours(search, PATIENCE), 10 * limit)
            assert whole and patient, f"Our search failed on {name}."
            peer, seconds, choice = fastest_peer(search, limit)
            speed_ups.append(seconds / whole[0])
            X = search.problem.X
            yield {
                "search": name,
                "shape": "{} x {}".format(*X.shape) + " sparse" * sparse.issparse(X),
                "seconds": whole[0],
                "fastest peer": peer,
                "its seconds": seconds,
                "speed-up": speed_ups[-1],
                "our choice": whole[1],
                "its choice": "" if choice == -1 else choice,
                "seconds with patience": patient[0],
                "choice with patience": patient[1],
            }
        if speed_ups:
            mean = float(np.exp(np.log(speed_ups).mean()))
            yield {"search": f"geometric mean, {suite}", "speed-up": mean}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("patterns", nargs="*", default=["*"])
    parser.add_argument("--limit", type=float, default=90, help="seconds allowed for a peer")
    parser.add_argument("--write", action="store_true", help="rewrite the manual's table")
    args = parser.parse_args()
    warnings.simplefilter("ignore")
    write_table("searches" if args.write else None, rows(args.patterns, args.limit))
