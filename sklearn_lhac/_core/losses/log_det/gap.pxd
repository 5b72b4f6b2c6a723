from sklearn_lhac._core.losses.stopping cimport StoppingRule
from sklearn_lhac._core.runtime.vector cimport Vector
from .gaussian cimport GaussianLoss


cdef class LogDetGap(StoppingRule):
    cdef GaussianLoss gaussian
    cdef Vector[double] roots, reaches
