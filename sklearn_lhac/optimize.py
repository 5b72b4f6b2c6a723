"""The solver, for any smooth function."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import linalg, sparse
from scipy.optimize import OptimizeResult

from ._core.control import Control
from ._core.python_loss import FunctionLoss
from ._core.solver import Solver
from ._problems.data import Array
from ._problems.fits import Outcome
from ._problems.penalties import PenaltyShape
from .estimators.inputs import read_numbers
from .estimators.parameters import check_value, step_cap
from .estimators.reporting import warn_unless_converged
from .methods import Method, as_method

_ENDINGS = {
    "converged": (0, "The subgradient met tol."),
    "max_iter": (1, "The number of steps reached max_iter."),
    "stalled": (2, "No step lowers the objective: tol is too small, or the gradient is wrong."),
    "stopped": (99, "The callback raised StopIteration."),
}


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


class _Function:
    """The source of a FunctionLoss. `order` is the user's index of each of the core's variables."""

    metric, typical, coupling, skew, rounding, quadratic = None, 0.0, 1.0, 1.0, 0.0, False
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


def _reporter(callback: Callable[..., Any], function: _Function) -> Callable[[Any, Any], bool]:
    """Call back in either of SciPy's two ways."""
    try:
        wants_result = set(inspect.signature(callback).parameters) == {"intermediate_result"}
    except ValueError:  # some built-in methods have no signature
        wants_result = False

    def on_step(record: Any, solver: Any) -> bool:
        x = function.point(*solver.current_point())
        try:
            if wants_result:
                callback(intermediate_result=OptimizeResult(x=x, fun=record["objective"]))
            else:
                callback(x)
        except StopIteration:
            return True
        return False

    return on_step


def _method(solver: str | Method, has_hessian: bool) -> Method:
    method = as_method(solver)
    if method.blocks:
        raise ValueError("The block method (solver='block-cd') cannot work on a user's function.")
    if method.hessian == "exact" and not has_hessian:
        raise ValueError("hessian='exact' (solver='prox-newton') cannot work without hess.")
    # Every call gives the whole gradient, so working sets would only shrink the Hessian.
    return replace(method, working_sets=method.working_sets and has_hessian)


def minimize(
    fun: Callable[[Array], tuple[float, Any]],
    x0: Any,
    *,
    alpha: float,
    l1_ratio: float | None = None,
    groups: Any = None,
    penalty_factor: Any = None,
    bounds: Any = None,
    hess: Callable[[Array], Any] | None = None,
    solver: str | Method = "auto",
    tol: float = 1e-6,
    max_iter: int = 10_000,
    callback: Callable[..., Any] | None = None,
) -> OptimizeResult:
    """Minimise a smooth function plus a sparsity penalty.

    The penalty is :class:`LHACLasso`'s, or with ``groups`` :class:`LHACGroupLasso`'s. For a
    function that is not convex, the result is a stationary point.

    Parameters
    ----------
    fun : callable
        ``fun(x)`` returns ``(value, gradient)``. A value of ``inf`` means outside the domain.
    x0 : array of shape (n,)
        The start, inside the domain once it is clipped to the bounds.
    alpha : float
        The strength of the penalty.
    l1_ratio, groups, penalty_factor, bounds
        As in the estimators.
    hess : callable, optional
        ``hess(x)`` returns the Hessian, dense or sparse, to seed the model with.
    solver : str or Method, default="auto"
        See :ref:`family`.
    tol : float, default=1e-6
        The limit on the scaled minimum-norm subgradient; see :ref:`stopping`.
    max_iter : int, default=10000
        The most accepted steps.
    callback : callable, optional
        Called after each step with ``x``, or with an ``OptimizeResult`` if its one parameter
        is named ``intermediate_result``. It may raise ``StopIteration``.

    Returns
    -------
    scipy.optimize.OptimizeResult
        With ``x``, ``fun`` (penalty included), ``jac`` (of the smooth part), ``success``,
        ``status``, ``message``, ``nit``, ``nfev``, ``nhev``, ``optimality`` and ``history``.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_lhac import minimize
    >>> target = np.array([3.0, 0.5, -2.0])
    >>> fun = lambda x: (((x - target) ** 2).sum() / 2, x - target)
    >>> minimize(fun, np.zeros(3), alpha=1.0).x.round(6) + 0
    array([ 2.,  0., -1.])
    """
    for name, value in {
        "alpha": alpha,
        "l1_ratio": l1_ratio,
        "tol": tol,
        "max_iter": max_iter,
    }.items():
        check_value(name, value, "minimize")
    x = read_numbers(x0, "x0")
    if x.ndim != 1 or not x.size:
        raise ValueError(f"x0 must be a non-empty vector, got shape {x.shape}.")
    ratio = float(groups is None) if l1_ratio is None else l1_ratio
    shape = PenaltyShape.read(len(x), ratio, penalty_factor, groups, bounds)
    if shape.excluded.any():
        lower, upper = shape.bounds or (-np.inf, np.inf)
        shape.bounds = np.where(shape.excluded, 0, lower), np.where(shape.excluded, 0, upper)
    x = np.clip(x, *shape.bounds) if shape.bounds else x
    function = _Function(fun, hess, shape.lay_out(np.arange(len(x)), 1, None))
    # The time goes into `fun`, so BLAS keeps its threads.
    loss = FunctionLoss(function, Control(1))
    core = Solver(loss, shape.build(), _method(solver, hess is not None), x[function.order])
    core.on_step = callback and _reporter(callback, function)
    (solution,) = core.path([alpha], tol, step_cap(max_iter))
    warn_unless_converged("minimize", [Outcome(*solution[2:])], tol)
    status, message = _ENDINGS[solution.status]
    return OptimizeResult(
        x=function.point(solution.support, solution.values),
        fun=solution.objective,
        jac=function.point(np.arange(len(x)), core.whole_gradient()),
        success=status == 0,
        status=status,
        message=message,
        nit=len(solution.history),
        nfev=function.calls,
        nhev=function.hessians,
        optimality=solution.optimality,
        history=solution.history,
    )
