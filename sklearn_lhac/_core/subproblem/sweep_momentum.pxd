from sklearn_lhac._core.runtime cimport Index, Vector


cdef class SweepMomentum:
    cdef Index run
    cdef Vector[double] former, ahead, former_running

    cdef int push(self, Subproblem problem) except -1 nogil
