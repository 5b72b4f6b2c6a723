from libc.stdint cimport int32_t

from sklearn_lhac._core.runtime cimport Control, Index, Vector


cdef class MinimumDegree:
    cdef Control control
    cdef Index order, remaining, least
    cdef Vector[Vector[int32_t]] neighbours, cliques_of, cliques
    cdef Vector[Index] degree, following, preceding, bucket, seen, clique_seen, outside
    cdef Vector[int32_t] clique
    cdef Vector[char] is_done, is_hub
    cdef Vector[Index] pivots, pivot_starts, rest, rest_starts
    cdef double entries

    cdef int run(self, const int32_t* row, const int32_t* column, Index count,
                 double most_entries) except -1 nogil
    cdef void enlist(self, Index i, Index degree) noexcept nogil
    cdef void delist(self, Index i) noexcept nogil
    cdef int gather(self, Index pivot, Vector[int32_t]& clique) except -1 nogil
    cdef Index prune(self, Index i) noexcept nogil
    cdef int eliminate(self, Index pivot) except -1 nogil
    cdef int close_supernode(self) except -1 nogil
