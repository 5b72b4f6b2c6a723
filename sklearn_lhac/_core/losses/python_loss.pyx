"""Losses that Python computes: a sum over a cluster, or the user's own function."""

from libc.math cimport INFINITY, NAN, fabs
from libc.string cimport memcpy

from sklearn_lhac._core.penalty.certificate cimport Certificate, certify
from sklearn_lhac._core.penalty.penalty cimport Penalty, group_level, l1_level, l2_level
from sklearn_lhac._core.runtime.arrays cimport Index, doubles_array, indices_array, load_doubles
from sklearn_lhac._core.runtime.control cimport Control
from sklearn_lhac._core.runtime.vector cimport Vector
from .loss cimport EXACT_EFFORT, Loss, Standing


cdef class PythonLoss(Loss):
    """Hands every request to `source`, which has:

    size, classes, metric, typical, coupling, skew, quadratic, largest_hessian : as on Loss
    rounding : the absolute error of a value
    cost : of one evaluation
    evaluate(variables, x, whole) -> value, pearson, gradient
        The gradient covers all variables if `whole`, and may do so in any case.
    hessian(variables, x, effort) -> matrix, is_exact
    """

    cdef object source
    cdef double value
    cdef Vector[double] slopes, point

    def __init__(self, source, Control control):
        self.source, self.control, self.size = source, control, source.size
        self.typical, self.coupling, self.classes = source.typical, source.coupling, source.classes
        self.absolute_noise, self.skew = source.rounding, source.skew
        self.quadratic, self.largest_hessian = source.quadratic, source.largest_hessian
        self.evaluate_cost = self.check_cost = source.cost
        self.growth, self.margin = 4, 0.5
        load_doubles(self.metric, source.metric)

    cdef int call(self, const double* x, bint whole) except -1 with gil:
        cdef Index count = self.variables.size()
        self.value, self.pearson, gradient = self.source.evaluate(
            indices_array(self.variables.data(), count), doubles_array(x, count), whole)
        load_doubles(self.slopes, gradient)
        return self.note_evaluated(x)

    cdef double evaluate(self, const double* x) except? -1 nogil:
        self.call(x, False)
        return self.value

    cdef int gradient(self, double* out) except -1 nogil:
        cdef Index i
        cdef bint whole = <Index>self.slopes.size() == self.size
        for i in range(<Index>self.variables.size()):
            out[i] = self.slopes[self.variables[i] if whole else i]
        return 0

    cdef double check(self, const double* x, double* whole_gradient) except? -1 nogil:
        cdef Index i
        if not self.was_evaluated(x) or <Index>self.slopes.size() < self.size:
            self.call(x, True)
        memcpy(whole_gradient, self.slopes.data(), self.slopes.size() * sizeof(double))
        self.point.assign(self.size, 0)
        for i in range(<Index>self.variables.size()):
            self.point[self.variables[i]] = x[i]
        return self.value

    cdef double hessian_cost(self, Index size, int effort) noexcept nogil:
        if self.largest_hessian == 0 or (size > self.largest_hessian and effort < EXACT_EFFORT):
            return INFINITY
        return 1.5 * self.evaluate_cost

    cdef Index smallest_set(self) noexcept nogil:
        return 1000

    cdef Index hessian(self, Vector[double]& out, int effort) except -1 nogil:
        cdef Index count = self.variables.size()
        with gil:
            variables = indices_array(self.variables.data(), count)
            if self.evaluated.empty():  # the working set has changed since the check
                x = doubles_array(self.point.data(), self.size)[variables]
            else:
                x = doubles_array(self.evaluated.data(), count)
            matrix, self.hessian_is_exact = self.source.hessian(variables, x, effort)
            load_doubles(out, matrix)
        return count


cdef class FunctionLoss(PythonLoss):
    """Any smooth function. It has no dual, so it is judged by its subgradient.

    The yardstick is the largest slope that the penalty exerts, which is the size of the
    gradient at the optimum. It is kept between 1e-3 and 1 times the first gradient, and
    without a penalty it is the first gradient.
    """

    cdef double first

    cdef int assess(self, Penalty penalty, const double* x, const double* gradient,
                    const double* metric, double value, double tol, Standing* out) except -1 nogil:
        cdef Certificate parts = certify(penalty, x, gradient, NULL, 0)
        cdef Index j
        cdef double level = 0
        if self.first == 0:
            self.first, self.absolute_noise = parts.subgradient, 1e-15 * fabs(value)
            for j in range(penalty.size):
                self.first = max(self.first, fabs(gradient[j]))
        for j in range(penalty.size):
            level = max(level, l1_level(penalty, j) + l2_level(penalty, j) * fabs(x[j]))
        for j in range(penalty.blocks):
            level = max(level, group_level(penalty, j))
        level = min(max(level, 1e-3 * self.first), self.first) if level > 0 else self.first
        out.objective, out.gap = value + parts.norms + parts.ridge, NAN
        out.subgradient = parts.subgradient
        out.optimality = parts.subgradient / level if parts.subgradient > 0 else 0
        return 0
