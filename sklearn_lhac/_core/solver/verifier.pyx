"""Verifying on all of X what was solved on a working set."""

from libc.math cimport isfinite

from sklearn_lhac._core.losses cimport FINAL, WHOLE, Candidate, Scope, Standing
from sklearn_lhac._core.runtime cimport Vector


cdef class Verifier:
    """Holds the point `x` and the loss's `gradient` in all variables, as of the last verification."""

    cdef SetSolver inner
    cdef Vector[double] x, gradient

    def __init__(self, SetSolver inner):
        self.inner = inner
        self.gradient.resize(inner.loss.size)

    cdef int verify(self) except -1 nogil:
        """Give the inner solver its standing on the whole problem."""
        cdef Point* current = &self.inner.stepper.current
        self.inner.loss.control.poll()
        if self.inner.has_moved:
            current.value = self.inner.loss.check(current.x.data(), self.gradient.data())
            if not isfinite(current.value):
                raise ValueError("The objective is not finite at the starting point: it is "
                                 "outside the domain, or the values overflow.")
            self.inner.working.scatter(current.x.data(), self.x.data())
            self.inner.has_moved = False
        self.inner.take_tangent()
        return self.assess(self.gradient.data(), WHOLE if self.inner.may_step() else FINAL,
                           &self.inner.standing)

    cdef int assess(self, const double* gradient, Scope scope, Standing* out) except -1 nogil:
        cdef Candidate point = Candidate(self.x.data(), gradient, self.inner.working.whole_metric,
                                         self.inner.stepper.current.value)
        return self.inner.assess(self.inner.penalty, point, scope, out)

    cdef void amend_history(self) noexcept nogil:
        """The last step's record knew the working set only, so bring it up to date."""
        cdef Record* last = &self.inner.trace.history.back()
        last.objective, last.optimality = self.inner.standing.objective, self.inner.standing.optimality
        last.subgradient = self.inner.standing.subgradient

    cdef int hand_over(self) except -1 nogil:
        """Give the inner solver its working set's part of the point and the gradient."""
        self.inner.working.gather(self.x.data(), self.inner.stepper.current.x)
        return self.inner.working.gather(self.gradient.data(), self.inner.stepper.current.gradient)
