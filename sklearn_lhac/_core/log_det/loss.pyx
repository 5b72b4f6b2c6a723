"""The Gaussian loss on all entries of a precision matrix, with its whole inverse at hand."""

# uses: GaussianLoss

from libc.math cimport INFINITY
from libc.stdint cimport int32_t

from sklearn_lhac._core.linalg cimport SupernodalCholesky, factorize_dense
from sklearn_lhac._core.losses cimport was_evaluated
from sklearn_lhac._core.penalty cimport Penalty, l1_level, soft_threshold
from sklearn_lhac._core.runtime cimport Control, Index, Vector


cdef class LogDet(GaussianLoss):
    """After `invert`, `inverse` holds variable i at row and column `cholesky.position[i]`."""

    cdef const double* whole_gradient
    cdef SupernodalCholesky cholesky
    cdef double* inverse
    cdef Index stride
    cdef bint inverted, may_round
    cdef Vector[int32_t] nonzero_row, nonzero_column
    cdef Vector[double] nonzero_values

    def __init__(self, covariance, row_starts, Control control):
        super().__init__(covariance, row_starts, None, control)
        self.cholesky = SupernodalCholesky(self.order, control)
        self.stride = ((self.order + 7) // 8 | 1) * 8  # an odd number of cache lines
        self.cholesky.panels.reserve(self.order * self.stride)
        self.check_is_free = self.may_round = True
        self.evaluate_cost = self.check_cost = CUBE_COST * self.order * self.order * self.order

    cdef double evaluate(self, const double* x) except? -1 nogil:
        """Most of a working set can be zero, so the order of elimination is chosen anew for each x."""
        cdef Index v
        self.note_trace(x)
        self.inverted = False
        self.nonzero_row.clear()
        self.nonzero_column.clear()
        self.nonzero_values.clear()
        for v in range(<Index>self.variables.size()):
            if x[v] != 0:
                self.nonzero_row.push_back(self.row[v])
                self.nonzero_column.push_back(self.column[v])
                self.nonzero_values.push_back(x[v])
        self.cholesky.analyse(self.nonzero_row.data(), self.nonzero_column.data(),
                              self.nonzero_values.size())
        self.value = self.trace - self.cholesky.factorize(self.nonzero_values.data())
        return self.value

    cdef double* square(self) except NULL nogil:
        """The room that the Cholesky factor and the inverse take in turn."""
        self.cholesky.panels.resize(self.order * self.stride)
        self.inverse = self.cholesky.panels.data()
        return self.inverse

    cdef int invert(self) except -1 nogil:
        if not self.inverted:
            self.inverse, self.inverted = self.cholesky.whole_inverse(self.stride), True
            self.note_point(self.evaluated.data())
        return 0

    cdef int gradient(self, double* out) except -1 nogil:
        cdef Index v
        cdef const Index* position = self.cholesky.position.data()
        self.invert()
        for v in range(<Index>self.variables.size()):
            out[v] = (1 if self.row[v] == self.column[v] else 2) * (
                self.covariance[self.variables[v]]
                - self.inverse[position[self.row[v]] * self.stride + position[self.column[v]]])
        return 0

    cdef double check(self, const double* x, double* whole_gradient) except? -1 nogil:
        cdef Index i, j, start = 0
        cdef const double* inverse
        if not was_evaluated(self, x):
            self.evaluate(x)
        if self.value == INFINITY:
            return INFINITY
        self.invert()
        cdef const Index* position = self.cholesky.position.data()
        for i in range(self.order):
            inverse = self.inverse + position[i] * self.stride
            for j in range(i, self.order):
                whole_gradient[start + j] = 2 * (self.covariance[start + j] - inverse[position[j]])
            whole_gradient[start + i] /= 2
            start += self.order - i - 1
        self.whole_gradient = whole_gradient
        return self.value

    cdef double divergence(self, Penalty penalty, const double* gradient,
                           double value) except? -1 nogil:
        cdef Index i, j, v = 0, stride = self.stride
        cdef double trace = 0
        cdef double* matrix = self.square()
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
        return max(0.0, trace - factorize_dense(matrix, self.order, stride, self.control))

    cdef int restore_inverse(self) except -1 nogil:
        """Recover the inverse from the gradient, after its room was used for the gap."""
        cdef Index i, j, v = 0, stride = self.stride
        self.square()
        for i in range(self.order):
            self.cholesky.position[i] = i
            for j in range(i, self.order):
                self.inverse[i * stride + j] = self.inverse[j * stride + i] = (
                    self.covariance[v] - self.whole_gradient[v] * (1 if i == j else 0.5))
                v += 1
        return 0

    cdef int raise_precision(self) except -1 nogil:
        cdef bint rounded = self.may_round
        self.may_round = False
        return rounded
