from libc.stdint cimport int32_t, int64_t, uint64_t, uint8_t

from sklearn_lhac._core.kernels cimport Pattern
from sklearn_lhac._core.runtime cimport Control, Index, Vector


# Each thread has `width` entries of `columns` and of `values`, to hold one row.
cdef struct ScanJob:
    void* panels
    const int32_t* column_of
    Index* columns
    double* values
    Index width
    bint write


cdef class Panels(Matrix):
    cdef Matrix source
    cdef Control control
    cdef const double* density
    cdef char* memory
    cdef size_t capacity
    cdef Vector[int64_t] starts
    cdef Vector[Pattern] patterns
    cdef Vector[uint8_t] bits
    cdef Vector[uint64_t] wanted, hits

    cdef void release(self) noexcept nogil
    cdef int fill(self, Vector[Index]& features, const int32_t* column_of,
                  double budget) except -1 nogil
    cdef int make_room(self) except -1 nogil
    cdef void scan(self, const ScanJob* job, Index panel, int thread) noexcept nogil
    cdef int find_patterns(self) except -1 nogil
    cdef void set_bits(self, Index column, uint8_t* bits) noexcept nogil
