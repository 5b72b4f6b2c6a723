from sklearn_lhac._core.losses.stopping cimport StoppingRule
from sklearn_lhac._core.penalty.penalty cimport Penalty
from .loss cimport LogDet


cdef class LogDetGap(StoppingRule):
    cdef LogDet gaussian

    cdef double divergence(self, Penalty penalty, const double* gradient, double value) except? -1 nogil
