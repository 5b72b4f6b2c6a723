from sklearn_lhac._core.runtime.arrays cimport Index
from sklearn_lhac._core.runtime.vector cimport Vector
from .seed cimport Link, Seed


cdef class DiagonalSeed(Seed):
    cdef Vector[Link] links
    cdef Vector[Index] starts, partners
    cdef Vector[double] values, spread

    cdef int index_links(self) except -1 nogil
    cdef double product(self, Index j, const double* v) noexcept nogil
