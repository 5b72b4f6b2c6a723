from libc.stdint cimport uint64_t

from sklearn_lhac._core.linalg.kernels cimport View
from sklearn_lhac._core.model.triangle_seed cimport TriangleSeed
from sklearn_lhac._core.runtime.arrays cimport Index
from sklearn_lhac._core.runtime.vector cimport Vector
from .loss cimport LinearLoss


cdef struct PairTerm:
    Index pair, row
    double weight


cdef class ClassPairs:
    cdef LinearLoss rows
    cdef TriangleSeed seed
    cdef View view
    cdef uint64_t state
    cdef Index classes, widest, first_task
    cdef Vector[PairTerm] drawn
    cdef Vector[Index] term_starts, term_rows, class_starts, columns
    cdef Vector[double] term_roots, scale, center, own_weight, chances
    cdef Vector[float] scratch
    cdef Vector[void*] pointers

    cdef double cost(self, Index size, int effort) noexcept nogil
    cdef int fill(self, const double* diagonal, const double* ridge, int effort) except -1 nogil
    cdef int lay_out(self, const double* diagonal) except -1 nogil
    cdef int draw(self, double wanted) except -1 nogil
    cdef int draw_row(self, Index row, double threshold) except -1 nogil
    cdef int sort_terms(self) except -1 nogil
    cdef void fill_block(self, Index pair, int thread) noexcept nogil
    cdef void gather(self, Index k, Index first, Index count, float* out, int thread) noexcept nogil
