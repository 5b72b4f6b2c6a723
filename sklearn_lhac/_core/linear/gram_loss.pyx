"""Least squares through its Gram matrix, for problems that X would be read too often for."""

from libc.string cimport memcpy

import numpy as np

from sklearn_lhac._core.kernels cimport simd
from sklearn_lhac._core.losses cimport (
    Curvature, GapRule, Loss, Screening, Smooth, note_evaluated, was_evaluated,
)
from sklearn_lhac._core.runtime cimport Control, Index, Vector, address, load_doubles


# Up to this size, sweeping idle variables costs less than changing the set and its factor.
cdef Index LARGEST_WHOLE_SET = 600


cdef class GramLoss(Loss):
    """origin + slope . x + x^T matrix x / 2. `aim` sets the first two, which depend on the target."""

    cdef object owner
    cdef const double* matrix
    cdef Index stride
    cdef double origin
    cdef Vector[Index] support
    cdef Vector[double] slope, whole, values

    def __init__(self, matrix, design, Control control):
        self.size, self.control, self.quadratic, self.owner = design.size, control, True, matrix
        load_doubles(self.metric, design.metric)
        self.matrix = <double*>address(matrix, np.float64)
        self.stride = matrix.strides[0] // sizeof(double)
        self.evaluate_cost = self.check_cost = CACHED_ENTRY_COST * self.size * self.size

    def aim(self, double origin, slope):
        self.origin = self.typical = origin
        self.absolute_noise = 1e-13 * origin
        load_doubles(self.slope, slope)
        self.evaluated.clear()

    cdef double evaluate(self, const double* x) except? -1 nogil:
        cdef Index i, j, count = self.variables.size()
        cdef double value = self.origin
        self.support.clear()
        self.values.clear()
        for i in range(count):
            if x[i] != 0:
                self.support.push_back(self.variables[i])
                self.values.push_back(x[i])
        self.whole.resize(self.size)
        simd.combine(self.size, self.support.size(), self.values.data(), self.support.data(),
                     self.matrix, self.stride, self.whole.data())
        simd.axpy(self.size, 1, self.slope.data(), self.whole.data())
        for i in range(count):
            j = self.variables[i]
            value += 0.5 * x[i] * (self.slope[j] + self.whole[j])
        note_evaluated(self, x)
        self.pearson = max(value, 0.0)
        return self.pearson

    cdef int gradient(self, double* out) except -1 nogil:
        cdef Index i
        for i in range(<Index>self.variables.size()):
            out[i] = self.whole[self.variables[i]]
        return 0

    cdef double check(self, const double* x, double* whole_gradient) except? -1 nogil:
        if not was_evaluated(self, x):
            self.evaluate(x)
        memcpy(whole_gradient, self.whole.data(), self.size * sizeof(double))
        return self.pearson


cdef class GramCurvature(Curvature):
    cdef GramLoss gram

    def __init__(self, GramLoss loss):
        super().__init__(loss)
        self.gram, self.hessian_is_exact, self.has_diagonal = loss, True, False

    cdef double hessian_cost(self, Index size, int effort) noexcept nogil:
        return <double>size * size

    cdef Index hessian(self, Vector[double]& out, int effort) except -1 nogil:
        cdef Index i, count = self.loss.variables.size()
        out.resize(count * count)
        for i in range(count):
            self.hessian_rows(&i, 1, &out[i * count])
        return count

    cdef double hessian_rows_cost(self, Index count) noexcept nogil:
        return <double>count * self.loss.variables.size()

    cdef int hessian_rows(self, const Index* listed, Index count, double* out) except -1 nogil:
        cdef Index i, j, size = self.loss.variables.size()
        cdef const Index* variables = self.loss.variables.data()
        cdef const double* row
        for i in range(count):
            row = self.gram.matrix + variables[listed[i]] * self.gram.stride
            for j in range(size):
                out[i * size + j] = row[variables[j]]
        return True


cdef class GramScreening(Screening):
    cdef Index smallest_set(self) noexcept nogil:
        return LARGEST_WHOLE_SET


def gram_smooth(GramLoss loss, design):
    curvature = GramCurvature(loss)
    return Smooth(curvature, GapRule(loss, design.coupling, design.skew), GramScreening(curvature))
