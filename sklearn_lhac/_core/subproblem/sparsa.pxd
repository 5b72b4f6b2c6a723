from sklearn_lhac._core.runtime cimport Vector


cdef class Sparsa(Subproblem):
    cdef Vector[double] slope, trial, step, product, linear, curvatures

    cdef double try_step(self, double curvature) except? -1 nogil
