from libc.stdint cimport int32_t, uint64_t

from sklearn_lhac._core.runtime cimport Control, Index, Vector


cdef class SparseCholesky:
    cdef Control control
    cdef Index order, stride, head
    cdef double* matrix
    cdef Vector[Index] position, starts, neighbours, degree
    cdef Vector[double] multipliers
    cdef Vector[uint64_t] adjacency

    cdef int choose_order(self, const int32_t* row, const int32_t* column, const double* values,
                          Index count) except -1 nogil
    cdef double factor(self, const int32_t* row, const int32_t* column, const double* values,
                       Index count) except? -1 nogil
    cdef double factor_tail(self, Index first) except? -1 nogil
    cdef int invert(self) except -1 nogil
