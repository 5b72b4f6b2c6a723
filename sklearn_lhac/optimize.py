"""The solver, for any smooth function."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from ._core.losses import function_smooth
from ._core.runtime import Control
from ._core.solver import Solver
from ._data.dataset import Array
from ._inputs.labels import column_names
from ._inputs.numbers import read_numbers
from ._inputs.parameters import check_value, method_of, step_cap
from ._problems.fits import Outcome
from ._problems.function import UserFunction
from ._problems.penalty import PenaltyShape
from ._recipes.reporting import warn_unless_converged
from .methods import Method

_ENDINGS = {
    "converged": (0, "The subgradient met tol."),
    "max_iter": (1, "The number of steps reached max_iter."),
    "stalled": (2, "No step lowers the objective: tol is too small, or the gradient is wrong."),
    "stopped": (99, "The callback raised StopIteration."),
}


def _reporter(callback: Callable[..., Any], function: UserFunction) -> Callable[[Any, Any], bool]:
    """Call back in either of SciPy's two ways."""
    try:
        wants_result = set(inspect.signature(callback).parameters) == {"intermediate_result"}
    except ValueError:  # some built-in methods have no signature
        wants_result = False

    def on_step(record: Any, point: Any) -> bool:
        x = function.point(np.arange(function.size), point())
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
    method = method_of(solver)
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
    l1_ratio, groups, penalty_factor, bounds : optional
        As in the estimators.
    hess : callable, optional
        ``hess(x)`` returns the Hessian, dense or sparse, for the solver's model to start from.
    solver : str or Method, default="auto"
        See :ref:`solvers`.
    tol : float, default=1e-6
        The limit on the scaled minimum-norm subgradient; see :ref:`stopping`.
    max_iter : int, default=10000
        The largest number of steps to take. Rejected steps do not count.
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
    shape = PenaltyShape.read(len(x), ratio, penalty_factor, groups, bounds, names=column_names(x0))
    if shape.excluded.any():
        lower, upper = shape.bounds or (-np.inf, np.inf)
        shape.bounds = np.where(shape.excluded, 0, lower), np.where(shape.excluded, 0, upper)
    x = np.clip(x, *shape.bounds) if shape.bounds else x
    function = UserFunction(fun, hess, shape.lay_out(np.arange(len(x)), 1, None))
    # The time goes into `fun`, so BLAS keeps its threads.
    loss = function_smooth(function, Control(1))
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
