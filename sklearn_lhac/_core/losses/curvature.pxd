from sklearn_lhac._core.model cimport Seed
from sklearn_lhac._core.runtime cimport Index, Vector


# The effort that asks for the exact Hessian, whatever memory it takes.
cdef enum:
    EXACT_EFFORT = 99


cdef class Curvature:
    cdef Loss loss
    cdef Curvature shared
    cdef Index outputs, row_count
    cdef Seed products, whole_products, triangle, row_space, chains
    cdef bint hessian_is_exact, sample_overstates
    cdef bint has_diagonal, has_rare_variables, is_self_concordant, is_tiny
    cdef double largest_hessian, largest_exact, largest_triangle, largest_shared

    cdef int diagonal(self, double* out) except -1 nogil
    cdef Index head(self, const double* travel, double budget, Vector[Index]& members,
                    Vector[double]& out) except -1 nogil
    cdef double hessian_cost(self, Index size, int effort) noexcept nogil
    cdef Index hessian(self, Vector[double]& out, int effort) except -1 nogil
    cdef double hessian_rows_cost(self, Index count) noexcept nogil
    cdef int hessian_rows(self, const Index* listed, Index count, double* out) except -1 nogil
    cdef double drift(self) noexcept nogil
    cdef int refresh_products(self, double damping, bint may_thin) except -1 nogil
    cdef int refresh_row_space(self, double damping) except -1 nogil
    cdef int refresh_chains(self, double damping) except -1 nogil
    cdef int refresh_whole_products(self, double damping) except -1 nogil
    cdef double triangle_cost(self, Index size, int effort) noexcept nogil
    cdef int refresh_triangle(self, double damping, int effort) except -1 nogil
