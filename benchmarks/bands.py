"""Claim rates on fremtpl2: ordered factors that fuse, against glum with fixed bands.

python benchmarks/bands.py

Both see four fifths of the policies, and are scored on the rest. Each model is timed at one
penalty, and with a search on three folds.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from glum import GeneralizedLinearRegressor, GeneralizedLinearRegressorCV
from measure import best_time, write_table
from problems import DATA
from sklearn.metrics import mean_poisson_deviance
from sklearn.model_selection import KFold

import sklearn_lhac as sl

ORDERED = ["DrivAge", "VehAge", "VehPower", "BonusMalus", "Area"]


def policies() -> tuple[pd.DataFrame, Any, Any]:
    """With the usual caps of four claims and one year."""
    file = np.load(DATA / "fremtpl2.npz")
    frame, years = pd.DataFrame(file["X"], columns=file["columns"]), np.minimum(file["exposure"], 1)
    for name in "VehGas", "VehBrand", "Region":
        frame[name] = pd.Categorical.from_codes(frame[name].astype(int), file[f"levels_{name}"])
    return frame.assign(Density=np.log(frame["Density"])), np.minimum(file["y"], 4) / years, years


def banded(frame: pd.DataFrame) -> pd.DataFrame:
    bands = {
        "DrivAge": np.digitize(frame["DrivAge"], [21, 26, 31, 41, 51, 71]),
        "VehAge": np.digitize(frame["VehAge"], [1, 11]),
        "VehPower": np.minimum(frame["VehPower"], 9),
    }
    frame = frame.assign(BonusMalus=np.minimum(frame["BonusMalus"], 150), **bands)
    return frame.astype(dict.fromkeys(bands, "category"))


def rows() -> Iterator[dict[str, Any]]:
    frame, rate, years = policies()
    is_test, folds = (
        np.random.default_rng(0).random(len(rate)) < 0.2,
        KFold(3, shuffle=True, random_state=0),
    )
    ours = sl.LHACPoissonRegressor(
        1e-4, ordered_features=ORDERED, categorical_features="from_dtype"
    )
    options = {"family": "poisson", "l1_ratio": 1}
    models = {
        "ordered_features, alpha=1e-4": (ours, frame),
        "glum, alpha=1e-4": (GeneralizedLinearRegressor(alpha=1e-4, **options), banded(frame)),
        "glum, no penalty": (
            GeneralizedLinearRegressor(family="poisson", drop_first=True),
            banded(frame),
        ),
        "ordered_features, search of 10": (
            sl.PathSearchCV(ours, grid=10, eps=1e-4, cv=folds),
            frame,
        ),
        "glum, search of 10": (
            GeneralizedLinearRegressorCV(n_alphas=10, min_alpha_ratio=1e-4, cv=folds, **options),
            banded(frame),
        ),
    }
    for name, (model, X) in models.items():
        train = X[~is_test], rate[~is_test], years[~is_test]
        seconds = best_time(lambda model=model, train=train: model.fit(*train), budget=5)
        deviance = mean_poisson_deviance(
            rate[is_test], model.predict(X[is_test]), sample_weight=years[is_test]
        )
        yield {"model": name, "seconds": seconds, "held-out deviance": f"{deviance:.4f}"}


if __name__ == "__main__":
    write_table("bands", rows())
