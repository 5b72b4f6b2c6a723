from libc.stdint cimport int32_t, int64_t, uint64_t

from sklearn_lhac._core.runtime cimport Control, Index, Vector


cdef class Pack(Matrix):
    cdef Matrix source
    cdef Control control
    cdef const double* spread
    cdef const double* density
    cdef double budget, largest_budget
    cdef bint rounded
    cdef Vector[Index] features, stored_feature, fresh
    cdef Vector[int32_t] column_of, storage_of
    cdef Vector[double] scale, fresh_scale
    cdef Vector[void*] fresh_data
    cdef Vector[int64_t] starts
    cdef Vector[uint64_t] wanted, hits
    cdef Vector[char*] chunks  # the memory that it owns
    cdef Vector[char*] places  # within the chunks, one for each dense column that could be stored
    cdef size_t capacity

    cdef int assign(self, const Vector[Index]& features) except -1 nogil
    cdef bint needs_no_copy(self) noexcept nogil
    cdef double exact_bytes(self) noexcept nogil
    cdef int fill(self, bint may_round) except -1 nogil
    cdef void release(self) noexcept nogil
    cdef char* add_chunk(self, size_t size) except NULL nogil
    cdef int add_places(self, Index count, Index stride) except -1 nogil
    cdef int point_at_columns(self) except -1 nogil
    cdef int copy_columns(self, bint may_round) except -1 nogil
    cdef void copy_rows(self, Index part, Index parts) noexcept nogil
    cdef int transpose_rows(self) except -1 nogil
    cdef void scan_panel(self, Index panel, Index* columns, double* values, bint write) noexcept nogil
