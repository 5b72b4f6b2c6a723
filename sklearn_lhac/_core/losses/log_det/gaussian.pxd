from libc.stdint cimport int32_t

from sklearn_lhac._core.losses.loss cimport Loss
from sklearn_lhac._core.penalty.penalty cimport Penalty
from sklearn_lhac._core.runtime.arrays cimport Index
from sklearn_lhac._core.runtime.vector cimport Vector


cdef class GaussianLoss(Loss):
    cdef object owner
    cdef const double* covariance
    cdef Index order
    cdef Vector[Index] row_starts, columns
    cdef Vector[int32_t] row, column
    cdef Vector[double] point, row_sums
    cdef Vector[Index] point_places
    cdef double value, trace

    cdef int note_trace(self, const double* x) except -1 nogil
    cdef int note_point(self, const double* x) except -1 nogil
    cdef double divergence(self, Penalty penalty, const double* gradient, double value) except? -1 nogil


cdef inline Index locate(GaussianLoss loss, Index variable, Index* row) noexcept nogil:
    """Move `row` on to the variable's own, and return its column."""
    while variable >= loss.row_starts[row[0] + 1]:
        row[0] += 1
    if loss.columns.empty():
        return row[0] + variable - loss.row_starts[row[0]]
    return loss.columns[variable]
