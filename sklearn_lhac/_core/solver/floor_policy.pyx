"""The floor under the fast paths: Newton's method on exact Hessians, led in by continuation."""

# uses: AutoPolicy, TOL_SHARE

from libc.math cimport INFINITY

from sklearn_lhac._core.penalty cimport Certificate, certify
from sklearn_lhac._core.runtime cimport Index, Vector


# A stage keeps at least this share of the last one's strength. Near separation, one Newton step cuts
# the gradient by about as much.
cdef double LEAST_STAGE_SHARE = 0.25
# A stage ends once a step gains less than this share of its penalty, which is about what the stage
# itself costs. The less it gains, the further the strength falls.
cdef double STAGE_GAIN = 0.3
cdef double FLOOR_GROWTH = 1.5  # of a set over the support; tight, as a step costs the set's cube


cdef struct Bookmark:
    Vector[Index] variables
    Vector[double] values
    double stage, objective, step_cost


cdef class FloorPolicy(AutoPolicy):
    """Takes a round on the fast paths or on the floor, as the Watchdog decides.

    A slow fit may need more than exact Hessians. Steps on a poor one spread the coefficients over far
    more variables than the optimum has, and at a tiny penalty even Newton's method crawls from kink
    to kink. The floor then `leads`: it goes its own way by continuation, from where the point began or
    where it last left off. That place is `lean`, and `spread` is where the fast paths wait meanwhile.
    """

    cdef Bookmark lean, spread
    cdef bint leads

    cdef int begin(self) except -1 nogil:
        """A start that is neither empty nor a path's last point is taken to be near the optimum."""
        cdef double pace = self.inner.working.pace
        cdef Vector[double] zeros = Vector[double](self.inner.working.size)
        AutoPolicy.begin(self)
        self.leads, self.spread.objective = False, INFINITY
        self.mark(&self.lean, 0)
        if self.continues and self.inner.working.penalty.change(zeros.data(), self.lean.values.data()):
            self.lean.stage = max(1.0, LEAST_STAGE_SHARE / pace) if pace else 1
        if self.inner.stepper.seeds.is_on_floor:
            self.stage, self.leads = self.lean.stage, True
        return 0

    cdef int finish(self) except -1 nogil:
        """A fit that is cut short while the floor leads ends at the better of the two places."""
        if self.spread.objective < INFINITY and self.inner.status in (OUT_OF_STEPS, STALLED):
            self.leave_floor()
            self.verifier.amend_history()
        return 0

    cdef int run_round(self) except -1 nogil:
        if self.should_lead():
            self.mark(&self.spread, 0)
            self.go_to(&self.lean)
            self.enter_floor(True)
        elif self.should_take_over():
            self.enter_floor(False)
        if not self.inner.stepper.seeds.is_on_floor:
            return AutoPolicy.run_round(self)
        self.select_for_stage()
        if self.affords_this_set():
            return self.take_exact_steps()
        return self.leave_floor()

    cdef bint should_lead(self) noexcept nogil:
        """Without stages, or for a quadratic, going back only helps to make the set small."""
        if self.leads or not self.continues or self.inner.watchdog.is_last_resort or (
                self.inner.smooth.curvature.largest_exact == 0):
            return False
        cdef bint has_stages = self.lean.stage > 1 and not self.inner.loss.quadratic, would_help
        if self.inner.watchdog.is_slow():
            would_help = has_stages or not self.affords_this_set()
        else:  # the support of a dense seed's steps is lean already
            would_help = (has_stages and self.inner.stepper.seeds.source.kind != DENSE
                          and self.should_take_over())
        return would_help and self.inner.watchdog.affords(self.lean.step_cost)

    cdef bint should_take_over(self) noexcept nogil:
        """A tiny problem has exact Hessians anyway."""
        return not (self.inner.stepper.seeds.is_on_floor or self.inner.steps == 0
                    or self.inner.smooth.curvature.is_tiny) and self.affords_this_set()

    cdef bint affords_this_set(self) noexcept nogil:
        return self.inner.watchdog.affords(self.inner.stepper.seeds.floor_cost())

    cdef int enter_floor(self, bint leads) except -1 nogil:
        self.leads, self.has_arrived, self.inner.working.floor = leads, False, 0
        return self.inner.stepper.seeds.set_floor(True)

    cdef int leave_floor(self) except -1 nogil:
        self.mark(&self.lean, self.inner.stepper.seeds.floor_cost())
        self.inner.stepper.seeds.set_floor(False)
        if self.spread.objective < self.lean.objective:
            self.go_to(&self.spread)
        self.spread.objective, self.leads, self.has_arrived = INFINITY, False, False
        return 0

    cdef int mark(self, Bookmark* place, double step_cost) except -1 nogil:
        place.variables.copy_from(self.inner.working.variables)
        self.inner.working.gather(self.verifier.x.data(), place.values)
        place.stage, place.objective = self.stage, self.inner.standing.objective
        place.step_cost = step_cost
        return 0

    cdef int go_to(self, const Bookmark* place) except -1 nogil:
        cdef Index i
        self.verifier.x.assign(self.inner.loss.size, 0)
        for i in range(<Index>place.variables.size()):
            self.verifier.x[place.variables[i]] = place.values[i]
        self.inner.working.start(self.verifier.x.data(), False)
        self.inner.stepper.seeds.recover(False)
        self.inner.follow_set()
        self.verifier.hand_over()
        self.stage, self.inner.has_moved = place.stage, True
        return self.verifier.verify()

    cdef double next_stage(self) noexcept nogil:
        """From the empty model, continuation begins where that stops being optimal."""
        cdef Certificate parts = certify(self.inner.penalty, self.verifier.x.data(),
                                         self.verifier.gradient.data(), NULL, 0)
        cdef double value = parts.norms + parts.ridge
        if value == 0 or self.stage == INFINITY:
            return LEAST_STAGE_SHARE / parts.dual_scale if parts.dual_scale > 0 else 1
        if self.inner.stepper.length < 1:  # so its gain says nothing of what is left
            return self.stage
        cdef double share = self.inner.stepper.decrease / (STAGE_GAIN * self.stage * value)
        return self.stage * min(1.0, max(LEAST_STAGE_SHARE, share))

    cdef int select_for_stage(self) except -1 nogil:
        """Lower the stage, and take the violators at its strength."""
        cdef double strength = self.inner.penalty.strength, former = self.stage
        if self.stage > 1:
            self.stage = max(1.0, min(self.stage, self.next_stage()))
        if self.stage != former:
            self.inner.watchdog.forget_subgradient()
        self.inner.penalty.strength = self.inner.working.penalty.strength = self.stage * strength
        try:
            return self.take_up_set(self.inner.working.select(
                self.verifier.x.data(), self.verifier.gradient.data(), self.inner.smooth.screening,
                FLOOR_GROWTH))
        finally:
            self.inner.penalty.strength = strength

    cdef int take_exact_steps(self) except -1 nogil:
        """Until they have cost as much as a check, since the set and the stage are soon out of date."""
        cdef double target = TOL_SHARE * self.inner.tol, work = 0
        while self.inner.step(target) and not self.has_reached(target) and self.stage == 1:
            work += self.inner.stepper.work
            if work > self.inner.loss.check_cost:
                break
        self.note_arrival()
        self.has_arrived &= self.stage == 1
        return 0
