from libcpp.pair cimport pair

from sklearn_lhac._core.losses.smooth cimport Screening
from sklearn_lhac._core.penalty.penalty cimport Penalty
from sklearn_lhac._core.runtime.arrays cimport Index
from sklearn_lhac._core.runtime.vector cimport Vector


cdef class WorkingSet:
    cdef Penalty whole, penalty
    cdef const double* whole_metric
    cdef const double* metric
    cdef Index size, floor, last_cut, candidate_count
    cdef bint complete
    cdef double cut_pull
    cdef Vector[Index] blocks, variables, origin, chosen
    cdef Vector[double] metric_values
    cdef Vector[char] member
    cdef Vector[pair[double, Index]] candidates

    cdef int start(self, const double* x, bint everything) except -1 nogil
    cdef int select(self, const double* x, const double* gradient, Screening screening,
                    bint is_paid_for) except -1 nogil
    cdef int include_violators(self, const double* gradient) except -1 nogil
    cdef int adopt(self) except -1 nogil
    cdef int gather(self, const double* whole, Vector[double]& out) except -1 nogil
    cdef void scatter(self, const double* values, double* whole) noexcept nogil
