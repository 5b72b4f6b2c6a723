from sklearn_lhac._core.runtime cimport Index, Vector


cdef class DiagonalSeed(Seed):
    cdef DenseSeed head
    cdef Face head_face
    cdef Vector[Index] members, listed, places, face_places
    cdef Vector[double] given, image

    cdef int adopt(self, Index stride) except -1 nogil
