from sklearn_lhac._core.runtime cimport Control, Index, Vector


cdef class DenseSeed(Seed):
    cdef Control control
    cdef Vector[double] matrix, cholesky, spread, column
    cdef Vector[Index] slot_of, variable_in, position
    cdef Index stride, capacity, slots
    cdef double ridge

    cdef int adopt(self, Index size, Index stride) except -1 nogil
    cdef void release(self) noexcept nogil
    cdef double face_entry(self, const Face* face, Index a, Index b) noexcept nogil
    cdef int factorize(self, const Face* face) except -1 nogil
    cdef void remove(self, Index slot) noexcept nogil
    cdef bint append(self, const Face* face, Index a) noexcept nogil
    cdef void solve_transposed(self, double* v) noexcept nogil
