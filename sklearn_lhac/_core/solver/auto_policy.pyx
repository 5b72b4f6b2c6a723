"""What solver="auto" adds to working sets: better starts for each point of a path."""

# uses: Stepper, Trace, Verifier, WorkingSetPolicy

from sklearn_lhac._core.losses cimport Shortcut
from sklearn_lhac._core.runtime cimport Index, Vector, is_on


cdef double MOST_EXTRAPOLATION = 2  # of the last change in strength; the line is no guide beyond


cdef class AutoPolicy(WorkingSetPolicy):
    """Starts from the loss's own shortcut, or from the line through the last two solutions.

    One that `pauses` ends the point after a shortcut.
    """

    cdef bint pauses

    def __init__(self, Verifier verifier):
        super().__init__(verifier)
        self.continues = not (self.inner.loss.check_is_free or self.inner.penalty.is_concave)

    cdef int run_round(self) except -1 nogil:
        if self.inner.steps == 0 and self.inner.smooth.shortcut.suits(
                self.inner.penalty, self.inner.standing.optimality) and is_on("column sweeps"):
            return self.take_shortcut(self.inner.smooth.shortcut)
        self.select()
        if self.inner.steps == self.inner.watchdog.failures == 0:
            self.extrapolate(self.inner.trace, self.inner.stepper)
        return self.take_steps()

    cdef int extrapolate(self, Trace trace, Stepper stepper) except -1 nogil:
        """Move along that line if the objective falls. A dense seed knows the tangent already."""
        cdef Index count = trace.endings.size()
        if count < 2 or not self.inner.smooth.curvature.has_diagonal or (
                stepper.seeds.source.kind == DENSE):
            return 0
        cdef double older = trace.endings[count - 2].strength, newer = trace.endings[count - 1].strength
        cdef double share = (self.inner.penalty.strength - newer) / (newer - older)
        if not (0 < share < MOST_EXTRAPOLATION and is_on("extrapolation")):
            return 0
        cdef Vector[double] former, zeros = Vector[double](self.inner.working.size)
        trace.recall(count - 2, self.inner.working.variables, former)
        stepper.place_beyond(former.data(), share)
        cdef const double* trial = stepper.trial.x.data()
        cdef double before = self.inner.height + stepper.penalty.change(zeros.data(),
                                                                        stepper.current.x.data())
        cdef double height = self.inner.penalty.follow(stepper.penalty, self.inner.working.blocks,
                                                       trial)
        stepper.take_trial_if_lower(height + stepper.penalty.change(zeros.data(), trial) - before)
        self.inner.take_tangent()
        return 0

    cdef int take_shortcut(self, Shortcut shortcut) except -1 nogil:
        """The point, and so the objective on record, moves only at the last of its steps."""
        cdef Index most = self.inner.max_steps // 2  # the rest are kept for what it leaves undone
        try:
            shortcut.begin(self.inner.penalty, self.verifier.gradient.data())
            self.inner.steps = 1
            while shortcut.advance(self.inner.tol) and self.inner.steps < most:
                self.record(shortcut)
                if self.inner.status == STOPPED:
                    return 0
                self.inner.steps += 1
        finally:
            shortcut.finish()
        if shortcut.propose():
            self.try_proposal(shortcut, self.inner.stepper)
            self.verifier.verify()
        self.record(shortcut)
        if self.pauses and self.inner.status == RUNNING:
            self.inner.status = PAUSED
        return 0

    cdef int record(self, Shortcut shortcut) except -1 nogil:
        return self.inner.record(&self.inner.standing, SHORTCUT, shortcut.size,
                                 shortcut.coordinate_steps, 0)

    cdef int try_proposal(self, Shortcut shortcut, Stepper stepper) except -1 nogil:
        cdef Vector[Index] support
        cdef Vector[double] values, zeros = Vector[double](shortcut.values.size())
        support.copy_from(self.inner.working.variables)
        values.copy_from(stepper.current.x)
        self.move_to(shortcut.support, shortcut.values)
        cdef const double* x = stepper.current.x.data()
        if not (stepper.loss.evaluate(x) + stepper.penalty.change(zeros.data(), x)
                < self.inner.standing.objective):
            self.move_to(support, values)
        return 0

    cdef int move_to(self, const Vector[Index]& support, const Vector[double]& values) except -1 nogil:
        """Make the variables of an ungrouped penalty the working set, with these values."""
        cdef Index j
        for j in self.inner.working.variables:
            self.verifier.x[j] = 0
        self.inner.working.chosen.copy_from(support)
        self.inner.working.adopt()
        self.inner.stepper.current.x.copy_from(values)
        self.inner.has_moved = True
        return self.inner.follow_set()
