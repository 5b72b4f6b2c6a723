from sklearn_lhac._core.model.seed cimport Seed
from sklearn_lhac._core.runtime.vector cimport Vector
from .loss cimport LinearLoss


cdef class RowSeed(Seed):
    cdef LinearLoss rows
    cdef Vector[double] ridge
