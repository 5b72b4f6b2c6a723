from libcpp.pair cimport pair

from sklearn_lhac._core.model.seed cimport Link, Seed
from sklearn_lhac._core.penalty.penalty cimport Penalty
from sklearn_lhac._core.runtime.arrays cimport Index
from sklearn_lhac._core.runtime.control cimport Control
from sklearn_lhac._core.runtime.vector cimport Vector


cdef struct Standing:
    double objective
    double gap          # an upper bound on objective - optimum; NaN where none exists
    double optimality   # what `tol` is compared with
    double subgradient  # the largest entry of the minimum-norm subgradient


cdef enum:
    EXACT_EFFORT = 99


cdef class Loss:
    cdef readonly Index size
    cdef Index classes
    cdef Control control
    cdef Vector[double] metric, evaluated
    cdef Vector[Index] variables
    cdef Seed products
    cdef public bint quadratic
    cdef bint sparse, gradient_is_whole, hessian_is_exact
    cdef public double typical, coupling, skew
    cdef double pearson, noise, absolute_noise
    cdef double evaluate_cost, check_cost, growth, haste, margin, largest_hessian

    cdef int restrict(self, const Vector[Index]& variables) except -1 nogil
    cdef double evaluate(self, const double* x) except? -1 nogil
    cdef int gradient(self, double* out) except -1 nogil
    cdef double check(self, const double* x, double* whole_gradient) except? -1 nogil
    cdef int diagonal(self, double* out) except -1 nogil
    cdef int add_links(self, const double* diagonal, Vector[Link]& links) except -1 nogil
    cdef double hessian_cost(self, Index size, int effort) noexcept nogil
    cdef Index hessian(self, Vector[double]& out, int effort) except -1 nogil
    cdef double drift(self) noexcept nogil
    cdef int refresh_products(self, double damping) except -1 nogil
    cdef double safe_length(self, const double* step) except? -1 nogil
    cdef int sharpen(self) except -1 nogil
    cdef Index smallest_set(self) noexcept nogil
    cdef int rescore(self, Vector[pair[double, Index]]& candidates) except -1 nogil
    cdef int assess(self, Penalty penalty, const double* x, const double* gradient,
                    const double* metric, double value, double tol, Standing* out) except -1 nogil
    cdef int note_evaluated(self, const double* x) except -1 nogil
    cdef bint was_evaluated(self, const double* x) noexcept nogil
