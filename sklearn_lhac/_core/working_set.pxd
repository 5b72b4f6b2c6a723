from libcpp.pair cimport pair
from libcpp.vector cimport vector

from .arrays cimport Index
from .loss cimport Loss
from .penalty cimport Penalty


cdef class WorkingSet:
    cdef Penalty whole, penalty
    cdef const double* whole_metric
    cdef const double* metric
    cdef Index size, floor
    cdef bint complete
    cdef vector[Index] blocks, variables, origin, chosen
    cdef vector[double] metric_values
    cdef vector[char] member
    cdef vector[pair[double, Index]] candidates

    cdef int start(self, const double* x, bint everything) except -1 nogil
    cdef int select(self, const double* x, const double* gradient, Loss loss) except -1 nogil
    cdef int include_violators(self, const double* gradient) except -1 nogil
    cdef int adopt(self) except -1 nogil
    cdef int gather(self, const double* whole, vector[double]& out) except -1 nogil
    cdef void scatter(self, const double* values, double* whole) noexcept nogil
