from sklearn_lhac._core.runtime cimport Index, Vector


cdef class DiagonalSeed(Seed):
    cdef Vector[Link] links
    cdef DenseSeed head
    cdef Face head_face
    cdef Vector[Index] starts, partners, members, places, face_places
    cdef Vector[double] values, spread, given, image

    cdef int adopt(self, Index stride) except -1 nogil
    cdef int index_links(self) except -1 nogil
    cdef double product(self, Index j, const double* v) noexcept nogil
