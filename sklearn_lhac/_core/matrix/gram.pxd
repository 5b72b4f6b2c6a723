from libc.stdint cimport int32_t, uint64_t

from sklearn_lhac._core.kernels cimport Gather
from sklearn_lhac._core.runtime cimport Control, Index, Vector


cdef enum:
    UNUSED_COLUMN = -2  # its products may be anything, so that it need not fill a sparse row


cdef class Gram:
    cdef Control control
    cdef bint single
    cdef Vector[Index] rows, columns, output, following, found
    cdef Index first_ones, stride
    cdef Vector[uint64_t] wanted
    cdef Vector[double] scale, roots, values
    cdef Vector[void*] targets
    cdef Vector[const double*] weights
    cdef Vector[int32_t] first_of

    cdef int compute(self, Matrix X, double* out) except -1 nogil
    cdef int dense(self, Matrix X, double* out) except -1 nogil
    cdef void dense_rows(self, Matrix X, Index begin, Index end, char* total, char* chunk,
                         int part) noexcept nogil
    cdef bint has_one_output(self) noexcept nogil
    cdef int link_columns(self, Matrix X) except -1 nogil
    cdef Index sparse_row(self, Matrix X, Index i, Index* where, double* entry) noexcept nogil
    cdef bint is_very_sparse(self, Matrix X) noexcept nogil
    cdef void spread_rows(self, Matrix X, const Gather* job, int part) noexcept nogil
    cdef int sparse(self, Matrix X, double* out) except -1 nogil


cdef double gram_cost(Matrix X, double rows, double size, double entries, bint single) noexcept nogil
