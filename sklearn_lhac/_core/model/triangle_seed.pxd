from sklearn_lhac._core.runtime cimport Control, Index, Vector


cdef double TRIANGLE_BYTES


cdef class TriangleSeed(Seed):
    cdef Control control
    cdef float* matrix
    cdef Index capacity
    cdef Vector[Index] place, output, block_starts, block_members, cholesky_starts, listed
    cdef Vector[double] unit, choleskys, buffer
    cdef Vector[float] moved, above, spread, sums
    cdef const Face* face
    cdef int parts

    cdef int allocate(self, Index size) except -1 nogil
    cdef void release(self) noexcept nogil
    cdef void multiply_part(self, int part) noexcept nogil
    cdef int factor_block(self, Index block) noexcept nogil


cdef inline float* triangle_row(TriangleSeed seed, Index place) noexcept nogil:
    return seed.matrix + place * (place + 1) // 2
