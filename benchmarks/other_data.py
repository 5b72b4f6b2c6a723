"""Data and penalties outside the race, beside scikit-learn's class at the same accuracy."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from everyday import PROBLEMS
from measure import best_time, write_table
from problems import Problem, binary, covariance, linear, load, standardized
from race import optimum_of, time_to_target
from sklearn import linear_model

import sklearn_lhac as sl

LIMIT = 3.0
RIVALS = {"logistic": "sklearn-liblinear", "multinomial": "sklearn-saga"}


def problems() -> Iterator[tuple[str, Problem]]:
    rng = np.random.default_rng(0)
    X = rng.normal(size=(5000, 1000))
    y = X[:, :50] @ rng.normal(size=50) + rng.normal(size=5000)
    housing, isolet = load("california_housing"), load("isolet1")
    bases = {
        "logistic-connect4": linear("logistic", *binary("connect4"), 1e-2),
        "logistic-isolet": linear("logistic", isolet[0], isolet[1] < 14, 1e-2),
        "logistic-leukemia-raw": linear("logistic", *binary("leukemia_golub_raw"), 1e-2),
        "lasso-housing": linear("lasso", standardized(housing[0]), housing[1], 1e-2),
        "lasso-bardet": linear("lasso", *load("bardet"), 1e-2),
        "lasso-gaussian": linear("lasso", X, y, 1e-2),
        "covariance-isolet": covariance(np.corrcoef(isolet[0][:, :200].T), 0.05),
        "covariance-20x150": covariance(np.corrcoef(X[:20, :150].T), 0.01),
        "logistic-a9a": PROBLEMS["logistic-a9a"](),
        "lasso-riboflavin": PROBLEMS["lasso-riboflavin"](),
    }
    for name, problem in bases.items():
        for factor in (10, 0.1) if name in PROBLEMS else (10, 1, 0.1):
            yield f"{name} x{factor}", replace(problem, alphas=problem.alphas * factor)
    yield "multinomial-connect4 x1", linear("multinomial", *load("connect4"), 1e-2)


def rows() -> Iterator[dict[str, Any]]:
    def row(name: str, ours: float, theirs: float) -> dict[str, Any]:
        return {
            "problem": name,
            "seconds": ours,
            "scikit-learn": theirs if theirs > 0 else f"not in {LIMIT:g} s",
            "speed-up": theirs / ours if theirs > 0 else "",
        }

    for name, problem in problems():
        optimum, rival = optimum_of(problem), RIVALS.get(problem.kind, "sklearn")
        ours = time_to_target("lhac", problem, optimum, 60)
        yield row(name, ours, time_to_target(rival, problem, optimum, LIMIT, 3))
    rng = np.random.default_rng(0)
    X = rng.normal(size=(100, 20))
    y = X[:, :5].sum(axis=1) + rng.normal(size=100)
    liblinear = linear_model.LogisticRegression(l1_ratio=1, solver="liblinear")
    for name, target, models in (
        ("lasso", y, (sl.LHACLasso(0.1), linear_model.Lasso(0.1))),
        ("logistic", y > 0, (sl.LHACLogisticRegression(), liblinear)),
    ):
        times = [best_time(lambda m=m, t=target: m.fit(X, t), most=500) for m in models]
        yield row(f"{name} 100 x 20, defaults", *times)


if __name__ == "__main__":
    write_table("other_data", rows())
