from sklearn_lhac._core.penalty cimport Penalty
from sklearn_lhac._core.runtime cimport Index, Vector


cdef class Screening:
    cdef Curvature curvature
    cdef double growth, margin

    cdef Index smallest_set(self) noexcept nogil


cdef class Shortcut:
    cdef Vector[Index] support
    cdef Vector[double] values
    cdef Index size, coordinate_steps

    cdef bint suits(self, Penalty penalty, double optimality) noexcept nogil
    cdef int begin(self, Penalty penalty, const double* gradient) except -1 nogil
    cdef int advance(self, double tol) except -1 nogil
    cdef void finish(self) noexcept nogil
    cdef int propose(self) except -1 nogil


cdef class RoughCheck:
    cdef double gap_error

    cdef int suits(self) except -1 nogil
    cdef double check(self, const double* x, double* gradient, double* bound) except? -1 nogil
    cdef int refine(self, const Vector[Index]& variables, double* gradient,
                    double* bound) except -1 nogil


cdef class Smooth:
    cdef RoughCheck rough_check
    cdef Shortcut shortcut
    cdef Loss loss
    cdef Curvature curvature
    cdef StoppingRule stopping
    cdef Screening screening

    cdef int expect_path(self) except -1 nogil
