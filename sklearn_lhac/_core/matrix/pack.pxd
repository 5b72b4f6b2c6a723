from libc.stdint cimport int32_t, int64_t

from sklearn_lhac._core.kernels cimport Pattern
from sklearn_lhac._core.runtime cimport Control, Index, Vector


cdef class Pack(Matrix):
    cdef Matrix source
    cdef Control control
    cdef const double* spread
    cdef Panels panels
    cdef double budget
    cdef bint rounded, has_everything
    cdef Vector[Index] features, stored_feature, fresh
    cdef Vector[int32_t] column_of, storage_of
    cdef Vector[double] scale, fresh_scale
    cdef Vector[void*] fresh_data
    cdef Vector[int64_t] starts, ends
    cdef Vector[Pattern] patterns
    cdef Vector[char*] chunks  # the memory that it owns
    cdef Vector[char*] places  # within the chunks, one for each dense column that could be stored

    cdef int assign(self, const Vector[Index]& features) except -1 nogil
    cdef bint needs_no_copy(self) noexcept nogil
    cdef bint rounds(self, bint may_round) noexcept nogil
    cdef double dense_bytes(self, bint may_round) noexcept nogil
    cdef int fill(self, bint may_round) except -1 nogil
    cdef void release(self) noexcept nogil
    cdef int add_places(self, Index count, Index stride) except -1 nogil
    cdef int point_at_columns(self) except -1 nogil
    cdef int copy_columns(self, bint may_round) except -1 nogil
    cdef void copy_rows(self, Index part, Index parts) noexcept nogil
    cdef int transpose_everything(self) except -1 nogil
    cdef int transpose_rows(self) except -1 nogil
    cdef int point_at_runs(self) except -1 nogil
