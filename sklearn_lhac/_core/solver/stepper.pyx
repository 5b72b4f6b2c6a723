"""One proximal quasi-Newton step: model, subproblem, acceptance."""

from libc.math cimport INFINITY, fabs, isfinite, sqrt

from sklearn_lhac._core.kernels cimport simd
from sklearn_lhac._core.losses cimport Loss, Smooth
from sklearn_lhac._core.model cimport Model
from sklearn_lhac._core.penalty cimport Penalty, clip, subgradient
from sklearn_lhac._core.runtime cimport Index, Vector
from sklearn_lhac._core.subproblem cimport ConjugateGradient, CoordinateDescent, Sparsa, Subproblem


cdef Index MOST_BACKTRACKS = 100
cdef double MODEL_SHARE = 0.01  # of the model's decrease, that a step must achieve
cdef double ARMIJO_SHARE = 1e-3
cdef double RELAXATION = 1.015  # a kept inflation falls by this each step, as published
cdef double LEAST_BACKTRACK = 0.05  # of the length; a parabola is no guide to less
cdef double PROBE_SHARE = 1e-3  # of the value: far above rounding, and short enough to be local


cdef enum Acceptance:
    PROX
    SCALE
    ARMIJO


cdef struct Point:
    Vector[double] x, gradient
    double value


cdef int copy_point(Point* to, const Point* source) except -1 nogil:
    to.x.copy_from(source.x)
    to.gradient.copy_from(source.gradient)
    to.value = source.value
    return 0


cdef class Stepper:
    """Moves `current`, which lives on the working set.

    `inflation` multiplies the model after rejections: its seed term under the proximal
    rule, and otherwise all of it. Methods that cannot learn their scale from new pairs
    keep it from step to step; it is the 1 / sigma of the accelerated methods.
    """

    cdef Loss loss
    cdef Penalty penalty
    cdef SeedChooser seeds
    cdef Model model
    cdef Subproblem subproblem, chosen, truncated_newton
    cdef Acceptance acceptance
    cdef bint momentum, interpolates, measure_gamma, keeps_inflation, is_lost_in_rounding
    cdef Point current, ahead, trial
    cdef Vector[double] previous, step, change
    cdef double inflation, fista_t, next_fista_t, length, rounding, decrease
    cdef Index iteration, backtracks

    def __init__(self, Smooth smooth, Penalty penalty, method, seed):
        cdef Loss loss = smooth.loss
        self.loss, self.penalty = loss, penalty
        self.seeds = SeedChooser(smooth.curvature, penalty, method)
        self.model = self.seeds.model
        if method.subproblem == "sparsa":
            self.subproblem = Sparsa(self.model, penalty, loss.control)
        else:
            self.subproblem = CoordinateDescent(self.model, penalty, loss.control, method, seed)
        self.chosen = self.subproblem
        self.truncated_newton = ConjugateGradient(self.model, penalty, loss.control)
        self.acceptance = {"prox": PROX, "scale": SCALE, "armijo": ARMIJO}[method.acceptance]
        self.momentum, self.interpolates = method.momentum is not None, method.hessian == "seeded"
        self.keeps_inflation = self.momentum or method.hessian in ("identity", "frozen")
        self.measure_gamma = method.first_gamma == "measured" and not (
            method.scaling and not loss.metric.empty())
        self.inflation = self.fista_t = 1

    cdef int follow(self, WorkingSet working, bint changed) except -1 nogil:
        """Start on a new problem or working set."""
        self.fista_t = 1
        self.previous.clear()
        if changed:
            self.loss.restrict(working.variables)
            self.model.remap(working.origin)
        self.seeds.follow(changed)
        return 0

    cdef int advance(self, double optimality, double target) except -1 nogil:
        """Take a step; False if none could be found."""
        cdef Index j, support = 0
        cdef Point* base = self.extrapolate() if self.momentum else &self.current
        for j in range(self.penalty.size):
            support += base.x[j] != 0
        self.seeds.prepare(support)
        if (self.seeds.source.kind == NEWTON_CG) != (self.subproblem is self.truncated_newton):
            self.switch_subproblem()
        if self.measure_gamma and self.seeds.source.kind == DIAGONAL:
            self.measure_curvature(base)
        # A coupled seed can bring in variables that do not violate yet, unless looking at them is dear.
        self.subproblem.pose(base.x.data(), base.gradient.data(),
                             self.model.seed.coupled and not self.model.seed.step_costs_vary)
        if not self.search(base, self.seeds.accuracy(optimality, target)):
            self.inflation = self.fista_t = 1
            self.previous.clear()
            return False
        self.accept()
        return True

    cdef int switch_subproblem(self) except -1 with gil:
        self.subproblem = self.truncated_newton if self.subproblem is self.chosen else self.chosen
        return 0

    cdef int place_beyond(self, const double* former, double share) except -1 nogil:
        """Put the trial on the line from `former` through the current point, but keep the signs."""
        cdef Index j
        cdef double x
        copy_point(&self.trial, &self.current)
        self.step.resize(self.penalty.size)
        for j in range(self.penalty.size):
            x = clip(self.penalty, j, self.current.x[j] + share * (self.current.x[j] - former[j]))
            self.trial.x[j] = x if x * self.current.x[j] > 0 else 0
            self.step[j] = self.trial.x[j] - self.current.x[j]
        return 0

    cdef int take_trial_if_lower(self, double penalty_change) except -1 nogil:
        cdef double slope = simd.dot(self.penalty.size, self.step.data(), self.current.gradient.data())
        if self.loss_change(&self.current, slope, -penalty_change) + penalty_change < 0:
            copy_point(&self.current, &self.trial)
        else:
            self.loss.evaluate(self.current.x.data())
        return 0

    cdef Point* extrapolate(self) except NULL nogil:
        """FISTA's point, pulled back within the bounds and the domain."""
        cdef Index j, size = self.penalty.size
        cdef double theta = 1 if self.seeds.hessian in (LBFGS, SEEDED) else 1 / RELAXATION
        if self.previous.empty():
            self.next_fista_t = 1
            return &self.current
        self.next_fista_t = (1 + sqrt(1 + 4 * theta * self.fista_t * self.fista_t)) / 2
        cdef double share = (self.fista_t - 1) / self.next_fista_t
        self.ahead.x.resize(size)
        self.ahead.gradient.resize(size)
        for j in range(size):
            self.ahead.x[j] = clip(
                self.penalty, j, self.current.x[j] + share * (self.current.x[j] - self.previous[j]))
        self.ahead.value = self.loss.evaluate(self.ahead.x.data())
        if not isfinite(self.ahead.value):
            self.next_fista_t = 1
            self.loss.evaluate(self.current.x.data())
            return &self.current
        self.loss.gradient(self.ahead.gradient.data())
        return &self.ahead

    cdef int measure_curvature(self, Point* base) except -1 nogil:
        """Start gamma at the curvature along the first subgradient, by a short step."""
        cdef Index j, size = self.penalty.size
        cdef double squares, met, length
        self.measure_gamma = False
        self.step.resize(size)
        copy_point(&self.trial, base)
        for j in range(size):
            self.step[j] = -subgradient(self.penalty, j, base.x[j], base.gradient[j])
        squares = simd.dot(size, self.step.data(), self.step.data())
        length = PROBE_SHARE * (fabs(base.value) / squares if base.value != 0 else 1 / sqrt(squares))
        for j in range(size if squares > 0 else 0):
            self.trial.x[j] = clip(self.penalty, j, base.x[j] + length * self.step[j])
            self.step[j] = self.trial.x[j] - base.x[j]
        if squares > 0 and isfinite(self.loss.evaluate(self.trial.x.data())):
            self.loss.gradient(self.trial.gradient.data())
            simd.axpy(size, -1, base.gradient.data(), self.trial.gradient.data())
            met = simd.dot(size, self.step.data(), self.trial.gradient.data())
            met /= simd.dot(size, self.step.data(), self.step.data())
            if 0 < fabs(met) < INFINITY:
                self.model.gamma = fabs(met)
        return 0

    cdef int search(self, Point* base, double accuracy) except -1 nogil:
        """Backtrack until `trial` lowers the objective enough."""
        cdef double slope, penalty_change, allowed, actual, first_order = 0
        self.length = 1
        self.inflation = self.inflation / RELAXATION if self.keeps_inflation else 1
        if self.acceptance == ARMIJO or (self.acceptance == PROX and self.model.pairs):
            self.inflation = max(self.inflation, 1.0)  # less could make the model indefinite
        for self.backtracks in range(MOST_BACKTRACKS):
            self.loss.control.poll()
            if self.backtracks == 0 or self.acceptance != ARMIJO:
                self.model.seed_factor = self.inflation if self.acceptance == PROX else 1
                self.model.factor = 1 if self.acceptance == PROX else self.inflation
                self.subproblem.solve(self.iteration, accuracy)
            slope = self.place_trial(base)
            if self.backtracks == 0 and self.acceptance == ARMIJO:
                first_order = slope + self.penalty.change(base.x.data(), self.trial.x.data())
            penalty_change = self.penalty.change(base.x.data(), self.trial.x.data())
            if self.acceptance == ARMIJO:
                allowed = ARMIJO_SHARE * self.length * first_order
            else:
                allowed = slope + penalty_change + 0.5 * self.subproblem.curvature()
                allowed *= 1 if self.momentum else MODEL_SHARE
            if not allowed <= 0 or (allowed == 0 and self.backtracks and not self.momentum):
                return False
            actual = self.loss_change(base, slope, allowed - penalty_change) + penalty_change
            if actual <= allowed:
                self.decrease, self.is_lost_in_rounding = -actual, -actual <= self.rounding
                return True
            if self.acceptance != ARMIJO:
                self.inflation *= 2
            elif self.interpolates and isfinite(actual):
                # The minimum of the parabola through what is known, within reason.
                self.length *= min(0.5, max(
                    LEAST_BACKTRACK,
                    -0.5 * self.length * first_order / (actual - self.length * first_order)))
            else:
                self.length *= 0.5
        return False

    cdef double place_trial(self, Point* base) except? -1 nogil:
        """Go `length` of the way to the subproblem's solution; return gradient . step."""
        cdef Index j, size = self.penalty.size
        self.trial.x.copy_from(self.subproblem.z)
        self.trial.gradient.resize(size)
        self.step.resize(size)
        for j in range(size):
            if self.length < 1:
                self.trial.x[j] = base.x[j] + self.length * (self.trial.x[j] - base.x[j])
            self.step[j] = self.trial.x[j] - base.x[j]
        return simd.dot(size, self.step.data(), base.gradient.data())

    cdef double loss_change(self, Point* base, double slope, double allowed) except? -1 nogil:
        """f(trial) - f(base). Fills the trial's gradient if that is at most `allowed`.

        A gap of 1e-10 needs steps that change f by 1e-20. Where values can no longer
        tell, the trapezoid rule on the two gradients can.
        """
        self.trial.value = self.loss.evaluate(self.trial.x.data())
        if not isfinite(self.trial.value):
            return INFINITY
        cdef double change = self.trial.value - base.value, size = fabs(base.value)
        cdef double rounding = self.loss.noise * (size + sqrt(size * self.loss.typical))
        self.rounding = rounding = rounding + self.loss.absolute_noise
        if change <= allowed or fabs(change - slope) <= rounding:
            self.loss.gradient(self.trial.gradient.data())
        if fabs(change - slope) <= rounding:
            return 0.5 * (slope + simd.dot(self.penalty.size, self.step.data(),
                                           self.trial.gradient.data()))
        return change

    cdef int accept(self) except -1 nogil:
        cdef Index j, size = self.penalty.size
        cdef double predicted = 0
        if self.seeds.hessian == SEEDED and self.seeds.source.kind != DIAGONAL and not (
                self.seeds.curvature.is_self_concordant):
            predicted = self.length * self.length * self.subproblem.curvature()
        self.change.resize(size)
        for j in range(size):
            self.step[j] = self.trial.x[j] - self.current.x[j]
            self.change[j] = self.trial.gradient[j] - self.current.gradient[j]
        cdef Step taken = Step(self.step.data(), self.change.data(), predicted, self.length,
                               self.decrease,
                               self.subproblem.coordinate_steps // max(1, size),
                               self.subproblem.work * self.subproblem.unfinished)
        self.seeds.learn(&taken)
        if self.momentum:
            self.previous.copy_from(self.current.x)
            self.fista_t = self.next_fista_t
        self.current.x.swap(self.trial.x)
        self.current.gradient.swap(self.trial.gradient)
        self.current.value = self.trial.value
        self.iteration += 1
        return 0
