"""What the published methods do between two verifications."""

# uses: SetSolver, Verifier


# Steps aim a little below `tol`, so that the verification does not just miss it.
cdef double TOL_SHARE = 0.9
cdef double GUIDING_LENGTH = 0.3  # after a shorter step, the gradient is a poor guide to new variables


cdef class Policy:
    """Works on every variable that is non-zero or violates optimality, and steps until `tol`.

    `has_arrived` says that the last round reached `tol` on its set.
    """

    cdef SetSolver inner
    cdef Verifier verifier
    cdef bint has_arrived

    def __init__(self, Verifier verifier):
        self.inner, self.verifier = verifier.inner, verifier

    cdef int begin(self) except -1 nogil:
        """Start on a new strength."""
        self.has_arrived = False
        return 0

    cdef bint has_ended(self) noexcept nogil:
        return self.inner.has_ended()

    cdef int finish(self) except -1 nogil:
        """The point has ended."""
        return 0

    cdef int run_round(self) except -1 nogil:
        """Go on from a point that has just failed its verification."""
        cdef double target = TOL_SHARE * self.inner.tol
        self.take_up_set(self.inner.working.include_violators(self.verifier.gradient.data()))
        while self.inner.step(target) and not self.has_reached(target):
            pass
        self.note_arrival()
        return 0

    cdef int take_up_set(self, bint has_changed) except -1 nogil:
        if has_changed:
            self.inner.follow_set()
            self.verifier.refine_newcomers()
        elif self.has_arrived:  # the steps and the verification disagree, on the same variables
            self.inner.loss.raise_precision()
        return self.verifier.hand_over()

    cdef bint has_reached(self, double target) noexcept nogil:
        """Where verifying costs nothing, it follows every step that is long enough."""
        if self.inner.loss.check_is_free:
            return self.inner.stepper.length >= GUIDING_LENGTH
        return self.inner.standing.optimality <= target

    cdef void note_arrival(self) noexcept nogil:
        self.has_arrived = (self.inner.standing.optimality <= TOL_SHARE * self.inner.tol
                            and not self.inner.loss.check_is_free)
