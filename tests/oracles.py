"""Independent answers: objectives and duality gaps in NumPy, and optima from cvxpy."""

import warnings
from dataclasses import dataclass, replace
from functools import cache
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import optimize, sparse, special

from sklearn_lhac import (
    LHACBinomialRegressor,
    LHACGammaRegressor,
    LHACGroupLasso,
    LHACLinearSVC,
    LHACLogisticRegression,
    LHACPoissonRegressor,
)

BY_PARAMETER = {"delta": "huber", "quantile": "pinball", "theta": "counts"}


def _halves(values):
    """Two floats of 26 bits each that add up to each value, so that their products are exact."""
    fractions, exponents = np.frexp(values)
    high = np.ldexp(np.rint(np.ldexp(fractions, 26)), exponents - 26)
    return high, values - high


def accurate_product(X, coef, *addends):
    """X @ coef plus the addends, as if in twice the precision (Ogita, Rump and Oishi 2005).

    NumPy's long double would be shorter, but on Windows and Apple's ARM it is only a double.
    """
    used, shape = np.flatnonzero(coef.any(axis=1)), (len(X), coef.shape[1])
    if len(X) > 1 and len(used) * np.prod(shape) > 2**14:  # temporaries should stay in cache
        whole = [X, *(np.broadcast_to(own, shape) for own in addends)]
        halves = zip(*(np.array_split(own, 2) for own in whole))
        return np.vstack([accurate_product(rows, coef, *rest) for rows, *rest in halves])
    left, right = X[:, used].T[:, :, None], coef[used][:, None, :]
    (a, b), (c, d), terms = _halves(left), _halves(right), left * right
    error = (a * c - terms + a * d + b * c + b * d).sum(axis=0)
    terms = np.concatenate([terms, [np.broadcast_to(own, shape) for own in addends]])
    while len(terms) > 1:  # add in pairs, and keep what each sum has lost
        half = len(terms) // 2
        first, second = terms[:half], terms[half : 2 * half]
        sums = first + second
        kept = sums - first
        error += ((first - (sums - kept)) + (second - kept)).sum(axis=0)
        terms = np.concatenate([sums, terms[2 * half :]])
    return terms[0] + error


@dataclass
class Objective:
    """sum_i weight_i loss_i + the penalty of `coef * unit`; coef is (features, outputs)."""

    loss: str
    X: np.ndarray
    Y: np.ndarray
    weight: np.ndarray
    offset: np.ndarray
    intercept: bool
    unit: np.ndarray
    l1: np.ndarray
    l2: np.ndarray
    groups: list
    lower: np.ndarray
    upper: np.ndarray
    parameter: float = 0  # Tweedie's power, Huber's delta, the quantile or theta

    @classmethod
    def of(cls, model, X, y, sample_weight=None, offset=None):
        """Read the documented objective off an estimator's parameters. Groups must be labels."""
        X = np.asarray(X.toarray() if sparse.issparse(X) else X, float)
        n, p = X.shape
        weight = np.ones(n) if sample_weight is None else np.asarray(sample_weight, float)
        if hasattr(model, "C"):
            Y = (np.asarray(y)[:, None] == np.unique(y)) * 1.0
            Y = Y[:, 1:] if Y.shape[1] == 2 else Y
            loss = "hinge" if isinstance(model, LHACLinearSVC) else "logistic"
            if isinstance(model, LHACLogisticRegression) and Y.shape[1] > 1:
                loss = "multinomial"
            strength, weight = (0, weight) if np.isinf(model.C) else (1, model.C * weight)
        else:
            Y, strength = np.asarray(y, float).reshape(n, -1), model.alpha
            power = 1 if isinstance(model, LHACPoissonRegressor) else getattr(model, "power", 0)
            power = 2 if isinstance(model, LHACGammaRegressor) else power
            loss = {0: "squared", 1: "poisson", 2: "gamma"}.get(power, "tweedie")
            loss = next((own for name, own in BY_PARAMETER.items() if hasattr(model, name)), loss)
            loss = "binomial" if isinstance(model, LHACBinomialRegressor) else loss
            weight = weight / weight.sum()
        labels = getattr(model, "groups", None)
        if labels is None and isinstance(model, LHACGroupLasso):
            labels = 1
        if isinstance(labels, int):
            labels = np.arange(p) // labels
        ratio = float(labels is None) if model.l1_ratio is None else model.l1_ratio
        ratio = 0.0 if getattr(model, "penalty", None) == "l2" else ratio
        lower, upper = (np.full(p, limit, float) for limit in model.bounds or (-np.inf, np.inf))
        lower = np.zeros(p) if model.positive else lower
        members = np.arange(p)[:, None]
        if labels is not None:
            members = [np.flatnonzero(np.asarray(labels) == label) for label in np.unique(labels)]
        factor = np.sqrt([len(each) for each in members])
        if model.penalty_factor is not None:
            factor = np.array(model.penalty_factor, float)
        for index in np.flatnonzero(np.isinf(factor)):
            lower[members[index]], upper[members[index]], factor[index] = 0, 0, 1
        l1, l2, groups = strength * ratio * np.ones(p), np.zeros(p), []
        if labels is None:
            l1, l2 = l1 * factor, strength * (1 - ratio) * factor
        else:
            groups = [(m, f) for m, f in zip(members, strength * (1 - ratio) * factor) if f > 0]
        unit = np.ones(p)
        if model.standardize:
            shifted = X - X[weight.argmax()]
            shifted -= np.average(shifted, 0, weight)
            unit = np.sqrt(np.average(shifted**2, 0, weight))
            unit[unit == 0] = 1
        offset = np.zeros((n, 1)) if offset is None else np.reshape(offset, (n, -1))
        return cls(
            loss,
            X,
            Y,
            weight,
            offset,
            model.fit_intercept,
            unit,
            l1,
            l2,
            groups,
            lower,
            upper,
            next(
                (
                    vars(model)[own]
                    for own in ("theta_", "power", *BY_PARAMETER)
                    if own in vars(model)
                ),
                0,
            ),
        )

    def parts(self, model):
        """The scaled coefficients and the predictions."""
        coef = np.atleast_2d(model.coef_).T.astype(float)
        z = accurate_product(self.X, coef, model.intercept_, self.offset)
        return coef * self.unit[:, None], z

    def losses(self, z):
        Y = self.Y
        if self.loss == "squared":
            return ((z - Y) ** 2).sum(axis=1) / 2
        if self.loss == "hinge":
            return (np.maximum(1 - (2 * Y - 1) * z, 0) ** 2).sum(axis=1)
        if self.loss == "logistic":
            return np.logaddexp(0, (1 - 2 * Y) * z).sum(axis=1)
        if self.loss == "poisson":
            return (np.exp(z) - Y - Y * z + special.xlogy(Y, Y)).sum(axis=1)
        if self.loss == "huber":
            return special.huber(self.parameter, z - Y).sum(axis=1)
        if self.loss == "pinball":
            return ((Y - z) * (self.parameter - (z > Y))).sum(axis=1)
        if self.loss in ("binomial", "counts"):
            trials, shift, constant = self.as_binomial()
            losses = Y * np.logaddexp(0, shift - z) + (trials - Y) * np.logaddexp(0, z - shift)
            return (losses + constant).sum(axis=1)
        if self.loss == "gamma":
            return (z - np.log(Y) + Y / np.exp(z) - 1).sum(axis=1)
        if self.loss == "tweedie":
            a, b = 2 - self.parameter, 1 - self.parameter
            with np.errstate(over="ignore"):
                return (Y**a / (a * b) - Y * np.exp(b * z * (Y > 0)) / b + np.exp(a * z) / a).sum(1)
        return special.logsumexp(z - (z * Y).sum(axis=1, keepdims=True), axis=1)

    def as_binomial(self):
        """The trials of which Y are successes, the prediction at even odds, and a constant."""
        Y, theta = self.Y, self.parameter
        if self.loss == "binomial":
            return 1, 0, -special.entr(Y) - special.entr(1 - Y)
        return Y + theta, np.log(theta), special.betaln(Y + 1, theta) + np.log(Y + theta)

    def derivatives(self, z):
        """Slopes of shape (rows, outputs) and Hessians of shape (rows, outputs, outputs)."""
        Y, sign, eye = self.Y, 2 * self.Y - 1, np.eye(self.Y.shape[1])
        if self.loss == "multinomial":
            p = special.softmax(z, axis=1)
            return p - Y, p[:, :, None] * (eye - p[:, None, :])
        if self.loss == "squared":
            slope, curvature = z - Y, np.ones_like(z)
        elif self.loss == "hinge":
            slope, curvature = -2 * sign * np.maximum(1 - sign * z, 0), 2.0 * (sign * z < 1)
        elif self.loss == "logistic":
            slope = -sign * special.expit(-sign * z)
            curvature = special.expit(z) * special.expit(-z)
        elif self.loss in ("binomial", "counts"):
            trials, shift, _ = self.as_binomial()
            p, q = special.expit(z - shift), special.expit(shift - z)
            slope, curvature = (trials - Y) * p - Y * q, trials * p * q
        elif self.loss == "huber":
            slope = np.clip(z - Y, -self.parameter, self.parameter)
            curvature = 1 - np.abs(slope) / self.parameter  # so that a correction stays in bounds
        elif self.loss in ("gamma", "tweedie"):
            power = self.parameter or 2
            up, down = np.exp((2 - power) * z), Y * np.exp((1 - power) * z * (Y > 0))
            slope, curvature = up - down, (2 - power) * up + (power - 1) * down
        else:
            slope, curvature = np.exp(z) - Y, np.exp(z)
        return slope, curvature[:, :, None] * eye

    def conjugates(self, slope):
        Y = self.Y
        if self.loss == "squared":
            return (slope**2 / 2 + slope * Y).sum(axis=1)
        if self.loss == "hinge":
            signed = (2 * Y - 1) * slope
            return np.where(signed > 1e-9, np.inf, signed + signed**2 / 4).sum(axis=1)
        if self.loss == "huber":
            is_inside = np.abs(slope) <= self.parameter * (1 + 1e-14)
            return np.where(is_inside, slope**2 / 2 + slope * Y, np.inf).sum(axis=1)
        if self.loss == "gamma":
            return (slope * (np.log(Y) + 1) - special.entr(1 - slope)).sum(axis=1)
        if self.loss == "tweedie":  # find the prediction that has this slope, by halving
            z = np.log(np.where(Y > 0, Y, 1))
            for step in 2.0 ** np.arange(7, -34, -1):
                z = z + np.where(self.derivatives(z)[0] < slope, step, -step)
            conjugate = (slope * z).sum(axis=1) - self.losses(z)
            return np.where(((Y == 0) & (slope < -1e-12)).any(axis=1), np.inf, conjugate)
        mean = np.where(slope + Y > -1e-12, np.maximum(slope + Y, 0), -1)
        if self.loss in ("binomial", "counts"):
            trials, shift, constant = self.as_binomial()
            entropy = special.entr(mean / trials) + special.entr(np.maximum(1 - mean / trials, 0))
            return (slope * shift - trials * entropy - constant).sum(axis=1)
        if self.loss == "poisson":
            return (-special.entr(mean) - slope + special.entr(Y)).sum(axis=1)
        rest = special.entr(np.maximum(1 - mean, 0)) if self.loss == "logistic" else 0
        return -(special.entr(mean) + rest).sum(axis=1)

    def penalty(self, coef):
        total = self.l1 @ np.abs(coef).sum(axis=1) + self.l2 @ (coef**2).sum(axis=1) / 2
        return total + sum(f * np.linalg.norm(coef[members]) for members, f in self.groups)

    def value(self, model):
        coef, z = self.parts(model)
        return self.weight @ self.losses(z) + self.penalty(coef)

    def free(self):
        free = (self.l1 == 0) & (self.l2 == 0)
        for members, _ in self.groups:
            free[members] = False
        return free

    def is_separated(self):
        """Whether the free coefficients can lower some row's loss for ever, and raise none.

        A linear program counts the margins that one direction can widen.
        """
        free, used = self.free(), self.weight > 0
        A, Y = self.X[used][:, free], self.Y[used]
        A = A - (A[0] if self.intercept else 0)
        A = np.column_stack([A / np.abs(A).max(axis=0, initial=1e-300), np.ones(len(A))])
        if self.loss not in ("logistic", "multinomial", "poisson", "tweedie", "binomial", "counts"):
            return False
        if self.loss == "multinomial":
            rows, others = np.nonzero(Y == 0)
            signs = Y[rows] - np.eye(Y.shape[1])[others]
        else:
            rows = np.arange(len(A))
            signs = 2 * Y - 1 if self.loss in ("logistic", "binomial") else -np.ones_like(Y)
        margins = (A[rows, :, None] * signs[:, None, :]).reshape(len(rows), -1)
        pinned = (Y[rows, 0] > 0) & (self.loss in ("poisson", "tweedie", "counts"))
        pinned |= (Y[rows, 0] % 1 > 0) & (self.loss == "binomial")
        return self.can_widen(margins, pinned, free, Y.shape[1])

    def can_widen(self, margins, pinned, free, outputs):
        open_ends = [
            np.append(np.isinf(limit[free]), self.intercept) for limit in (self.lower, self.upper)
        ]
        limits = np.where(np.transpose(open_ends), [-np.inf, np.inf], 0).repeat(outputs, axis=0)
        widest = optimize.milp(
            -margins.sum(axis=0),
            constraints=optimize.LinearConstraint(margins, 0, np.where(pinned, 0, 1)),
            bounds=optimize.Bounds(*limits.T),
        )
        return -widest.fun > 0.5

    def gap(self, model):
        """The objective minus the best of a few lower bounds, each from a feasible dual point.

        The slopes are first corrected, by a Newton step, to be orthogonal to the free
        columns. They are then shrunk until the penalty's conjugate is finite.
        """
        if self.loss == "pinball":  # its slopes do not tell the dual point
            return self.value(model) - self.pinball_bound()
        outputs = self.Y.shape[1]
        if outputs > 1 and self.loss != "multinomial" and not self.groups:
            offset = np.broadcast_to(self.offset, self.Y.shape)
            intercepts = np.broadcast_to(model.intercept_, outputs)
            return sum(
                replace(self, Y=self.Y[:, [k]], offset=offset[:, [k]]).gap(
                    SimpleNamespace(coef_=model.coef_[k], intercept_=intercepts[k])
                )
                for k in range(outputs)
            )
        coef, z = self.parts(model)
        X = self.X - (self.X[self.weight.argmax()] if self.intercept else 0)
        X = (X - (np.average(X, 0, self.weight) if self.intercept else 0)) / self.unit
        lower, upper = (limit[:, None] * self.unit[:, None] for limit in (self.lower, self.upper))
        loose = self.free()[:, None] & (coef > lower * (1 - 1e-12)) & (coef < upper * (1 - 1e-12))
        slope = self.orthogonal_slopes(z, X, loose)
        pull = -X.T @ (self.weight[:, None] * slope)
        rounding = 1e-13 * np.abs(X).T @ (self.weight[:, None] * np.abs(slope))
        pull = np.where(loose | (np.abs(pull) < rounding), 0, pull)
        pull = np.where(np.where(pull > 0, upper, lower) == 0, 0, pull)
        limit = np.abs(np.where(pull > 0, upper, lower))

        owner = np.full(len(coef), len(self.groups))  # the last stands for features without a group
        for group, (members, _) in enumerate(self.groups):
            owner[members] = group
        f = np.array([*(level for _, level in self.groups), 0])[owner, None]

        def norms(values):
            """Of each entry's group, or 1 where that is zero."""
            sizes = np.sqrt(np.bincount(owner, (values**2).sum(axis=1)))[owner, None]
            return np.where(sizes > 0, sizes, 1)

        at_bound = (np.abs(coef) >= limit * (1 - 1e-12)) & (coef != 0)
        share = f * np.abs(coef) / norms(coef)

        def conjugate(scale):
            excess = np.maximum(scale * np.abs(pull) - self.l1[:, None], 0)
            if self.groups:
                # Entries at a bound go to the bound first, as far as the norm leaves them.
                taken = np.where(at_bound, np.maximum(excess - scale * share, 0), 0)
                rest = excess - taken
                excess = taken + rest * np.maximum(0, 1 - f / norms(rest))
            l2, moving = np.broadcast_to(self.l2[:, None], excess.shape), excess > 0
            with np.errstate(divide="ignore", invalid="ignore"):
                best = np.minimum(excess / l2, limit)[moving]
            if np.isinf(best).any():
                return np.inf
            return np.sum(excess[moving] * best - l2[moving] * best**2 / 2)

        @cache
        def bound(scale):
            return self.dual_loss(slope, scale) - conjugate(scale)

        # The bound is concave in the scale, and -inf only above some point.
        low, high, golden = 0.0, 1.0, (3 - 5**0.5) / 2
        first, second = golden, 1 - golden
        for _ in range(72):
            if bound(first) < bound(second):
                low, first, second = first, second, high - golden * (high - first)
            else:
                high, first, second = second, low + golden * (second - low), first
        return self.value(model) - max(bound(low), bound(1.0), bound(0.0))

    def pinball_bound(self):
        """The optimum, from the linear program where it is one, and else from cvxpy."""
        X = self.X - (np.average(self.X, 0, self.weight) if self.intercept else 0)
        scale, Y = np.abs(X).max(axis=0) + ~X.any(axis=0), self.Y - self.offset
        Y = Y - np.median(Y) * self.intercept
        size = self.weight @ np.abs(Y[:, 0]) or 1
        if self.groups or self.l2.any():
            return replace(self, X=X, Y=Y, offset=0 * Y).optimum(tol=1e-12)
        columns, eye = (
            np.column_stack([X / scale, np.full(len(X), self.intercept)]),
            sparse.eye(len(X)),
        )
        l1, weight = np.append(self.l1 * self.unit / scale, 0), self.weight / self.weight.max()
        costs = [l1 / self.weight.max()] * 2 + [
            self.parameter * weight,
            (1 - self.parameter) * weight,
        ]
        limits = [np.append(own * scale / size, np.inf) for own in (self.upper, -self.lower)]
        limits = np.concatenate([*limits, np.full(2 * len(X), np.inf)])
        found = optimize.linprog(
            np.concatenate(costs),
            A_eq=sparse.hstack([sparse.csr_array(columns), sparse.csr_array(-columns), eye, -eye]),
            b_eq=Y[:, 0] / size,
            bounds=np.column_stack([np.zeros(len(limits)), limits]),
            options={"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10},
        )
        return found.fun * size * self.weight.max()

    def dual_loss(self, slope, scale):
        """The least of the loss minus its product with the scaled slopes."""
        linear, used = self.weight @ (scale * slope * self.offset).sum(axis=1), self.weight > 0
        return linear - self.weight[used] @ self.conjugates(scale * slope)[used]

    def orthogonal_slopes(self, z, X, loose):
        slope, hessian = self.derivatives(z)
        columns = np.column_stack([X, np.ones(len(X))])
        features, outputs = np.nonzero(np.vstack([loose, np.full(loose.shape[1], self.intercept)]))
        A = columns[:, features]
        A = A / np.where(A.any(axis=0), np.abs(A).max(axis=0, initial=0), 1)
        for _ in range(2 if len(features) else 0):
            reach = hessian[:, :, outputs] * A[:, None, :]
            system = np.einsum("i,ia,iab->ab", self.weight, A, reach[:, outputs])
            step = np.linalg.lstsq(system, self.weight @ (A * slope[:, outputs]), rcond=1e-14)[0]
            slope = slope - reach @ step
        return slope

    def optimum(self, zero_sum=False, tol=1e-8):
        """The least objective, by cvxpy's interior-point solver."""
        cp = pytest.importorskip("cvxpy")

        Y, (n, p) = self.Y, self.X.shape
        coef, intercept = cp.Variable((p, Y.shape[1])), cp.Variable((1, Y.shape[1]))
        z = self.X / self.unit @ coef + self.intercept * np.ones((n, 1)) @ intercept
        z = z + np.broadcast_to(self.offset, Y.shape)
        total = self.cvxpy_loss(z) + cp.sum(self.l1 @ cp.abs(coef))
        total += cp.sum(self.l2 @ cp.square(coef)) / 2
        total += sum(f * cp.norm(coef[members], "fro") for members, f in self.groups)
        limits = [
            coef[j] >= self.lower[j] * self.unit[j] for j in np.flatnonzero(self.lower > -np.inf)
        ]
        limits += [
            coef[j] <= self.upper[j] * self.unit[j] for j in np.flatnonzero(self.upper < np.inf)
        ]
        limits += [cp.sum(coef) == 0] if zero_sum else []
        accuracy = {"tol_gap_abs": tol, "tol_gap_rel": tol, "tol_feas": tol}
        with warnings.catch_warnings():  # it may end just short of a tol near rounding
            warnings.filterwarnings("ignore" if tol < 1e-8 else "default", "Solution may be inacc")
            problem = cp.Problem(cp.Minimize(total), limits)
            return problem.solve(cp.CLARABEL, canon_backend="SCIPY", **accuracy)

    def cvxpy_loss(self, z):
        cp = pytest.importorskip("cvxpy")

        Y, a, b = self.Y, 2 - self.parameter, 1 - self.parameter
        losses = {
            "squared": lambda: cp.square(z - Y) / 2,
            "hinge": lambda: cp.square(cp.pos(1 - cp.multiply(2 * Y - 1, z))),
            "logistic": lambda: cp.logistic(cp.multiply(1 - 2 * Y, z)),
            "multinomial": lambda: cp.log_sum_exp(z, axis=1) - cp.sum(cp.multiply(Y, z), axis=1),
            "poisson": lambda: cp.exp(z) - Y - cp.multiply(Y, z) + special.xlogy(Y, Y),
            "gamma": lambda: z - np.log(Y) + cp.multiply(Y, cp.exp(-z)) - 1,
            "tweedie": lambda: (
                Y**a / a / b + cp.multiply(-Y / b, cp.exp(b * z)) + cp.exp(a * z) / a
            ),
            "huber": lambda: cp.huber(z - Y, self.parameter) / 2,
            "pinball": lambda: cp.maximum(self.parameter * (Y - z), (1 - self.parameter) * (z - Y)),
        }
        if self.loss in ("binomial", "counts"):
            trials, shift, constant = self.as_binomial()
            own = cp.multiply(trials, cp.logistic(z - shift)) - cp.multiply(Y, z - shift)
            return cp.sum(self.weight @ (own + constant))
        return cp.sum(self.weight @ losses[self.loss]())


def covariance_weights(model, S):
    factor = (
        np.ones_like(S) if model.penalty_factor is None else np.array(model.penalty_factor, float)
    )
    weights = np.where(
        np.isinf(factor), np.inf, model.alpha * np.where(np.isinf(factor), 0, factor)
    )
    if not model.penalize_diagonal:
        np.fill_diagonal(weights, 0)
    return weights * (np.sqrt(np.outer(np.diag(S), np.diag(S))) if model.standardize else 1)


def covariance_objective(model, S):
    """The objective of a fitted model, and its gap to the clipped dual point."""
    weights, T = covariance_weights(model, S), model.precision_
    value = np.sum(S * T) - np.linalg.slogdet(T)[1] + weights[T != 0] @ np.abs(T[T != 0])
    scale = np.sqrt(np.outer(np.diag(T), np.diag(T)))
    dual = S + np.clip(np.linalg.inv(T / scale) / scale - S, -weights, weights)
    if np.linalg.eigvalsh(dual * scale)[0] <= 0:
        return value, np.inf
    return value, value - np.linalg.slogdet(dual)[1] - len(S)


def covariance_optimum(model, S):
    cp = pytest.importorskip("cvxpy")

    weights, T = covariance_weights(model, S), cp.Variable(S.shape, symmetric=True)
    banned = np.isinf(weights)
    penalty = cp.sum(cp.multiply(np.where(banned, 0, weights), cp.abs(T)))
    goal = cp.Minimize(cp.trace(S @ T) - cp.log_det(T) + penalty)
    return cp.Problem(goal, [T[banned] == 0] if banned.any() else []).solve(cp.CLARABEL)
