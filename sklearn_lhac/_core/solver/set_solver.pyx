"""Solving on a working set: taking steps, and recording them."""

# uses: Point, Record, SeedKind, Status, Stepper, Trace, Watchdog, WorkingSet, history_array

import numpy as np

from sklearn_lhac._core.losses cimport WORKING_SET, Candidate, Loss, Scope, Smooth, Standing
from sklearn_lhac._core.penalty cimport Penalty
from sklearn_lhac._core.runtime cimport Index, address, clock


cdef class SetSolver:
    """Minimises over the variables of `working`, and never looks at the others.

    `standing` is that of the current point: on the set after a step, and on the whole problem after
    the Verifier has seen it. `has_moved` says that the Verifier has not. A policy may give the set's
    penalty a higher strength than that of the whole `penalty`. A concave penalty is replaced by its
    tangent, and `height` is the constant that the tangent lacks.
    """

    cdef Smooth smooth
    cdef Loss loss
    cdef Penalty penalty
    cdef WorkingSet working
    cdef Stepper stepper
    cdef Trace trace
    cdef Watchdog watchdog
    cdef object on_step
    cdef Status status
    cdef Standing standing
    cdef bint has_moved
    cdef double tol, started, height
    cdef Index max_steps, steps

    def __init__(self, Smooth smooth, Penalty penalty, method, random_seed):
        self.smooth, self.loss, self.penalty = smooth, smooth.loss, penalty
        self.working, self.trace = WorkingSet(penalty), Trace()
        if not self.loss.metric.empty():
            self.working.whole_metric = self.loss.metric.data()
        self.stepper = Stepper(smooth, self.working.penalty, method, random_seed)
        self.watchdog = Watchdog(self.loss, self.stepper.seeds)

    cdef int begin(self, double strength) except -1 nogil:
        cdef bint goes_on = not self.trace.endings.empty() and strength < self.penalty.strength
        self.working.pace = strength / self.penalty.strength if goes_on else 0
        self.penalty.strength = self.working.penalty.strength = strength
        self.status, self.started = RUNNING, clock()
        self.steps = self.working.floor = self.stepper.iteration = 0
        self.watchdog.begin(self.stepper.seeds.progress.accepted > 0)
        return self.stepper.follow(self.working, False)

    cdef int follow_set(self) except -1 nogil:
        """The working set has changed."""
        self.watchdog.forget_subgradient()
        return self.stepper.follow(self.working, True)

    cdef bint may_step(self) noexcept nogil:
        return self.status == RUNNING and self.steps < self.max_steps

    cdef bint has_ended(self) noexcept nogil:
        """Settle the status, going by the `standing`."""
        if self.standing.optimality <= self.tol:
            self.status = CONVERGED
        elif self.status == RUNNING and self.steps >= self.max_steps:
            self.status = OUT_OF_STEPS
        return self.status != RUNNING

    cdef int step(self, double target) except -1 nogil:
        """Take and record a step towards an optimality of `target`; return whether more may follow."""
        self.has_moved = True
        self.stepper.seeds.note_standing(self.standing.objective, self.steps, self.max_steps)
        # At the last point's solution the gap is of second order in the change of strength, and so
        # understates what the step must remove.
        cdef double change = 1 - self.working.pace if self.steps == 0 and self.working.pace else 0
        self.stepper.subproblem.most_work = self.watchdog.subproblem_limit()
        if not self.stepper.advance(max(self.standing.optimality, change), target):
            return self.recover()
        self.steps += 1
        self.take_tangent()
        self.assess_set(&self.standing)
        cdef Standing recorded = self.standing
        cdef double strength = self.working.penalty.strength
        self.watchdog.note_step(self.stepper, &recorded, strength != self.penalty.strength)
        if strength != self.penalty.strength:  # the history is of the problem that was asked for
            self.working.penalty.strength = self.penalty.strength
            self.assess_set(&recorded)
            self.working.penalty.strength = strength
        self.record(&recorded, self.stepper.seeds.source.kind, self.stepper.subproblem.blocks.size(),
                    self.stepper.subproblem.coordinate_steps, self.stepper.backtracks)
        return self.note_progress(self.stepper.is_lost_in_rounding) and self.may_step()

    cdef void take_tangent(self) noexcept nogil:
        self.height = self.penalty.follow(self.working.penalty, self.working.blocks,
                                          self.stepper.current.x.data())

    cdef int assess_set(self, Standing* out) except -1 nogil:
        cdef Point* current = &self.stepper.current
        cdef Candidate point = Candidate(current.x.data(), current.gradient.data(), self.working.metric,
                                         current.value)
        return self.assess(self.working.penalty, point, WORKING_SET, out)

    cdef int assess(self, Penalty penalty, Candidate point, Scope scope, Standing* out) except -1 nogil:
        self.smooth.stopping.assess(penalty, point, scope, self.tol, out)
        if self.height > 0:
            out.objective += self.height
            out.optimality = out.gap / out.objective
        return 0

    cdef int note_progress(self, bint is_lost_in_rounding) except -1 nogil:
        """False if steps no longer help, so that the solver had to recover."""
        if self.watchdog.is_idle(self.standing.subgradient, is_lost_in_rounding, self.steps):
            return self.recover()
        return True

    cdef int recover(self) except -1 nogil:
        """Returns False, as the round must end."""
        if not self.watchdog.give_way():
            self.status = STALLED
        return False

    cdef int record(self, const Standing* standing, SeedKind kind, Index size,
                    Index coordinate_steps, Index backtracks) except -1 nogil:
        self.trace.history.push_back(Record(
            standing.objective, standing.optimality, standing.subgradient, clock() - self.started,
            size, coordinate_steps, backtracks, kind,
        ))
        return 0 if self.on_step is None else self.report_step()

    cdef int report_step(self) except -1 with gil:
        if self.on_step(history_array(&self.trace.history.back(), 1)[0], self.current_point):
            self.status = STOPPED
        return 0

    def current_point(self):
        """The newest accepted point, in all variables."""
        x = np.zeros(self.loss.size)
        self.working.scatter(self.stepper.current.x.data(), <double*>address(x, np.float64))
        return x
