from sklearn_lhac._core.kernels cimport Totals
from sklearn_lhac._core.runtime cimport Index, Vector


cdef class RiskSets:
    cdef Index count, terms, times, events
    cdef readonly double least
    cdef bint has_scales
    cdef Vector[Index] rows, places, sources, sinks, term_times
    cdef Vector[double] term_shares, term_weights, term_ratios, log_weights
    cdef Vector[double] event_weights, event_squares
    cdef Vector[double] scales, risks, factors, sums, inverses, curvature, scratch

    cdef void find_risks(self, const double* z) noexcept nogil
    cdef void flow(self) noexcept nogil
    cdef void flow_back(self, const double* values, double* out) noexcept nogil
    cdef void sum_terms(self, const double* z) noexcept nogil
    cdef double value_from_terms(self, const double* z) noexcept nogil
    cdef Totals evaluate(self, const double* z, double* slope, double* curvature) noexcept nogil
    cdef void find_means(self, const double* v, double* out) noexcept nogil
    cdef void curve(self, double* v) noexcept nogil
