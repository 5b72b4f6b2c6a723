"""Do the published findings about the family hold here? Also draws the manual's two plots."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from typing import Any

import dask
import dask.array as da
import numpy as np
from everyday import PROBLEMS
from matplotlib import pyplot
from measure import RESULTS, write_table
from problems import load
from race import optimum_of
from solvers import estimator

import sklearn_lhac as sl
from sklearn_lhac import Method

Row = dict[str, Any]


def draw(
    ax: Any, curves: dict[str, Any], target: float, title: str, unit: str = "steps"
) -> dict[str, float]:
    """Plot each curve, and return when it first reaches the target."""
    reached = {}
    for name, curve in curves.items():
        x, y = curve if isinstance(curve, tuple) else (np.arange(1, len(curve) + 1), curve)
        ax.semilogy(x, np.maximum(y, target / 100), label=name)
        reached[name] = x[np.argmax(y <= target)] if (y <= target).any() else np.inf
    ax.axhline(target, color="0.7", linestyle=":")
    ax.set(title=title, xlabel=unit)
    ax.legend(fontsize="small")
    return reached


def verdict(finding: str, counts: dict[str, float], holds: Any) -> Row:
    measured = ", ".join(f"{name} {count:g}" for name, count in counts.items())
    return {"finding": finding, "measured": measured, "holds": "yes" if holds else "no"}


def errors(models: dict[str, Any], X: Any, y: Any) -> dict[str, Any]:
    """Each model's relative objective error, step by step."""
    best = next(iter(models.values()))
    best = type(best)(**best.get_params() | {"solver": "auto", "tol": 1e-12}).fit(X, y).objective_
    return {
        name: model.fit(X, y).history_["objective"] / best - 1 for name, model in models.items()
    }


def on_a9a(axes: Any) -> Iterator[Row]:
    problem = PROBLEMS["logistic-a9a"]()
    first = np.abs(problem.X.T @ (problem.y - 0.5)).max() / len(problem.y) - problem.alphas[0]

    def curves(methods: dict[str, Any]) -> dict[str, Any]:
        models = {
            n: estimator(problem, solver=m, tol=1e-6, max_iter=1500) for n, m in methods.items()
        }
        return {
            n: m.fit(problem.X, problem.y).history_["subgradient"] / first
            for n, m in models.items()
        }

    names = ("fista", "apqna-fh", "apqna-lbfgs", "lhac")
    steps = draw(axes[0], curves({name: name for name in names}), 1e-5, "a9a: relative subgradient")
    for other in ("apqna-fh", "lhac"):
        pair = {name: steps[name] for name in ("fista", other)}
        finding = f"FISTA needs far more steps than {other} (over 3 times)"
        yield verdict(finding, pair, steps["fista"] > 3 * steps[other])
    pair = {name: steps[name] for name in names[2:]}
    yield verdict("Momentum does not help L-BFGS", pair, steps["apqna-lbfgs"] >= steps["lhac"])
    variants = {"prox, random": "lhac", "Armijo": "lhac-l", "cyclic": Method(order="cyclic")}
    steps = draw(axes[1], curves(variants), 1e-5, "a9a: variants of LHAC")
    for other, finding in (("Armijo", "The two searches"), ("cyclic", "Random and cyclic order")):
        pair = {name: steps[name] for name in ("prox, random", other)}
        yield verdict(
            f"{finding} perform alike (within 1.5 times)",
            pair,
            max(pair.values()) < 1.5 * min(pair.values()),
        )


def on_wide_data(ax: Any) -> Iterator[Row]:
    problem = PROBLEMS["logistic-leukemia"]()
    problem.alphas *= 10
    models = {name: estimator(problem, solver=name, tol=1e-9) for name in ("prox-newton", "ista")}
    curves, orders = errors(models, problem.X, problem.y), {}
    draw(ax, curves, 1e-10, "leukemia: relative error")
    ax.set_xscale("log")
    for name, error in curves.items():
        tail = np.flatnonzero((error[:-1] < 1e-2) & (error[:-1] > 1e-7) & (error[1:] > 0))[-200:]
        orders[name] = round(np.log(error[tail + 1]).sum() / np.log(error[tail]).sum(), 2)
    holds = orders["prox-newton"] > 1.7 and orders["ista"] < 1.05
    yield verdict(
        "Proximal Newton converges quadratically, proximal gradient linearly (order)", orders, holds
    )


def on_blocks(axes: Any) -> Iterator[Row]:
    rng = np.random.default_rng(0)
    X = rng.normal(size=(300, 500)) * np.where(np.arange(500) < 25, 10, 1)
    y = X @ (rng.normal(size=500) * (rng.random(500) < 0.3)) / 10
    methods = {name: Method.preset("block-cd", blocks=name) for name in ("uniform", "lipschitz")}
    for alpha, ax in ((1.0, axes[0]), (0.05, axes[1])):
        models = {
            n: sl.LHACLasso(alpha, solver=m, tol=1e-6, max_iter=600) for n, m in methods.items()
        }
        epochs = draw(
            ax, errors(models, X, y), 1e-6, f"Lasso, uneven columns, alpha {alpha:g}", "epochs"
        )
        finding = f"Lipschitz sampling needs fewer epochs (alpha {alpha:g})"
        yield verdict(finding, epochs, epochs["lipschitz"] < epochs["uniform"])
    X, y = load("a9a")
    models = {
        name: sl.LHACLinearSVC(
            C=0.01, groups=5, solver=Method.preset("block-cd", hessian=hessian), max_iter=600
        )
        for name, hessian in (("variable", "exact"), ("fixed", "identity"))
    }
    epochs = draw(
        axes[2], errors(models, X[:5000], y[:5000]), 1e-5, "a9a: group squared hinge", "epochs"
    )
    yield verdict(
        "Variable-metric blocks need fewer epochs", epochs, epochs["variable"] < epochs["fixed"]
    )


def on_the_dual(ax: Any) -> Iterator[Row]:
    X, y = load("a9a")
    X, y = X[:3200].toarray(), y[:3200]
    options = {"penalty": "l2", "C": 0.01, "fit_intercept": False}
    best = sl.LHACLinearSVC(**options, tol=1e-12).fit(X, y).objective_
    curves, all_rounds = {}, {}
    for name, method in (("L-BFGS", Method()), ("block-diagonal", Method(hessian="exact"))):
        with dask.config.set(scheduler="synchronous"):
            model = sl.LHACLinearSVC(**options, dual=True, solver=method, tol=1e-4, max_iter=300)
            history = model.fit(da.from_array(X, (200, -1)), y).history_
        curves[name] = history["objective"] / best - 1
        inner = history["coordinate_steps"] * (history["coordinate_steps"] > 1)
        all_rounds[name] = np.sum((2 + inner)[: 1 + np.argmax(curves[name] <= 1e-4)])
    rounds = draw(ax, curves, 1e-4, "a9a: the dual in 16 blocks", "exchanges of a primal vector")
    for finding, counts in (("that exchange a primal vector", rounds), ("of any kind", all_rounds)):
        holds = counts["L-BFGS"] < counts["block-diagonal"]
        yield verdict(f"In the dual, L-BFGS needs fewer rounds {finding}", counts, holds)


def convergence() -> None:
    figure, axes = pyplot.subplots(1, 3, figsize=(10, 3.2), layout="constrained")
    for ax, name in zip(axes, ("logistic-a9a", "lasso-riboflavin", "covariance-er692")):
        problem, curves = PROBLEMS[name](), {}
        optimum, unit = optimum_of(problem)[0], problem.alphas[0] if "logistic" in name else 1
        for solver in ("auto", "lhac", "fista"):
            model = estimator(
                problem, solver=solver, tol=1e-7, max_iter=60 if "cov" in name else 600
            )
            history = model.fit(problem.X, problem.y).history_
            curves[solver] = history["seconds"], history["objective"] * unit / optimum - 1
        draw(ax, curves, 1e-6, name, "seconds")
        ax.set_xscale("log")
    axes[0].set_ylabel("relative objective error")
    figure.savefig(RESULTS / "convergence.png", dpi=90)


def rows() -> Iterator[Row]:
    figure, axes = pyplot.subplots(3, 3, figsize=(11, 9), layout="constrained")
    axes = axes.ravel()
    yield from on_a9a(axes[:2])
    yield from on_wide_data(axes[2])
    yield from on_blocks(axes[3:6])
    yield from on_the_dual(axes[6])
    for ax in axes[7:]:
        ax.remove()
    figure.savefig(RESULTS / "findings.png", dpi=80)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    RESULTS.mkdir(exist_ok=True)
    write_table("findings", rows())
    convergence()
