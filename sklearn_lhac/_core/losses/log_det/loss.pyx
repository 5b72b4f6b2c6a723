"""The Gaussian loss of a precision matrix, tr(S T) - log det T."""

from libc.math cimport INFINITY, fabs

import numpy as np

from sklearn_lhac._core.linalg.lanczos cimport least_eigenvalue
from sklearn_lhac._core.linalg.sparse_cholesky cimport SparseCholesky
from sklearn_lhac._core.losses.loss cimport Loss, note_evaluated, was_evaluated
from sklearn_lhac._core.runtime.arrays cimport Index, address
from sklearn_lhac._core.runtime.control cimport Control
from sklearn_lhac._core.runtime.vector cimport Vector


cdef double CUBE_COST = 0.01  # of a factorisation and an inverse, per cubed order
cdef double MOST_SHRINKAGE = 0.6  # the share of an eigenvalue that one step may take away


cdef class LogDet(Loss):
    """Variables are the upper triangle by rows, and `covariance` is packed likewise.

    An off-diagonal variable stands for two entries, in the gradient and in its penalty.
    The gap is measured against `typical`, as the objective can have any sign.
    """

    def __init__(self, covariance, Index order, Control control):
        self.owner = np.ascontiguousarray(covariance, np.float64)
        self.covariance = <double*>address(self.owner, np.float64)
        self.order, self.size, self.control = order, order * (order + 1) // 2, control
        self.cholesky = SparseCholesky(order, control)
        self.check_is_free = self.may_round = True
        self.typical, self.absolute_noise = order, 1e-12 * order
        self.evaluate_cost = self.check_cost = CUBE_COST * order * order * order

    cdef int restrict(self, const Vector[Index]& variables) except -1 nogil:
        cdef Index variable, i = 0, start = 0
        Loss.restrict(self, variables)
        self.row.clear()
        self.column.clear()
        for variable in self.variables:
            while variable >= start + self.order - i:
                start += self.order - i
                i += 1
            self.row.push_back(i)
            self.column.push_back(i + variable - start)
        return 0

    cdef double evaluate(self, const double* x) except? -1 nogil:
        cdef Index v, count = self.variables.size()
        note_evaluated(self, x)
        self.inverted, self.trace = False, 0
        for v in range(count):
            self.trace += x[v] * self.covariance[self.variables[v]] * (
                1 if self.row[v] == self.column[v] else 2)
        self.value = self.trace - self.cholesky.factor(self.row.data(), self.column.data(), x, count)
        return self.value

    cdef int gradient(self, double* out) except -1 nogil:
        cdef Index v
        cdef const Index* position = self.cholesky.position.data()
        if not self.inverted:
            self.cholesky.invert()
            self.inverted = True
            self.note_point(self.evaluated.data())
        for v in range(<Index>self.variables.size() if out else 0):
            out[v] = (1 if self.row[v] == self.column[v] else 2) * (
                self.covariance[self.variables[v]] - self.cholesky.matrix[
                    position[self.row[v]] * self.cholesky.stride + position[self.column[v]]])
        return 0

    cdef int note_point(self, const double* x) except -1 nogil:
        """Keep T apart from the working set, which may change before T is needed."""
        cdef Index v, i, j
        self.point.clear()
        self.point_places.clear()
        self.row_sums.assign(self.order, 0)
        for v in range(<Index>self.variables.size()):
            i, j = self.row[v], self.column[v]
            if x[v] != 0:
                self.point.push_back(x[v])
                self.point_places.push_back(i * self.order + j)
                self.row_sums[i] += fabs(x[v])
                self.row_sums[j] += fabs(x[v]) * (i != j)
        return 0

    cdef double check(self, const double* x, double* whole_gradient) except? -1 nogil:
        cdef Index i, j, start = 0
        cdef const double* inverse
        if not was_evaluated(self, x):
            self.evaluate(x)
        if self.value == INFINITY:
            return INFINITY
        self.gradient(NULL)
        cdef const Index* position = self.cholesky.position.data()
        for i in range(self.order):
            inverse = self.cholesky.matrix + position[i] * self.cholesky.stride
            for j in range(i, self.order):
                whole_gradient[start + j] = 2 * (self.covariance[start + j] - inverse[position[j]])
            whole_gradient[start + i] /= 2
            start += self.order - i - 1
        self.whole_gradient = whole_gradient
        return self.value

    cdef void restore_inverse(self) noexcept nogil:
        """Recover the inverse from the gradient, after its room was used for the gap."""
        cdef Index i, j, v = 0, stride = self.cholesky.stride
        for i in range(self.order):
            self.cholesky.position[i] = i
            for j in range(i, self.order):
                self.cholesky.matrix[i * stride + j] = self.cholesky.matrix[j * stride + i] = (
                    self.covariance[v] - self.whole_gradient[v] * (1 if i == j else 0.5))
                v += 1

    cdef double safe_length(self, const double* step) except? -1 nogil:
        """Stay well inside the cone: from near its edge, Newton's method only doubles."""
        cdef double shrinkage = -least_eigenvalue(self.cholesky, self.row.data(), self.column.data(),
                                                  step, self.variables.size())
        return min(1.0, MOST_SHRINKAGE / shrinkage) if shrinkage > 0 else 1

    cdef int raise_precision(self) except -1 nogil:
        cdef bint rounded = self.may_round
        self.may_round = False
        return rounded
