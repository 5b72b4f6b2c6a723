from libcpp.vector cimport vector

from .arrays cimport Index
from .linear_hessian cimport LinearHessian
from .linear_map cimport Data, LinearMap
from .loss cimport Loss
from .matrix cimport Matrix
from .pack cimport Pack
from .twins cimport TwinFinder


cdef class LinearLoss(Loss):
    cdef Matrix X
    cdef Pack pack
    cdef LinearMap whole, packed
    cdef LinearHessian sampler
    cdef TwinFinder twins
    cdef Data data
    cdef object owners
    cdef Index outputs, features
    cdef bint centered, sparse, arranged, using_pack, needs_pack, may_round, whole_is_current
    cdef double value, shift, row_entries
    cdef vector[Index] order
    cdef const double* mean
    cdef const double* spread
    cdef const double* density
    cdef const double* scale
    cdef vector[double] slope, curvature, former_curvature
    cdef vector[double] term_mean, term_spread

    cdef double* borrow(self, array) except? NULL
    cdef Index feature(self, Index variable) noexcept nogil
    cdef int arrange(self) except -1 nogil
    cdef void run(self, LinearMap linear) noexcept nogil
    cdef int weighted_squares(self, LinearMap linear, bint centered, double* out) except -1 nogil
    cdef bint rounds_hessian(self, Index size, int effort) noexcept nogil
    cdef int mend_diagonal(self, double* matrix, Index stride) except -1 nogil
