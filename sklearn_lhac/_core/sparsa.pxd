from libcpp.vector cimport vector

from .subproblem cimport Subproblem


cdef class Sparsa(Subproblem):
    cdef vector[double] slope, trial, step, product, linear, curvatures

    cdef double try_step(self, double curvature) except? -1 nogil
