from sklearn_lhac._core.runtime cimport Control, Index, Vector


cdef class Factor:
    cdef Control control
    cdef Vector[double] entries
    cdef Index slots, capacity

    cdef int start(self, Index capacity) except -1 nogil
    cdef int extend(self, Index count, double least_share) except -1 nogil
    cdef int remove(self, const Vector[Index]& leaving) except -1 nogil
    cdef void solve(self, double* v) noexcept nogil
