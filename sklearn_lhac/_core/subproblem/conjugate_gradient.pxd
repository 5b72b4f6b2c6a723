from sklearn_lhac._core.runtime cimport Vector


cdef class ConjugateGradient(Subproblem):
    cdef Vector[double] residual, search, product, inverse
    cdef double step_curvature
