from sklearn_lhac._core.losses.loss cimport Loss
from sklearn_lhac._core.model.lbfgs cimport Model
from sklearn_lhac._core.penalty.penalty cimport Penalty
from sklearn_lhac._core.runtime.arrays cimport Index
from sklearn_lhac._core.runtime.vector cimport Vector
from sklearn_lhac._core.subproblem.subproblem cimport Subproblem
from .seed_choice cimport SeedChooser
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
    cdef SeedChooser seeds
    cdef Model model
    cdef Subproblem subproblem, chosen, truncated_newton
    cdef Acceptance acceptance
    cdef bint momentum, interpolates, measure_gamma, keeps_inflation, is_lost_in_rounding
    cdef Point current, ahead, trial
    cdef Vector[double] previous, step, change
    cdef double inflation, fista_t, next_fista_t, length, rounding, decrease
    cdef Index iteration, backtracks

    cdef int follow(self, WorkingSet working, bint changed) except -1 nogil
    cdef int switch_subproblem(self) except -1 with gil
    cdef int advance(self, double optimality, double target) except -1 nogil
    cdef int place_beyond(self, const double* former, double share) except -1 nogil
    cdef int take_trial_if_lower(self, double penalty_change) except -1 nogil
    cdef Point* extrapolate(self) except NULL nogil
    cdef int measure_curvature(self, Point* base) except -1 nogil
    cdef int search(self, Point* base, double accuracy) except -1 nogil
    cdef double place_trial(self, Point* base) except? -1 nogil
    cdef double loss_change(self, Point* base, double slope, double allowed) except? -1 nogil
    cdef int accept(self) except -1 nogil
