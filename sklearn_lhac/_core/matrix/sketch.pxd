from libc.stdint cimport int16_t, int8_t

from sklearn_lhac._core.kernels cimport Rounding
from sklearn_lhac._core.runtime cimport Control, Index, Vector


cdef class Sketch:
    cdef Matrix source
    cdef Control control
    cdef Index length, block_columns
    cdef double nbytes, cost, total, norm
    cdef int8_t* entries
    cdef Vector[Rounding] coarse, fine
    cdef Vector[int16_t] shorts
    cdef Vector[double] vector

    cdef int fill(self) except -1 nogil
    cdef void fill_block(self, Index first, double* buffer) noexcept nogil
    cdef int8_t* second_plane(self, Index column) noexcept nogil
    cdef void release(self) noexcept nogil
    cdef int aim(self, const double* v) except -1 nogil
    cdef int multiply(self, double* sums, double* errors) except -1 nogil
    cdef double multiply_finely(self, Index j, double* error) noexcept nogil
