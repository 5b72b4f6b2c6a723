from sklearn_lhac._core.matrix.linear_map cimport LinearMap
from sklearn_lhac._core.runtime.arrays cimport Index
from .risk_sets cimport RiskSets


cdef double risk_means_cost(RiskSets risk, Index size) noexcept nogil
cdef int remove_risk_means(RiskSets risk, LinearMap linear, double* matrix,
                           Index stride) except -1 nogil
cdef void remove_mean(double* matrix, Index size) noexcept nogil
