from sklearn_lhac._core.matrix.linear_map cimport LinearMap
from sklearn_lhac._core.model.seed cimport Seed
from sklearn_lhac._core.runtime.arrays cimport Index
from sklearn_lhac._core.runtime.vector cimport Vector


cdef class ColumnSeed(Seed):
    cdef LinearMap linear
    cdef const double* curvature
    cdef Vector[double] cross, mass, bias, total, spread, ridge, moved
    cdef bint uniform

    cdef int refresh(self, const double* curvature) except -1 nogil
