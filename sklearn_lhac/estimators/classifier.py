"""What `penalty`, `l1_ratio` and `C` mean together in the classifiers."""

from __future__ import annotations

from typing import Any

import numpy as np

from sklearn_lhac._recipes.linear import l1_share
from sklearn_lhac.exceptions import IgnoredArgumentWarning, PenaltyConflictWarning, warn

from .parameters import DEFAULT_PENALTY


def _l1_ratio(parameters: dict[str, Any]) -> float:
    penalty, ratio, is_grouped = (
        parameters["penalty"],
        parameters["l1_ratio"],
        parameters["groups"] is not None,
    )
    if penalty == "l2" and (ratio or is_grouped):
        raise ValueError("penalty='l2' contradicts groups or a positive l1_ratio.")
    if is_grouped:
        return l1_share(parameters)
    if penalty == "elasticnet" and ratio is None:
        raise ValueError("l1_ratio must be specified when penalty is elasticnet.")
    if penalty in ("l2", "deprecated"):
        return float(ratio or 0)
    if penalty != "l1" or ratio != 0:
        return l1_share(parameters)
    # scikit-learn's L1 models have penalty="l1" beside its default l1_ratio, which is 0.
    if penalty is not DEFAULT_PENALTY and parameters["solver"] in ("liblinear", "saga"):
        warn(
            "penalty='l1' contradicts l1_ratio=0, and holds as it does in scikit-learn. Leave one "
            "of them out.",
            PenaltyConflictWarning,
        )
        return 1.0
    warn(
        "l1_ratio=0 overrides penalty='l1', so this is a ridge model, which is not sparse. Pass "
        "penalty='l2' if that is meant.",
        PenaltyConflictWarning,
    )
    return 0.0


def penalty_fields(parameters: dict[str, Any]) -> dict[str, Any]:
    """Those of a recipe."""
    C, alpha, is_penalized = (
        parameters["C"],
        parameters.get("alpha"),
        parameters["penalty"] is not None,
    )
    if alpha == 1 and C != 1:  # scikit-learn 1.10 keeps that default beside a C that is given
        warn(f"alpha=1 gives way to C={C}. Leave one of them out.", IgnoredArgumentWarning)
        alpha = None
    if alpha is not None and C != 1:
        raise ValueError(f"alpha is 1 / C, so set only one of them; got alpha={alpha} and C={C}.")
    name, value, nil = ("C", C, np.inf) if alpha is None else ("alpha", alpha, 0.0)
    return {
        "parameter": name,
        "value": value if is_penalized else nil,
        "l1_ratio": _l1_ratio(parameters),
    }
