from sklearn_lhac._core.runtime.arrays cimport Index
from .column_sweeps cimport ColumnSweeps


cdef class DenseSweeps(ColumnSweeps):
    cdef Index rows, stride, pending
    cdef float* covariance
    cdef float* weights
    cdef float* dual
