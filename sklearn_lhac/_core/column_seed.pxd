from .arrays cimport Index
from .linear_map cimport LinearMap
from .seed cimport Seed
from .vector cimport Vector


cdef class ColumnSeed(Seed):
    cdef LinearMap linear
    cdef const double* curvature
    cdef Vector[double] cross, mass, bias, total, spread, ridge, moved
    cdef bint uniform

    cdef int refresh(self, const double* curvature) except -1 nogil
