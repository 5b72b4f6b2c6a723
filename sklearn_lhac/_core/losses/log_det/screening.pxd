from sklearn_lhac._core.losses.smooth cimport Screening
from .gaussian cimport GaussianLoss


cdef class EdgeScreening(Screening):
    cdef GaussianLoss gaussian
