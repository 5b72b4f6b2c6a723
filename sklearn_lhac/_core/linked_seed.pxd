from libcpp.vector cimport vector

from .arrays cimport Index
from .seed cimport Link, Seed


cdef class LinkedSeed(Seed):
    cdef vector[Link] links
    cdef vector[Index] starts, partners
    cdef vector[double] values, spread

    cdef int index_links(self) except -1 nogil
    cdef double product(self, Index j, const double* v) noexcept nogil
