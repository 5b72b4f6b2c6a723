from sklearn_lhac._core.runtime cimport Control, Index, Vector


cdef class Factor:
    cdef Control control
    cdef Vector[double] entries, spare
    cdef Index slots, stride

    cdef void release(self) noexcept nogil
    cdef int make_room(self, Index count) except -1 nogil
    cdef Index start(self, Index count) except -1 nogil
    cdef int extend(self, Index count, double least_share) except -1 nogil
    cdef int solve_new_columns(self, Index count) except -1 nogil
    cdef int remove(self, const Vector[Index]& leaving) except -1 nogil
    cdef void solve_transposed(self, double* vectors, Index count) noexcept nogil
    cdef void solve(self, double* v) noexcept nogil
    cdef void solve_upper(self, double* v) noexcept nogil
