from libcpp.vector cimport vector

from .arrays cimport Index
from .linear_map cimport LinearMap
from .seed cimport Seed


cdef class ColumnSeed(Seed):
    cdef LinearMap linear
    cdef const double* curvature
    cdef vector[double] cross, mass, bias, total, spread, ridge, moved
    cdef bint uniform

    cdef int refresh(self, const double* curvature) except -1 nogil
