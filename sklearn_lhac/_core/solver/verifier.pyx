"""Verifying on all of X what was solved on a working set."""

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
    cdef Index checks, points_left
    cdef bint is_rough

    def __init__(self, SetSolver inner):
        self.inner, self.rough_check = inner, inner.smooth.rough_check
        self.gradient.resize(inner.loss.size)

    cdef int verify(self) except -1 nogil:
        """Give the inner solver its standing on the whole problem."""
        cdef Point* current = &self.inner.stepper.current
        self.inner.loss.control.poll()
        if self.inner.has_moved:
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
        """Whatever has needed many checks is taken to need as many more."""
        self.checks += 1
        self.is_rough = self.rough_check.suits(max(self.checks, self.points_left))
        if not self.is_rough:
            return self.inner.loss.check(x, self.gradient.data())
        self.bound.resize(self.gradient.size())
        return self.rough_check.check(x, self.gradient.data(), self.bound.data())

    cdef int refine_violators(self) except -1 nogil:
        """Make the gradient exact wherever its bound passes the threshold."""
        cdef Index block = -1, j
        while self.is_rough:
            block = self.inner.penalty.next_unsettled(block + 1, self.x.data(), self.bound.data(), 1)
            if block == self.inner.penalty.blocks:
                return self.refine()
            for j in range(block_start(self.inner.penalty, block),
                           block_start(self.inner.penalty, block + 1)):
                self.doubt(j)
        return 0

    cdef int make_exact(self) except -1 nogil:
        cdef Index j
        for j in range(self.inner.loss.size):
            self.doubt(j)
        return self.refine()

    cdef int doubt(self, Index j) except -1 nogil:
        if self.is_rough and self.bound[j] != fabs(self.gradient[j]):
            self.doubtful.push_back(j)
        return 0

    cdef int refine(self) except -1 nogil:
        if not self.doubtful.empty():
            self.rough_check.refine(self.doubtful, self.gradient.data(), self.bound.data())
            self.doubtful.clear()
        return 0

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
        cdef Index j
        for j in self.inner.working.variables:
            self.doubt(j)
        self.refine()
        self.inner.working.gather(self.x.data(), self.inner.stepper.current.x)
        return self.inner.working.gather(self.gradient.data(), self.inner.stepper.current.gradient)
