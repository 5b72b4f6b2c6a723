from libcpp.utility cimport pair

from sklearn_lhac._core.matrix.linear_map cimport LinearMap
from sklearn_lhac._core.runtime.arrays cimport Index
from sklearn_lhac._core.runtime.vector cimport Vector
from .loss cimport LinearLoss
from .sampled_hessian cimport SampledHessian


cdef class SlowColumns:
    cdef LinearLoss rows
    cdef SampledHessian sampler
    cdef LinearMap head
    cdef double sample_size
    cdef Vector[pair[double, Index]] ranked

    cdef double density(self, Index j) noexcept nogil
    cdef int choose(self, const double* travel, double budget, Vector[Index]& members) except -1 nogil
    cdef Index hessian(self, const Vector[Index]& members, Vector[double]& out) except -1 nogil
