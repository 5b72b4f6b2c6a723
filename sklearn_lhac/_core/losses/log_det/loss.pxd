from libc.stdint cimport int32_t

from sklearn_lhac._core.linalg.sparse_cholesky cimport SparseCholesky
from sklearn_lhac._core.losses.loss cimport Loss
from sklearn_lhac._core.runtime.arrays cimport Index
from sklearn_lhac._core.runtime.vector cimport Vector


cdef class LogDet(Loss):
    cdef object owner
    cdef const double* covariance
    cdef const double* whole_gradient
    cdef Index order
    cdef SparseCholesky cholesky
    cdef Vector[int32_t] row, column
    cdef Vector[double] point, row_sums
    cdef Vector[Index] point_places
    cdef double value, trace
    cdef bint inverted, may_round

    cdef int note_point(self, const double* x) except -1 nogil
    cdef void restore_inverse(self) noexcept nogil
