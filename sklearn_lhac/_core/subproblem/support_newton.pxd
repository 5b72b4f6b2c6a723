from sklearn_lhac._core.model cimport Face
from sklearn_lhac._core.runtime cimport Index, Vector


cdef class SupportNewton:
    cdef Face face
    cdef double caution
    cdef int products
    cdef bint drifted, lags
    cdef Vector[Index] variables, block
    cdef Vector[double] extra, tangent, slope, residual, direction, search, product, scaled
    cdef Vector[double] breaks, sorted_breaks, trial, seeded_direction, seeded_search

    cdef int improve(self, Subproblem problem, double target) except -1 nogil
    cdef int take_steps(self, Subproblem problem, double target) except -1 nogil
    cdef int find_face(self, Subproblem problem) except -1 nogil
    cdef int apply_hessian(self, Subproblem problem, double kept) except -1 nogil
    cdef int find_direction(self, Subproblem problem, double target) except -1 nogil
    cdef int find_breaks(self, Subproblem problem) except -1 nogil
    cdef int try_breaks(self, Subproblem problem, Index crossing) except -1 nogil
    cdef int try_length(self, Subproblem problem, double length) except -1 nogil
