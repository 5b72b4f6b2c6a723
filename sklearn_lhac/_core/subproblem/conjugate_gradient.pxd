from sklearn_lhac._core.runtime.arrays cimport Index
from sklearn_lhac._core.runtime.vector cimport Vector
from .subproblem cimport Subproblem


cdef class ConjugateGradient(Subproblem):
    cdef Vector[double] residual, search, product, inverse
    cdef double step_curvature
