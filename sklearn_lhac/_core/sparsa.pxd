from .subproblem cimport Subproblem
from .vector cimport Vector


cdef class Sparsa(Subproblem):
    cdef Vector[double] slope, trial, step, product, linear, curvatures

    cdef double try_step(self, double curvature) except? -1 nogil
