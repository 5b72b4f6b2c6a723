from sklearn_lhac._core.losses cimport Loss
from sklearn_lhac._core.runtime cimport Index, Vector


cdef class GramLoss(Loss):
    cdef object owner
    cdef const double* matrix
    cdef Index stride
    cdef double origin
    cdef Vector[double] slope, whole

    cdef int aim(self, double origin, const double* slope) except -1 nogil
