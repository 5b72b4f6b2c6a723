"""How far the estimates of `validate` are from the truth, and how often their intervals cover it.

    python benchmarks/validation.py [--repeats N] [--write]

The truth is the metric of the search that is fitted on all rows, on 20,000 new ones.
"""

from __future__ import annotations

import argparse
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
from everyday import chain
from intervals import FAMILIES, TRUE
from joblib import Parallel, delayed
from measure import write_table
from sklearn.metrics import brier_score_loss, roc_auc_score

import sklearn_lhac as sl

NEW_ROWS = 20_000
SHAPES = {"tall": (500, 20), "wide": (200, 400)}


def truths(fitted: Any, family: str, X: np.ndarray, y: np.ndarray) -> dict[str, float]:
    if family == "Cox":
        linear, line = fitted.predict(X), sl.LHACCoxRegression(alpha=0)
        found = {"concordance": fitted.score(X, y)}
    else:
        linear, line = fitted.decision_function(X), sl.LHACLogisticRegression(alpha=0)
        chances = fitted.predict_proba(X)[:, 1]
        found = {"auc": roc_auc_score(y, linear), "brier": brier_score_loss(y, chances)}
    slope = line.fit(linear[:, None], y).coef_.item() if np.ptp(linear) else np.nan
    return found | {"calibration_slope": slope}


def trial(family: str, shape: str, seed: int) -> dict[str, tuple[float, float, float, bool]]:
    """For each metric: the truth, the estimate, the apparent value, and whether it is covered."""
    warnings.simplefilter("ignore")
    (model, draw, size, _), (n, p) = FAMILIES[family], SHAPES[shape]
    rng, X, coef = np.random.default_rng([seed, 2]), chain(n + NEW_ROWS, p, 0.5, seed), np.zeros(p)
    coef[rng.choice(p, TRUE, replace=False)] = rng.choice([-size, size], TRUE)
    y, search = draw(rng, X @ coef), sl.PathSearchCV(model, grid=15, eps=0.05)
    table = sl.validate(search, X[:n], y[:n], random_state=seed).to_frame()
    return {
        name: (truth, own.estimate, own.apparent, own.low <= truth <= own.high)
        for name, truth in truths(search.fit(X[:n], y[:n]), family, X[n:], y[n:]).items()
        for own in [table.loc[name]]
    }


def rows(repeats: int) -> Iterator[dict[str, Any]]:
    with Parallel(-1) as pool:
        for family, shape in (
            (family, shape) for family in ("logistic", "Cox") for shape in SHAPES
        ):
            trials = pool(delayed(trial)(family, shape, seed) for seed in range(repeats))
            for name in trials[0]:
                truth, estimate, apparent, covers = np.array([own[name] for own in trials]).T
                yield {
                    "model": family,
                    "data": "{} by {}".format(*SHAPES[shape]),
                    "metric": name,
                    "truth": np.nanmean(truth),
                    "bias": np.nanmean(estimate - truth).round(3),
                    "bias of the apparent": np.nanmean(apparent - truth).round(3),
                    "% covered": 100 * covers.mean(),
                }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=200)
    parser.add_argument("--write", action="store_true", help="rewrite the manual's table")
    args = parser.parse_args()
    write_table("validation" if args.write else None, rows(args.repeats))
