from libc.stdint cimport uint64_t

from sklearn_lhac._core.matrix.gram cimport Gram
from sklearn_lhac._core.matrix.linear_map cimport Data, LinearMap
from sklearn_lhac._core.runtime.arrays cimport Index
from sklearn_lhac._core.runtime.vector cimport Vector


cdef class SampledHessian:
    cdef Gram gram
    cdef Index rows, outputs
    cdef bint multinomial, sampled
    cdef double share
    cdef uint64_t state
    cdef Vector[double] mass, boost

    cdef double sample_size(self, Index size, int effort) noexcept nogil
    cdef int sample(self, const Data* data, double wanted) except -1 nogil
    cdef int compute(self, LinearMap linear, const Data* data, const double* spread,
                     Vector[double]& out) except -1 nogil
    cdef int add_column(self, LinearMap linear, const double* spread, Index j) except -1 nogil
    cdef int couple_classes(self, LinearMap linear, const Data* data, const double* spread,
                            double* out) except -1 nogil


cdef void shift_columns(double* matrix, LinearMap linear, const double* shift,
                        double sign) noexcept nogil
