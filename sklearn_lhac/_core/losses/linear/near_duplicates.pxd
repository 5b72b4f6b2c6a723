from sklearn_lhac._core.matrix.linear_map cimport LinearMap
from sklearn_lhac._core.model.seed cimport Link
from sklearn_lhac._core.runtime.arrays cimport Index
from sklearn_lhac._core.runtime.vector cimport Vector


cdef class NearDuplicates:
    cdef LinearMap linear
    cdef Vector[double] priorities, values, squares
    cdef Vector[Index] starts, rows, samples, holder, cluster, next_member, members

    cdef int find(self, const double* curvature, const double* diagonal,
                  Vector[Link]& links) except -1 nogil
    cdef int read_rare_columns(self, const double* curvature) except -1 nogil
    cdef double cosine(self, Index a, Index b) noexcept nogil
    cdef void unite(self, Index a, Index b) noexcept nogil
