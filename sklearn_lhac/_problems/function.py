"""A user's smooth function, as the source of a PythonLoss."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import linalg, sparse

from sklearn_lhac._data.dataset import Array
from sklearn_lhac._inputs.numbers import read_numbers


def _positive_definite(matrix: Array) -> Array:
    """Damp the matrix slightly, and turn any negative curvature round."""
    matrix = (matrix + matrix.T) / 2
    size = np.abs(np.diag(matrix))
    damped = matrix + np.diag(1e-10 * np.where(size > 0, size, size.max() or 1))
    try:
        linalg.cholesky(damped, check_finite=False)
    except linalg.LinAlgError:
        values, vectors = linalg.eigh(matrix)
        return (vectors * np.maximum(np.abs(values), 1e-6 * np.abs(values).max())) @ vectors.T
    return damped


class UserFunction:
    """`order` is the user's index of each of the core's variables."""

    metric, typical, rounding, quadratic, classes = None, 0.0, 0.0, False, 0
    cost = 1e8  # unknown; counting it high makes the solver use a Hessian that is offered

    def __init__(
        self, fun: Callable[..., Any], hess: Callable[..., Any] | None, order: Array
    ) -> None:
        self.fun, self.hess, self.order, self.size = fun, hess, order, len(order)
        self.largest_hessian = 0 if hess is None else 5000
        self.calls = self.hessians = 0

    def point(self, variables: Array, values: Array) -> Array:
        x = np.zeros(self.size)
        x[self.order[variables]] = values
        return x

    def evaluate(self, variables: Array, values: Array, whole: bool) -> tuple[float, float, Array]:
        self.calls += 1
        result = self.fun(self.point(variables, values))
        if np.isscalar(result) and result == np.inf:
            result = result, None
        if not (isinstance(result, tuple | list) and len(result) == 2 and np.size(result[0]) == 1):
            raise TypeError("fun must return a pair: a number, and its gradient.")
        value = float(np.asarray(result[0]).item())
        if value == np.inf:
            return value, np.inf, np.zeros(self.size)
        if not np.isfinite(value):
            raise ValueError(
                f"fun returned {'NaN' if np.isnan(value) else '-inf'} as its value. "
                "Return inf outside the domain, and keep the objective bounded below."
            )
        gradient = read_numbers(result[1], "the gradient that fun returned")
        if gradient.shape != (self.size,):
            raise ValueError(
                f"The gradient has shape {gradient.shape}, but x has shape ({self.size},)."
            )
        return value, np.inf, gradient[self.order]

    def hessian(self, variables: Array, values: Array, effort: int) -> tuple[Array, bool]:
        assert self.hess is not None
        self.hessians += 1
        matrix, chosen = self.hess(self.point(variables, values)), self.order[variables]
        if np.shape(matrix) != (self.size, self.size):
            raise ValueError(
                f"hess returned shape {np.shape(matrix)}, but x has shape ({self.size},)."
            )
        if sparse.issparse(matrix):
            block = sparse.csr_matrix(matrix)[chosen][:, chosen].toarray()
        else:
            block = np.asarray(matrix)[np.ix_(chosen, chosen)]
        return _positive_definite(read_numbers(block, "the Hessian that hess returned")), True
