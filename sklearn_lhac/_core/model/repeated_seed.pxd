from sklearn_lhac._core.runtime cimport Index, Vector


cdef class RepeatedSeed(Seed):
    cdef DenseSeed shared
    cdef Index outputs
    cdef bint is_bent
    cdef Face shared_face
    cdef Vector[Index] features, feature_of, output_of
    cdef Vector[double] extra, zeros, spread, image, tangents, along

    cdef int adopt(self) except -1 nogil
    cdef int factor_bends(self) except -1 nogil
    cdef void solve_shared(self, double* v, double* out, double kept) noexcept nogil
