from .arrays cimport Index
from .seed cimport Link, Seed
from .vector cimport Vector


cdef class LinkedSeed(Seed):
    cdef Vector[Link] links
    cdef Vector[Index] starts, partners
    cdef Vector[double] values, spread

    cdef int index_links(self) except -1 nogil
    cdef double product(self, Index j, const double* v) noexcept nogil
