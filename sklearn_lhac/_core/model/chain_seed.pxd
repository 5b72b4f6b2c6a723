from sklearn_lhac._core.runtime cimport Index, Vector


cdef class ChainSeed(Seed):
    cdef Vector[Index] members, starts, place, first, last
    cdef Vector[double] rising, falling, ridge, moved, below, above, values, pivots, multipliers

    cdef int adopt(self) except -1 nogil
