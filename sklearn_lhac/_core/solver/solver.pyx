"""The one solver: working sets around proximal quasi-Newton steps, along a path."""

from libc.math cimport INFINITY, isfinite
from libc.string cimport memcpy

import numpy as np

from sklearn_lhac._core.losses cimport (
    FINAL, WHOLE, WORKING_SET, Candidate, Loss, Scope, Smooth, Standing,
)
from sklearn_lhac._core.penalty cimport Penalty
from sklearn_lhac._core.runtime cimport (
    Index, Vector, address, clock, doubles_array, indices_array, is_on, load_doubles,
)
from sklearn_lhac._core.solution import RECORD, Solution, name_seeds


# Rounding leaves a relative gap of about this, so no `tol` asks for less.
cdef double LEAST_TOL = 1e-13
cdef Index MOST_FAILURES = 3
# Steps aim a little below `tol`, so that the check of the whole problem does not just miss it.
cdef double TOL_SHARE = 0.9
# Steps go on until they have cut the optimality to this share, and have cost this many checks. A set
# that lacks violators is the wrong problem, so it gets less, and its subproblems aim lower than that.
cdef double COMPLETE_REDUCTION = 0.1, STEPS_PER_CHECK = 3
cdef double INCOMPLETE_REDUCTION = 0.7, INCOMPLETE_AIM = 0.3
# It also gets no more once a step gains under this share of the round, and half a check is spent.
cdef double SPENT_GAIN = 0.03, LEAST_CHECK_SHARE = 0.5
cdef double MOST_CHECKS = 6  # what a round of steps may cost; by then any set may lack violators
# Each stage of continuation at least halves the strength, goes somewhat below the one at which the
# set would suffice, and is solved only to this optimality.
cdef double STAGE_SHARE = 0.5, CUT_SHARE = 0.7, STAGE_OPTIMALITY = 0.3
cdef double GUIDING_LENGTH = 0.3  # after a shorter step, the gradient is a poor guide to new variables
cdef double MOST_EXTRAPOLATION = 2  # of the last change in strength; the line is no guide beyond
# Cheap steps may use this share of `max_iter`, or this many, before dearer ones must finish the fit.
cdef double FIRST_ORDER_SHARE = 0.4
cdef Index MOST_FIRST_ORDER_STEPS = 300
# Steps are idle while they are lost in rounding and fail to cut the subgradient to this share.
cdef double PROGRESS_SHARE = 0.9
cdef Index IDLE_NEWTON_STEPS = 4, IDLE_STEPS = 20
STATUS_NAMES = {
    CONVERGED: "converged", OUT_OF_STEPS: "max_iter", STALLED: "stalled", STOPPED: "stopped",
    PAUSED: "paused",
}


cdef enum Status:
    RUNNING
    CONVERGED
    OUT_OF_STEPS
    STALLED
    STOPPED
    PAUSED


# One row of a history. The order of the fields is that of RECORD in solution.py.
cdef struct Record:
    double objective, optimality, subgradient, seconds
    Index working_set_size, coordinate_steps, backtracks, seed


cdef struct Outcome:
    Standing standing
    Status status
    double strength
    Index history_end, support_end


cdef class Solver:
    """Minimises loss + strength * penalty, from `start`, by the given Method.

    All state carries over from one strength, and one call of `path`, to the next.
    `on_step(record, solver)` is called after each accepted step and `on_point()`
    after each strength; the first may return True to stop. One that `pauses` returns after a shortcut.
    """

    cdef Smooth smooth
    cdef Loss loss
    cdef Penalty penalty
    cdef WorkingSet working
    cdef Stepper stepper
    cdef public object on_step, on_point
    cdef public bint pauses
    cdef bint working_sets, checked, arrived
    cdef Status status
    cdef Standing standing
    cdef double tol, started, best, stage, height
    cdef Index max_steps, steps, idle, failures
    cdef Vector[double] x, gradient, kept_values
    cdef Vector[Index] kept_support
    cdef Vector[Record] history
    cdef Vector[Outcome] outcomes

    def __init__(self, Smooth smooth, Penalty penalty, method, start, seed=0):
        cdef Loss loss = smooth.loss
        if not len(start) == loss.size == penalty.size:
            raise ValueError("The loss, the penalty and the start differ in size.")
        self.smooth, self.loss, self.penalty = smooth, loss, penalty
        self.working_sets = method.working_sets
        load_doubles(self.x, start)
        self.gradient.resize(loss.size)
        self.working = WorkingSet(penalty)
        if not loss.metric.empty():
            self.working.whole_metric = loss.metric.data()
        self.working.start(self.x.data(), not (self.working_sets or loss.check_is_free))
        self.stepper = Stepper(smooth, self.working.penalty, method, seed)
        self.working.gather(self.x.data(), self.stepper.current.x)
        self.stepper.follow(self.working, True)

    def path(self, strengths, double tol, Index max_steps):
        """Solve at each strength in turn, and return a Solution for each."""
        cdef Vector[double] values
        cdef double strength
        load_doubles(values, strengths)
        with nogil:
            self.begin(tol, max_steps)
            for strength in values:
                self.solve(strength)
                self.keep()
        return self.solutions()

    def restart(self, start):
        """Go to `start` after the loss has changed. The seed stays, if the working set does."""
        load_doubles(self.x, start)
        if self.working.size < self.loss.size:
            self.working.start(self.x.data(), not (self.working_sets or self.loss.check_is_free))
            self.stepper.follow(self.working, True)
        self.working.gather(self.x.data(), self.stepper.current.x)
        self.checked = False

    cdef int begin(self, double tol, Index max_steps) except -1 nogil:
        self.tol, self.max_steps = max(tol, LEAST_TOL), max_steps
        self.history.clear()
        self.outcomes.clear()
        self.kept_support.clear()
        self.kept_values.clear()
        return 0

    cdef list solutions(self):
        history = history_array(self.history.data(), self.history.size())
        return [self.solution(point, history) for point in range(self.outcomes.size())]

    cdef int solve(self, double strength) except -1 nogil:
        self.penalty.strength = self.working.penalty.strength = strength
        self.status, self.started, self.best = RUNNING, clock(), INFINITY
        cdef bint continues = self.stepper.seeds.hessian == SEEDED and not self.loss.check_is_free
        self.stage = INFINITY if continues and not self.penalty.is_concave else 1
        self.steps = self.idle = self.failures = self.working.floor = self.arrived = 0
        self.stepper.iteration = 0
        self.stepper.follow(self.working, False)
        while True:
            self.check()
            if self.standing.optimality <= self.tol:
                self.status = CONVERGED
            elif self.status == RUNNING and self.steps >= self.max_steps:
                self.status = OUT_OF_STEPS
            if self.status != RUNNING:
                return 0
            if self.stepper.seeds.hessian == SEEDED and self.steps == 0 and self.smooth.shortcut.suits(
                    self.penalty, self.standing.optimality) and is_on("column sweeps"):
                self.take_shortcut()
                continue
            self.select()
            if self.steps == self.failures == 0 and self.follows_path():
                self.extrapolate()
            self.set_stage()
            self.iterate()

    cdef int check(self) except -1 nogil:
        """The last record knew the working set only, so bring it up to date."""
        self.check_point()
        if self.steps:
            self.history.back().objective = self.standing.objective
            self.history.back().optimality = self.standing.optimality
            self.history.back().subgradient = self.standing.subgradient
        return 0

    cdef int check_point(self) except -1 nogil:
        """Judge the current point on the whole problem."""
        self.loss.control.poll()
        if not self.checked:
            self.stepper.current.value = self.loss.check(
                self.stepper.current.x.data(), self.gradient.data())
            if not isfinite(self.stepper.current.value):
                raise ValueError("The objective is not finite at the starting point: it is "
                                 "outside the domain, or the values overflow.")
            self.working.scatter(self.stepper.current.x.data(), self.x.data())
            self.checked = True
        self.reweigh()
        cdef bint goes_on = self.status == RUNNING and self.steps < self.max_steps
        return self.assess_whole(self.gradient.data(), WHOLE if goes_on else FINAL, &self.standing)

    cdef int assess_whole(self, const double* gradient, Scope scope, Standing* out) except -1 nogil:
        cdef Candidate point = Candidate(self.x.data(), gradient, self.working.whole_metric,
                                         self.stepper.current.value)
        return self.assess(self.penalty, point, scope, out)

    cdef int assess(self, Penalty penalty, Candidate point, Scope scope, Standing* out) except -1 nogil:
        self.smooth.stopping.assess(penalty, point, scope, self.tol, out)
        if self.height > 0:
            out.objective += self.height
            out.optimality = out.gap / out.objective
        return 0

    cdef void reweigh(self) noexcept nogil:
        """A concave penalty is replaced by its tangent after every step."""
        self.height = self.penalty.follow(self.working.penalty, self.working.blocks,
                                          self.stepper.current.x.data())

    cdef int take_shortcut(self) except -1 nogil:
        """The point, and so the objective on record, moves only at the last of its steps."""
        cdef Index most = self.max_steps // 2  # the rest are kept for what it leaves undone
        try:
            self.smooth.shortcut.begin(self.penalty, self.gradient.data())
            self.steps = 1
            while self.smooth.shortcut.advance(self.tol) and self.steps < most:
                self.record(&self.standing, SHORTCUT, self.smooth.shortcut.size,
                            self.smooth.shortcut.coordinate_steps, 0)
                if self.status == STOPPED:
                    return 0
                self.steps += 1
        finally:
            self.smooth.shortcut.finish()
        if self.smooth.shortcut.propose():
            self.try_proposal()
            self.check_point()
        self.record(&self.standing, SHORTCUT, self.smooth.shortcut.size,
                    self.smooth.shortcut.coordinate_steps, 0)
        if self.pauses and self.status == RUNNING:
            self.status = PAUSED
        return 0

    cdef int try_proposal(self) except -1 nogil:
        cdef Vector[Index] support
        cdef Vector[double] values, zeros
        support.copy_from(self.working.variables)
        values.copy_from(self.stepper.current.x)
        self.move_to(self.smooth.shortcut.support, self.smooth.shortcut.values)
        zeros.resize(self.working.size)
        if not (self.loss.evaluate(self.stepper.current.x.data()) + self.working.penalty.change(
                zeros.data(), self.stepper.current.x.data()) < self.standing.objective):
            self.move_to(support, values)
        return 0

    cdef int move_to(self, const Vector[Index]& support, const Vector[double]& values) except -1 nogil:
        """Make the variables of an ungrouped penalty the working set, with these values."""
        cdef Index j
        for j in self.working.variables:
            self.x[j] = 0
        self.working.chosen.copy_from(support)
        self.working.adopt()
        self.stepper.follow(self.working, True)
        self.stepper.current.x.copy_from(values)
        self.checked = False
        return 0

    cdef int select(self) except -1 nogil:
        cdef bint changed
        if self.working_sets:
            changed = self.working.select(self.x.data(), self.gradient.data(), self.smooth.screening)
        else:
            changed = self.working.include_violators(self.gradient.data())
        if changed:
            self.stepper.follow(self.working, True)
            self.best = INFINITY
        elif self.arrived:
            self.loss.raise_precision()  # the steps and the check disagree, on the same variables
        self.working.gather(self.x.data(), self.stepper.current.x)
        self.working.gather(self.gradient.data(), self.stepper.current.gradient)
        return 0

    cdef int set_stage(self) except -1 nogil:
        """Continuation: step at a `stage` times the strength, such that the set suffices for it."""
        self.stage = max(1.0, min(STAGE_SHARE * self.stage, CUT_SHARE * self.working.cut_pull))
        if self.stage > 1 and not is_on("continuation"):
            self.stage = 1
        if self.stage == 1 and self.working.penalty.strength != self.penalty.strength:
            self.best = INFINITY
        self.working.penalty.strength = self.stage * self.penalty.strength
        return 0

    cdef bint follows_path(self) noexcept nogil:
        """A dense seed knows the path's tangent already; other methods are left as published."""
        return (self.outcomes.size() >= 2 and self.stepper.seeds.hessian == SEEDED
                and self.smooth.curvature.has_diagonal and self.stepper.seeds.source.kind != DENSE
                and is_on("extrapolation"))

    cdef int extrapolate(self) except -1 nogil:
        """Start from the line through the last two solutions, if that is better."""
        cdef Index count = self.outcomes.size(), i, at = 0
        cdef Outcome older = self.outcomes[count - 2], newer = self.outcomes[count - 1]
        cdef double share = (self.penalty.strength - newer.strength) / (newer.strength - older.strength)
        cdef Vector[double] former = Vector[double](self.working.size)
        if not 0 < share < MOST_EXTRAPOLATION:
            return 0
        for i in range(self.outcomes[count - 3].support_end if count > 2 else 0, older.support_end):
            while at < self.working.size and self.working.variables[at] < self.kept_support[i]:
                at += 1
            if at < self.working.size and self.working.variables[at] == self.kept_support[i]:
                former[at] = self.kept_values[i]
        return self.go_beyond(former.data(), share)

    cdef int go_beyond(self, const double* former, double share) except -1 nogil:
        """Go on from `former` through the current point, if the objective is lower there."""
        cdef Vector[double] zeros = Vector[double](self.working.size)
        self.stepper.place_beyond(former, share)
        cdef const double* x = self.stepper.current.x.data()
        cdef const double* trial = self.stepper.trial.x.data()
        cdef double change = -self.height - self.working.penalty.change(zeros.data(), x)
        change += self.penalty.follow(self.working.penalty, self.working.blocks, trial)
        self.stepper.take_trial_if_lower(change + self.working.penalty.change(zeros.data(), trial))
        self.reweigh()
        return 0

    cdef int iterate(self) except -1 nogil:
        """Step on the working set until the whole problem deserves another look."""
        cdef double target = TOL_SHARE * self.tol, spent = 0, gained = 0
        cdef double enough = self.standing.optimality * (
            COMPLETE_REDUCTION if self.working.complete else INCOMPLETE_REDUCTION)
        if not self.working.complete:
            target = max(target, INCOMPLETE_AIM * enough)
        if self.stage > 1:
            target = enough = STAGE_OPTIMALITY
        self.checked = False
        while self.step(target) and self.status == RUNNING and self.steps < self.max_steps:
            spent += self.loss.evaluate_cost + self.stepper.subproblem.work
            if self.loss.check_is_free:
                if self.stepper.length >= GUIDING_LENGTH:
                    break
            elif self.standing.optimality <= target or spent > MOST_CHECKS * self.loss.check_cost:
                break
            elif not self.working.complete or self.stage > 1:
                gained += self.stepper.decrease
                if (self.stepper.decrease < SPENT_GAIN * gained and self.stepper.length == 1
                        and spent > LEAST_CHECK_SHARE * self.loss.check_cost and is_on("spent rounds")):
                    break
                if self.standing.optimality <= enough:
                    break
            elif self.standing.optimality <= enough and spent >= STEPS_PER_CHECK * self.loss.check_cost:
                break
        self.arrived = (self.stage == 1 and self.standing.optimality <= TOL_SHARE * self.tol
                        and not self.loss.check_is_free)
        return 0

    cdef int step(self, double target) except -1 nogil:
        """Take and record one step; False if the solver had to recover instead."""
        self.stepper.seeds.progress.is_near_step_cap = self.steps >= min(
            <Index>(FIRST_ORDER_SHARE * self.max_steps), MOST_FIRST_ORDER_STEPS)
        if 0 < self.standing.objective < self.loss.typical:
            self.stepper.seeds.progress.unexplained = self.standing.objective / self.loss.typical
        if not self.stepper.advance(self.standing.optimality, target):
            self.recover()
            return False
        self.steps += 1
        self.reweigh()
        cdef Candidate point = Candidate(self.stepper.current.x.data(),
                                         self.stepper.current.gradient.data(),
                                         self.working.metric, self.stepper.current.value)
        self.assess(self.working.penalty, point, WORKING_SET, &self.standing)
        cdef Standing recorded = self.standing
        if self.stage > 1:  # the history is of the problem that was asked for
            self.working.penalty.strength = self.penalty.strength
            self.assess(self.working.penalty, point, WORKING_SET, &recorded)
            self.working.penalty.strength *= self.stage
        self.record(&recorded, self.stepper.seeds.source.kind, self.stepper.subproblem.blocks.size(),
                    self.stepper.subproblem.coordinate_steps, self.stepper.backtracks)
        return self.note_progress(self.standing.subgradient)

    cdef int note_progress(self, double subgradient) except -1 nogil:
        """Notice when steps are lost in rounding and no longer help."""
        if subgradient < PROGRESS_SHARE * self.best:
            self.best, self.idle = subgradient, 0
        elif self.stepper.is_lost_in_rounding:
            self.idle += 1
            if self.idle > (IDLE_NEWTON_STEPS if self.stepper.model.seed.coupled
                            else IDLE_STEPS + self.steps // 4):
                self.recover()
                return False
        return True

    cdef int recover(self) except -1 nogil:
        self.idle = 0
        cdef bint raised = self.loss.raise_precision()
        self.failures += not raised
        self.stepper.seeds.recover(not raised)
        if self.failures >= MOST_FAILURES:
            self.status = STALLED
        return 0

    cdef int record(self, const Standing* standing, Index seed, Index size, Index coordinate_steps,
                    Index backtracks) except -1 nogil:
        self.history.push_back(Record(
            standing.objective, standing.optimality, standing.subgradient, clock() - self.started,
            size, coordinate_steps, backtracks, seed,
        ))
        return 0 if self.on_step is None else self.report_step()

    cdef int keep(self) except -1 nogil:
        cdef Index j
        for j in self.working.variables:
            if self.x[j] != 0:
                self.kept_support.push_back(j)
                self.kept_values.push_back(self.x[j])
        self.outcomes.push_back(
            Outcome(self.standing, self.status, self.penalty.strength, self.history.size(),
                    self.kept_support.size()))
        return 0 if self.on_point is None else self.report_point()

    cdef int report_step(self) except -1 with gil:
        if self.on_step(history_array(&self.history.back(), 1)[0], self):
            self.status = STOPPED
        return 0

    cdef int report_point(self) except -1 with gil:
        self.on_point()
        return 0

    cdef object solution(self, Index point, history):
        cdef Outcome outcome = self.outcomes[point]
        cdef Index first_step = self.outcomes[point - 1].history_end if point else 0
        cdef Index first = self.outcomes[point - 1].support_end if point else 0
        return Solution(
            indices_array(self.kept_support.data() + first, outcome.support_end - first),
            doubles_array(self.kept_values.data() + first, outcome.support_end - first),
            outcome.standing.objective, outcome.standing.gap, outcome.standing.optimality,
            STATUS_NAMES[outcome.status],
            history[first_step:outcome.history_end],
        )

    def current_point(self):
        """The newest accepted point, in all variables."""
        x = np.zeros(self.loss.size)
        self.working.scatter(self.stepper.current.x.data(), <double*>address(x, np.float64))
        return x

    def gap_to(self, gradient, double distance):
        """The last solution's duality gap, for a dual point other than the loss's slopes.

        `gradient` is X^T times that point, and `distance` its squared chi distance from the
        slopes. Shrunk by s, it is within (1 - s) sqrt(pearson) + sqrt(distance) of them, and
        (a + b)^2 <= 2 a^2 + 2 b^2.
        """
        cdef Vector[double] slopes
        cdef Standing standing
        cdef double pearson = self.loss.pearson
        load_doubles(slopes, gradient)
        self.loss.pearson = 2 * pearson
        self.assess_whole(slopes.data(), FINAL, &standing)
        self.loss.pearson = pearson
        return min(standing.gap + 2 * distance, standing.objective)

    def whole_gradient(self):
        """The loss's gradient at the last solution."""
        return doubles_array(self.gradient.data(), self.loss.size)


cdef object history_array(const Record* records, Index count):
    raw = np.empty(count * sizeof(Record), np.uint8)
    if count:
        memcpy(address(raw, np.uint8), records, raw.nbytes)
    return name_seeds(raw.view(RECORD))
