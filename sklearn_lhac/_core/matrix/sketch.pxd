from libc.stdint cimport int16_t, int8_t

from sklearn_lhac._core.kernels cimport Rounding
from sklearn_lhac._core.runtime cimport Control, Index, Vector


cdef class Sketch:
    cdef Matrix source
    cdef Control control
    cdef Index length, block_columns
    cdef double nbytes, cost
    cdef int8_t* entries
    cdef Vector[Rounding] roundings
    cdef Vector[int16_t] shorts
    cdef Vector[double] padded

    cdef int fill(self) except -1 nogil
    cdef void release(self) noexcept nogil
    cdef int multiply(self, const double* v, double* sums, double* errors) except -1 nogil
    cdef int multiply_exactly(self, const double* v, const Vector[Index]& columns,
                              double* sums) except -1 nogil
    cdef int visit(self, const Index* columns, Index count, const double* v,
                   double* sums) except -1 nogil
