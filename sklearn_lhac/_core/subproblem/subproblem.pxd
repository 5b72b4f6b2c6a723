from sklearn_lhac._core.model cimport Model
from sklearn_lhac._core.penalty cimport Penalty
from sklearn_lhac._core.runtime cimport Control, Index, Vector


cdef class Subproblem:
    cdef Model model
    cdef Penalty penalty
    cdef Control control
    cdef const double* x
    cdef const double* gradient
    cdef Vector[double] z
    cdef Vector[Index] blocks, variables
    cdef Index coordinate_steps
    cdef Vector[char] active
    cdef double work, most_work
    cdef bint unfinished

    cdef int pose(self, const double* x, const double* gradient, bint everything) except -1 nogil
    cdef int restart(self) except -1 nogil
    cdef int solve(self, Index iteration, double accuracy) except -1 nogil
    cdef double curvature(self) noexcept nogil
    cdef double value(self) noexcept nogil
