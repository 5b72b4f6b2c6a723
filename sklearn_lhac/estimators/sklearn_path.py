"""Paths in the form that scikit-learn's `Lasso.path` returns."""

from __future__ import annotations

from typing import Any

import numpy as np

from sklearn_lhac.selection.path import regularization_path

from .group_lasso import LHACGroupLasso
from .lasso import LHACLasso

# These only pick scikit-learn's algorithm, or its start.
_WITHOUT_EFFECT = ("precompute", "Xy", "copy_X", "coef_init", "check_input", "selection")


def sklearn_path(
    X: Any,
    y: Any,
    *,
    l1_ratio: float,
    eps: float = 1e-3,
    n_alphas: int = 100,
    alphas: Any = None,
    return_n_iter: bool = False,
    sample_weight: Any = None,
    **options: Any,
) -> tuple[Any, ...]:
    options = {name: value for name, value in options.items() if name not in _WITHOUT_EFFECT}
    if np.ndim(y) == 1:
        model = LHACLasso(l1_ratio=l1_ratio, fit_intercept=False, **options)
    elif l1_ratio == 1:
        model = LHACGroupLasso(fit_intercept=False, **options)
    else:
        raise ValueError("A 2-D y needs l1_ratio=1 here: there is no multi-task elastic net.")
    grid = n_alphas if alphas is None else alphas
    path = regularization_path(model, X, y, grid=grid, eps=eps, sample_weight=sample_weight)
    result = path.values, np.moveaxis(path.coefs, 0, -1), path.dual_gaps
    return (*result, path.n_iter.tolist()) if return_n_iter else result
