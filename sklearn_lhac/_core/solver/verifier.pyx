"""Verifying on all of X what was solved on a working set."""

# uses: Point, Record, SetSolver

from libc.math cimport fabs, isfinite

from sklearn_lhac._core.losses cimport FINAL, WHOLE, Candidate, RoughCheck, Scope, Standing
from sklearn_lhac._core.penalty cimport block_start
from sklearn_lhac._core.runtime cimport Index, Vector


cdef class Verifier:
    """Holds the point `x` and the loss's `gradient` in all variables, as of the last verification.

    After a rough check, an entry may be inexact if its `bound` shows that it violates nothing.
    """

    cdef SetSolver inner
    cdef RoughCheck rough_check
    cdef Vector[double] x, gradient, bound
    cdef Vector[Index] doubtful
    cdef bint is_rough

    def __init__(self, SetSolver inner):
        self.inner, self.rough_check = inner, inner.smooth.rough_check
        self.gradient.resize(inner.loss.size)

    cdef int verify(self) except -1 nogil:
        """Give the inner solver its standing on the whole problem."""
        cdef Point* current = &self.inner.stepper.current
        self.inner.loss.control.poll()
        if self.inner.has_moved or (self.is_rough and not self.inner.watchdog.may_be_rough):
            current.value = self.check(current.x.data())
            if not isfinite(current.value):
                raise ValueError("The objective is not finite at the starting point: it is "
                                 "outside the domain, or the values overflow.")
            self.inner.working.scatter(current.x.data(), self.x.data())
            self.inner.has_moved = False
        self.inner.take_tangent()
        self.refine_violators()
        return self.assess(self.gradient.data(), WHOLE if self.inner.may_step() else FINAL,
                           &self.inner.standing)

    cdef double check(self, const double* x) except? -1 nogil:
        self.is_rough = self.inner.watchdog.may_be_rough and self.rough_check.suits()
        if not self.is_rough:
            return self.inner.loss.check(x, self.gradient.data())
        self.bound.resize(self.gradient.size())
        return self.rough_check.check(x, self.gradient.data(), self.bound.data())

    cdef int refine_violators(self) except -1 nogil:
        """Look closer wherever a bound passes the threshold."""
        cdef Index block = -1, j
        while self.is_rough:
            block = self.inner.penalty.next_unsettled(block + 1, self.x.data(), self.bound.data(), 1)
            if block == self.inner.penalty.blocks:
                return self.refine()
            for j in range(block_start(self.inner.penalty, block),
                           block_start(self.inner.penalty, block + 1)):
                if self.bound[j] != fabs(self.gradient[j]):
                    self.doubtful.push_back(j)
        return 0

    cdef int refine_newcomers(self) except -1 nogil:
        """The working set has changed, and steps need a precise gradient."""
        cdef Index i
        if not (self.is_rough and self.rough_check.suits()):
            return self.make_exact()
        for i in range(self.inner.working.size):
            if self.inner.working.origin[i] < 0:
                self.doubtful.push_back(self.inner.working.variables[i])
        return self.refine()

    cdef int refine(self) except -1 nogil:
        self.rough_check.refine(self.doubtful, self.gradient.data(), self.bound.data())
        self.doubtful.clear()
        return 0

    cdef int make_exact(self) except -1 nogil:
        cdef Vector[double] x
        if self.is_rough:
            self.inner.working.gather(self.x.data(), x)
            self.inner.loss.check(x.data(), self.gradient.data())
            self.is_rough = False
        return 0

    cdef int assess(self, const double* gradient, Scope scope, Standing* out) except -1 nogil:
        cdef Candidate point = Candidate(self.x.data(), gradient, self.inner.working.whole_metric,
                                         self.inner.stepper.current.value)
        self.inner.assess(self.inner.penalty, point, scope, out)
        if self.is_rough and self.rough_check.gap_error > 0:
            out.gap += self.rough_check.gap_error
            out.optimality += self.rough_check.gap_error / out.objective
        return 0

    cdef void amend_history(self) noexcept nogil:
        """The last step's record knew the working set only, so bring it up to date."""
        cdef Record* last = &self.inner.trace.history.back()
        last.objective, last.optimality = self.inner.standing.objective, self.inner.standing.optimality
        last.subgradient = self.inner.standing.subgradient

    cdef int hand_over(self) except -1 nogil:
        """Give the inner solver its working set's part of the point and the gradient."""
        self.inner.working.gather(self.x.data(), self.inner.stepper.current.x)
        return self.inner.working.gather(self.gradient.data(), self.inner.stepper.current.gradient)
