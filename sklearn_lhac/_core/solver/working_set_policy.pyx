"""Rounds of steps on small working sets, and continuation within a fit."""

# uses: Policy, TOL_SHARE

from libc.math cimport INFINITY

from sklearn_lhac._core.runtime cimport is_on


cdef double COMPLETE_REDUCTION = 0.1  # of the optimality, in a round on a set that has every violator
cdef double CHECKS_PER_ROUND = 3  # the least that such a round costs, so that checks do not dominate
cdef double MOST_CHECKS = 6  # the most that any round costs; by then its set may lack violators
cdef double INCOMPLETE_REDUCTION = 0.7  # a set that lacks violators is the wrong problem, and gets less
cdef double INCOMPLETE_AIM = 0.3  # its subproblems aim this far below that, so as not to just miss it
cdef double STAGE_SHARE = 0.5  # each stage of continuation at least halves the strength
cdef double CUT_SHARE = 0.7  # a stage goes this far below the strength at which its set would suffice
cdef double STAGE_OPTIMALITY = 0.3  # a stage is only a start for the next, so it is solved roughly


cdef class WorkingSetPolicy(Policy):
    """Takes the support and the worst violators, and steps until the rest deserves another look.

    Under continuation, steps are taken at `stage` times the strength, for which the set suffices.
    """

    cdef bint continues
    cdef double stage

    cdef int begin(self) except -1 nogil:
        self.stage = INFINITY if self.continues else 1
        return Policy.begin(self)

    cdef bint has_ended(self) noexcept nogil:
        """A stage's solution may be within `tol`, but it is shrunk too far, so one round follows it."""
        if (1 < self.stage < INFINITY and self.inner.may_step()
                and self.inner.standing.optimality <= self.inner.tol):
            self.stage = 1
            self.inner.watchdog.forget_subgradient()
            return False
        return self.inner.has_ended()

    cdef int run_round(self) except -1 nogil:
        self.select()
        return self.take_steps()

    cdef int select(self) except -1 nogil:
        return self.take_up_set(self.inner.working.select(
            self.verifier.x.data(), self.verifier.gradient.data(), self.inner.smooth.screening,
            self.inner.smooth.screening.growth))

    cdef int set_stage(self) except -1 nogil:
        cdef bint was_staged = self.stage > 1
        self.stage = max(1.0, min(STAGE_SHARE * self.stage, CUT_SHARE * self.inner.working.cut_pull))
        if self.stage > 1 and not is_on("continuation"):
            self.stage = 1
        if was_staged and self.stage == 1:
            self.inner.watchdog.forget_subgradient()
        self.inner.working.penalty.strength = self.stage * self.inner.penalty.strength
        return 0

    cdef int take_steps(self) except -1 nogil:
        """Steps aim at `target`, and the round may end from `enough` on."""
        self.set_stage()
        cdef bint is_final = self.inner.working.complete and self.stage == 1
        cdef double target = TOL_SHARE * self.inner.tol, checks = 0
        cdef double enough = COMPLETE_REDUCTION * self.inner.standing.optimality
        if self.stage > 1:
            target = enough = STAGE_OPTIMALITY
        elif not is_final:
            enough = INCOMPLETE_REDUCTION * self.inner.standing.optimality
            target = max(target, INCOMPLETE_AIM * enough)
        while self.inner.step(target) and not self.has_reached(target):
            if self.inner.loss.check_is_free:
                continue
            checks += (self.inner.loss.evaluate_cost
                       + self.inner.stepper.subproblem.work) / self.inner.loss.check_cost
            if checks > MOST_CHECKS:
                break
            if self.inner.standing.optimality <= enough and (
                    checks >= CHECKS_PER_ROUND or not is_final):
                break
        self.note_arrival()
        self.has_arrived &= self.stage == 1
        return 0
