"""Paths in the form that scikit-learn's `Lasso.path` returns."""

from __future__ import annotations

from typing import Any

import numpy as np

from sklearn_lhac._paths.fitting import fit_path
from sklearn_lhac._problems.compact import filled_in
from sklearn_lhac._recipes.given import Given

from .blueprint import Blueprint
from .penalized import PenalizedEstimator

# These only pick scikit-learn's algorithm, or its start.
_WITHOUT_EFFECT = ("precompute", "Xy", "copy_X", "coef_init", "check_input", "selection")


def sklearn_path(
    model: PenalizedEstimator,
    X: Any,
    y: Any,
    *,
    eps: float = 1e-3,
    n_alphas: int = 100,
    alphas: Any = None,
    return_n_iter: bool = False,
    sample_weight: Any = None,
    **options: Any,
) -> tuple[Any, ...]:
    options = {name: value for name, value in options.items() if name not in _WITHOUT_EFFECT}
    recipe = Blueprint.of(model.set_params(fit_intercept=False, **options)).recipe
    observed = recipe.read(Given(X, y, sample_weight))
    path = fit_path(recipe, observed, n_alphas if alphas is None else alphas, eps)
    coefs = filled_in(path["_compact"]) if path["_compact"] else path["coefs"]
    result = path["values"], np.moveaxis(coefs, 0, -1), path["dual_gaps"]
    return (*result, path["n_iter"].tolist()) if return_n_iter else result
