"""The Gaussian loss on all entries of a precision matrix, with its whole inverse at hand."""

from libc.math cimport INFINITY

from sklearn_lhac._core.linalg cimport SparseCholesky, least_eigenvalue
from sklearn_lhac._core.losses cimport was_evaluated
from sklearn_lhac._core.penalty cimport Penalty, l1_level, soft_threshold
from sklearn_lhac._core.runtime cimport Control, Index, is_on


cdef double CUBE_COST = 0.01  # of a factorisation and an inverse, per cubed order
cdef double MOST_SHRINKAGE = 0.6  # the share of an eigenvalue that one step may take away


cdef class LogDet(GaussianLoss):
    cdef const double* whole_gradient
    cdef SparseCholesky cholesky
    cdef bint inverted, may_round

    def __init__(self, covariance, row_starts, Control control):
        super().__init__(covariance, row_starts, None, control)
        self.cholesky = SparseCholesky(self.order, control)
        self.check_is_free = self.may_round = True
        self.evaluate_cost = self.check_cost = CUBE_COST * self.order * self.order * self.order

    cdef double evaluate(self, const double* x) except? -1 nogil:
        self.note_trace(x)
        self.inverted = False
        self.value = self.trace - self.cholesky.factor(self.row.data(), self.column.data(), x,
                                                       self.variables.size())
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

    cdef double divergence(self, Penalty penalty, const double* gradient,
                           double value) except? -1 nogil:
        cdef Index i, j, v = 0, stride = self.cholesky.stride
        cdef double trace = 0
        cdef double* matrix = self.cholesky.matrix
        self.inverted = False
        self.evaluated.clear()
        for i in range(self.order):
            for j in range(i, self.order):
                matrix[i * stride + j] = self.covariance[v] - (1 if i == j else 0.5) * (
                    gradient[v] - soft_threshold(gradient[v], l1_level(penalty, v)))
                v += 1
        for v in range(<Index>self.point.size()):
            i = self.point_places[v] // self.order
            j = self.point_places[v] % self.order
            trace += self.point[v] * matrix[i * stride + j] * (1 if i == j else 2)
        trace -= self.order + self.trace - value
        return max(0.0, trace - self.cholesky.factor_tail(0))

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
        if not is_on("safe length"):
            return 1
        cdef double shrinkage = -least_eigenvalue(self.cholesky, self.row.data(), self.column.data(),
                                                  step, self.variables.size())
        return min(1.0, MOST_SHRINKAGE / shrinkage) if shrinkage > 0 else 1

    cdef int raise_precision(self) except -1 nogil:
        cdef bint rounded = self.may_round
        self.may_round = False
        return rounded
