"""One proximal quasi-Newton step. `advance` and `inflate` are LHAC as published."""

# uses: Momentum, Point, RELAXATION, SeedChooser, Step, WorkingSet, copy_point, measured_curvature

from libc.math cimport INFINITY, fabs, isfinite, sqrt

from sklearn_lhac._core.kernels cimport simd
from sklearn_lhac._core.losses cimport Loss, Smooth
from sklearn_lhac._core.model cimport Model
from sklearn_lhac._core.penalty cimport Penalty, clip
from sklearn_lhac._core.runtime cimport Index, Vector
from sklearn_lhac._core.subproblem cimport ConjugateGradient, CoordinateDescent, Sparsa, Subproblem


cdef Index MOST_BACKTRACKS = 100  # by then a step is far below rounding
cdef double MODEL_SHARE = 0.01  # of the model's decrease, that a step must achieve, as published
cdef double ARMIJO_SHARE = 1e-3  # the same for the first-order decrease, under Armijo's rule
cdef double LEAST_BACKTRACK = 0.05  # of the length; a parabola is no guide to less


cdef enum Acceptance:
    PROX
    SCALE
    ARMIJO


cdef enum:  # the verdicts on a trial point
    ACCEPTED
    TOO_HIGH
    HOPELESS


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
    cdef Momentum momentum
    cdef bint interpolates, measures_gamma, keeps_inflation, is_lost_in_rounding
    cdef Point current, trial
    cdef Vector[double] step, change
    cdef double inflation, length, rounding, decrease, work
    cdef Index iteration, backtracks

    def __init__(self, Smooth smooth, Penalty penalty, method, random_seed):
        cdef Loss loss = smooth.loss
        self.loss, self.penalty = loss, penalty
        self.seeds = SeedChooser(smooth.curvature, penalty, method)
        self.model = self.seeds.model
        if method.subproblem == "sparsa":
            self.subproblem = Sparsa(self.model, penalty, loss.control)
        else:
            self.subproblem = CoordinateDescent(self.model, penalty, loss.control, method, random_seed)
        self.chosen = self.subproblem
        self.truncated_newton = ConjugateGradient(self.model, penalty, loss.control)
        self.acceptance = {"prox": PROX, "scale": SCALE, "armijo": ARMIJO}[method.acceptance]
        self.momentum = Momentum(method) if method.momentum else None
        self.inflation, self.interpolates = 1, method.hessian == "seeded"
        self.keeps_inflation = bool(method.momentum) or method.hessian in ("identity", "frozen")
        self.measures_gamma = method.first_gamma == "measured" and not (
            method.scaling and not loss.metric.empty())

    cdef int advance(self, double optimality, double target) except -1 nogil:
        """Take a step; False if none could be found."""
        cdef Point* base = &self.current
        if self.momentum is not None:
            base = self.momentum.extrapolate(base, self.loss, self.penalty)
        self.prepare_model(base)
        # A coupled seed can bring in variables that do not violate yet, unless looking at them is dear.
        self.subproblem.pose(base.x.data(), base.gradient.data(),
                             self.model.seed.coupled and not self.model.seed.step_costs_vary)
        cdef double accuracy = self.seeds.accuracy(optimality, target)
        if self.shorten(base, accuracy) if self.acceptance == ARMIJO else self.inflate(base, accuracy):
            return self.accept()
        self.inflation = 1
        if self.momentum is not None:
            self.momentum.reset()
        return False

    cdef int inflate(self, Point* base, double accuracy) except -1 nogil:
        """Solve the subproblem, with ever more curvature, until its solution lowers the objective."""
        cdef double slope, penalty_change, promised
        cdef double share = MODEL_SHARE if self.momentum is None else 1
        cdef int verdict
        self.length, self.inflation = 1, self.inflation / RELAXATION if self.keeps_inflation else 1
        if self.acceptance == PROX and self.model.pairs:
            self.inflation = max(self.inflation, 1.0)  # less could make the model indefinite
        for self.backtracks in range(MOST_BACKTRACKS):
            self.model.seed_inflation = self.inflation if self.acceptance == PROX else 1
            self.model.inflation = 1 if self.acceptance == PROX else self.inflation
            self.subproblem.solve(self.iteration, accuracy)
            slope = self.place_trial(base)
            penalty_change = self.penalty.change(base.x.data(), self.trial.x.data())
            promised = slope + penalty_change + 0.5 * self.subproblem.curvature()
            verdict = self.judge(base, slope, penalty_change, share * promised)
            if verdict != TOO_HIGH:
                return verdict == ACCEPTED
            self.inflation *= 2
        return False

    cdef int shorten(self, Point* base, double accuracy) except -1 nogil:
        """Solve the subproblem once, and go ever less of the way there (Armijo's rule)."""
        cdef double slope, penalty_change, first_order = 0, promised, share
        cdef int verdict
        self.length = 1
        self.subproblem.solve(self.iteration, accuracy)
        for self.backtracks in range(MOST_BACKTRACKS):
            slope = self.place_trial(base)
            penalty_change = self.penalty.change(base.x.data(), self.trial.x.data())
            if self.backtracks == 0:
                first_order = slope + penalty_change
            promised, share = self.length * first_order, 0.5
            verdict = self.judge(base, slope, penalty_change, ARMIJO_SHARE * promised)
            if verdict != TOO_HIGH:
                return verdict == ACCEPTED
            if self.interpolates and isfinite(self.decrease):  # to the minimum of a parabola
                share = min(0.5, max(LEAST_BACKTRACK, 0.5 * promised / (self.decrease + promised)))
            self.length *= share
        return False

    cdef int judge(self, Point* base, double slope, double penalty_change,
                   double allowed) except -1 nogil:
        """Whether the trial changes the objective by no more than is `allowed`."""
        self.loss.control.poll()
        if not allowed <= 0 or (allowed == 0 and self.backtracks and self.momentum is None):
            return HOPELESS
        self.decrease = -self.loss_change(base, slope, allowed - penalty_change) - penalty_change
        if not -self.decrease <= allowed:
            return TOO_HIGH
        self.is_lost_in_rounding = self.decrease <= self.rounding
        return ACCEPTED

    cdef int prepare_model(self, Point* base) except -1 nogil:
        cdef Index j, support = 0
        for j in range(self.penalty.size):
            support += base.x[j] != 0
        self.seeds.prepare(support)
        if (self.seeds.source.kind == NEWTON_CG) != (self.subproblem is self.truncated_newton):
            self.switch_subproblem()
        if self.measures_gamma and self.seeds.source.kind == DIAGONAL:
            self.measures_gamma = False
            self.model.gamma = measured_curvature(base, self.loss, self.penalty) or self.model.gamma
        return 0

    cdef int switch_subproblem(self) except -1 with gil:
        self.subproblem = self.truncated_newton if self.subproblem is self.chosen else self.chosen
        return 0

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
        self.work = (self.seeds.take_work() + self.subproblem.work + LBFGS_COST * size
                     + (1 + self.backtracks) * self.loss.evaluate_cost)
        if self.momentum is not None:
            self.momentum.leave(&self.current)
        self.current.x.swap(self.trial.x)
        self.current.gradient.swap(self.trial.gradient)
        self.current.value = self.trial.value
        self.iteration += 1
        return True

    cdef int follow(self, WorkingSet working, bint changed) except -1 nogil:
        """Start on a new problem or working set."""
        if self.momentum is not None:
            self.momentum.reset()
        # Such a step's change of gradient is partly noise. Beside the far larger gradient to come, that
        # would push a step along any direction in which a stored Hessian is flat, as among a factor's
        # unpenalised levels.
        if self.is_lost_in_rounding and self.seeds.is_stored():
            self.model.forget()
        if changed:
            self.loss.restrict(working.variables)
            self.model.remap(working.origin)
            self.seeds.follow(working.origin)
        else:
            self.seeds.begin()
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
