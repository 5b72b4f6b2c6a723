from .arrays cimport Index
from .curvature cimport Curvature
from .lbfgs cimport Model
from .loss cimport Loss
from .penalty cimport Penalty
from .subproblem cimport Subproblem
from .vector cimport Vector
from .working_set cimport WorkingSet


cdef double ARMIJO_SHARE


cdef enum Acceptance:
    PROX
    SCALE
    ARMIJO


cdef struct Point:
    Vector[double] x, gradient
    double value


cdef class Stepper:
    cdef Loss loss
    cdef Penalty penalty
    cdef Curvature curvature
    cdef Model model
    cdef Subproblem subproblem
    cdef Acceptance acceptance
    cdef bint momentum, tuned, measure_gamma, lasting, unmeasurable
    cdef Point current, ahead, trial
    cdef Vector[double] previous, step, change
    cdef double caution, inertia, next_inertia, length, rounding
    cdef Index iteration, backtracks

    cdef int follow(self, WorkingSet working, bint changed) except -1 nogil
    cdef int advance(self, double optimality, double target) except -1 nogil
    cdef int leap(self, const double* former, double share) except -1 nogil
    cdef Point* extrapolate(self) except NULL nogil
    cdef int measure_curvature(self, Point* base) except -1 nogil
    cdef int search(self, Point* base, double accuracy) except -1 nogil
    cdef double place_trial(self, Point* base) except? -1 nogil
    cdef double loss_change(self, Point* base, double slope, double allowed) except? -1 nogil
    cdef int accept(self) except -1 nogil
