"""Least squares through its Gram matrix, for problems that X would be read too often for."""

from libc.string cimport memcpy

import numpy as np

from sklearn_lhac._core.linalg.kernels cimport simd
from sklearn_lhac._core.losses.curvature cimport Curvature
from sklearn_lhac._core.losses.loss cimport Loss, note_evaluated, was_evaluated
from sklearn_lhac._core.losses.smooth cimport Screening, Smooth
from sklearn_lhac._core.losses.stopping cimport GapRule
from sklearn_lhac._core.runtime.arrays cimport Index, address, load_doubles
from sklearn_lhac._core.runtime.vector cimport Vector


cdef class GramLoss(Loss):
    """value + slope . x + x^T matrix x / 2, where the three describe another loss at zero."""

    cdef object owner
    cdef const double* matrix
    cdef Index stride
    cdef double origin
    cdef Vector[double] slope, whole

    def __init__(self, Smooth smooth):
        cdef Loss source = smooth.loss
        self.size, self.control = source.size, source.control
        self.metric.copy_from(source.metric)
        self.typical, self.quadratic = source.typical, True
        self.origin, _, slope = smooth.at(np.arange(self.size), np.zeros(self.size))
        load_doubles(self.slope, slope)
        self.owner = smooth.last_hessian()[0]
        self.matrix = <double*>address(self.owner, np.float64)
        self.stride = self.owner.strides[0] // sizeof(double)
        self.absolute_noise = 1e-13 * self.origin
        self.evaluate_cost = self.check_cost = 0.1 * self.size * self.size

    cdef double evaluate(self, const double* x) except? -1 nogil:
        cdef Index i, j, count = self.variables.size()
        cdef double value = self.origin
        self.whole.copy_from(self.slope)
        for i in range(count):
            if x[i] != 0:
                simd.axpy(self.size, x[i], self.matrix + self.variables[i] * self.stride,
                          self.whole.data())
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
        self.gram, self.hessian_is_exact = loss, True

    cdef double hessian_cost(self, Index size, int effort) noexcept nogil:
        return <double>size * size

    cdef Index hessian(self, Vector[double]& out, int effort) except -1 nogil:
        cdef Index i, j, count = self.loss.variables.size()
        cdef const Index* variables = self.loss.variables.data()
        out.resize(count * count)
        for i in range(count):
            for j in range(count):
                out[i * count + j] = self.gram.matrix[variables[i] * self.gram.stride + variables[j]]
        return count


def gram_smooth(Smooth source, design):
    """The same function as a least-squares `source`, which is read once."""
    loss = GramLoss(source)
    curvature = GramCurvature(loss)
    return Smooth(curvature, GapRule(loss, design.coupling, design.skew), Screening(curvature))
