from sklearn_lhac._core.matrix.linear_map cimport Data, LinearMap
from sklearn_lhac._core.model.seed cimport Link
from sklearn_lhac._core.runtime.arrays cimport Index
from sklearn_lhac._core.runtime.vector cimport Vector


cdef class NearDuplicates:
    cdef LinearMap linear
    cdef bint is_softmax
    cdef Vector[double] priorities, leanings, values, squares
    cdef Vector[Index] starts, rows, samples, holder, cluster, next_member, members

    cdef int find(self, const Data* data, const double* diagonal, Vector[Link]& links) except -1 nogil
    cdef int read_rare_columns(self, const Data* data) except -1 nogil
    cdef double cosine(self, Index a, Index b) noexcept nogil
    cdef void unite(self, Index a, Index b) noexcept nogil
