"""The Gaussian loss of a precision matrix, tr(S T) - log det T."""

from libc.math cimport INFINITY, fabs, log1p, sqrt
from libc.stdint cimport int32_t
from libcpp.pair cimport pair

import numpy as np

from sklearn_lhac._core.linalg.lanczos cimport least_eigenvalue
from sklearn_lhac._core.linalg.sparse_cholesky cimport Cholesky
from sklearn_lhac._core.losses.loss cimport Loss, Standing
from sklearn_lhac._core.penalty.penalty cimport Penalty, l1_level, soft_threshold, subgradient
from sklearn_lhac._core.runtime.arrays cimport Index, address
from sklearn_lhac._core.runtime.control cimport Control
from sklearn_lhac._core.runtime.vector cimport Vector
from .admm cimport SplittingSandwich
from .kronecker_seed cimport Sandwich, store


cdef class LogDet(Loss):
    """Variables are the upper triangle by rows, and `covariance` is packed likewise.

    An off-diagonal variable stands for two entries, in the gradient and in its penalty.
    The gap is measured against `typical`, as the objective can have any sign.
    """

    cdef object owner
    cdef const double* covariance
    cdef const double* whole_gradient
    cdef Index order
    cdef Cholesky cholesky
    cdef Sandwich sandwich
    cdef Vector[int32_t] row, column
    cdef Vector[double] point, row_sums
    cdef Vector[Index] point_places
    cdef double value, trace
    cdef bint inverted, may_round

    def __init__(self, covariance, Index order, Control control):
        self.owner = np.ascontiguousarray(covariance, np.float64)
        self.covariance = <double*>address(self.owner, np.float64)
        self.order, self.size, self.control = order, order * (order + 1) // 2, control
        self.cholesky = Cholesky(order, control)
        self.products = self.sandwich = SplittingSandwich(order, control)
        self.gradient_is_whole = self.may_round = True
        self.typical, self.absolute_noise = order, 1e-12 * order
        self.evaluate_cost = self.check_cost = 0.01 * order * order * order
        self.growth, self.haste, self.margin = 2, 1, 0.97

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

    cdef Index smallest_set(self) noexcept nogil:
        return 10 * self.order

    cdef int rescore(self, Vector[pair[double, Index]]& candidates) except -1 nogil:
        """Rank an edge against the best edge of its ends, so that every variable gets some.

        The worst violators alone would form one clique, and explain nothing outside it.
        """
        cdef Vector[double] best = Vector[double](self.order)
        cdef Index c, i, j, start, stage
        cdef double excess
        for stage in range(2):
            i = start = 0
            for c in range(<Index>candidates.size()):
                while candidates[c].second >= start + self.order - i:
                    start += self.order - i
                    i += 1
                j, excess = i + candidates[c].second - start, -candidates[c].first
                if stage == 0:
                    best[i], best[j] = max(best[i], excess), max(best[j], excess)
                elif excess > 0:
                    candidates[c].first /= min(best[i], best[j])
        return 0

    cdef double evaluate(self, const double* x) except? -1 nogil:
        cdef Index v, count = self.variables.size()
        self.note_evaluated(x)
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
        if not self.was_evaluated(x):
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

    cdef int refresh_products(self, double damping) except -1 nogil:
        """Copy T and its inverse, as of the last gradient, to the seed."""
        cdef Index i, j, v, stride = self.sandwich.stride
        cdef const Index* position = self.cholesky.position.data()
        cdef const double* inverse
        cdef double value, largest = 0
        for value in self.row_sums:
            largest = max(largest, value)
        self.may_round &= largest < 1e3  # float32 cannot hold the smallest eigenvalues beyond
        if self.sandwich.memory == NULL or self.sandwich.single != self.may_round:
            self.sandwich.allocate(self.may_round)
        if not self.inverted:
            self.restore_inverse()
        for i in range(self.order):
            inverse = self.cholesky.matrix + position[i] * self.cholesky.stride
            for j in range(self.order):
                value = inverse[position[j]]
                # Entries decay along the graph, down to where products turn subnormal.
                store(self.sandwich, self.sandwich.inverse, i * stride + j,
                      value if fabs(value) > 1e-14 else 0)
                store(self.sandwich, self.sandwich.precision, i * stride + j, 0)
        for v in range(<Index>self.point.size()):
            i, j = self.point_places[v] // self.order, self.point_places[v] % self.order
            store(self.sandwich, self.sandwich.precision, i * stride + j, self.point[v])
            store(self.sandwich, self.sandwich.precision, j * stride + i, self.point[v])
        self.hessian_is_exact = True
        self.sandwich.adopt(self.row.data(), self.column.data(), self.variables.size())
        return True

    cdef double hessian_cost(self, Index size, int effort) noexcept nogil:
        return 4.0 * size * size if size <= max(4000, self.order // 2) else INFINITY

    cdef Index hessian(self, Vector[double]& out, int effort) except -1 nogil:
        """Worth forming only where the products are too ill-conditioned to solve with."""
        cdef Index size = self.variables.size(), u, v, k, m
        cdef const double* first
        cdef const double* second
        if not self.inverted:
            self.restore_inverse()
        cdef const Index* position = self.cholesky.position.data()
        out.resize(size * size)
        for u in range(size):
            first = self.cholesky.matrix + position[self.row[u]] * self.cholesky.stride
            second = self.cholesky.matrix + position[self.column[u]] * self.cholesky.stride
            for v in range(size):
                k, m = position[self.row[v]], position[self.column[v]]
                out[u * size + v] = (first[k] * second[m] + first[m] * second[k]) * (
                    (1 if first == second else 2) * (0.5 if k == m else 1))
        self.hessian_is_exact = True
        return size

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
        return min(1.0, 0.6 / shrinkage) if shrinkage > 0 else 1

    cdef int sharpen(self) except -1 nogil:
        cdef bint rounded = self.may_round
        self.may_round = False
        return rounded

    cdef int assess(self, Penalty penalty, const double* x, const double* gradient,
                    const double* metric, double value, double tol, Standing* out) except -1 nogil:
        """The gap to the dual point S + U, where U is W - S clipped to the penalty's box.

        It is the penalty minus tr(U T), plus the divergence of S + U = W + E from W. With
        r >= ||T|| ||E||_F, the latter is at most -r - log(1 - r); it is computed exactly
        only where that would decide. Free entries are charged |T E| besides, so that they
        come out as accurately as the rest.
        """
        cdef Index v = -1
        cdef double level, excess, norm = 0, first = 0, squares = 0, radius = 0, second
        out.subgradient = 0
        while True:
            v = penalty.next_unsettled(v + 1, x, gradient, 1)
            if v == penalty.size:
                break
            level = l1_level(penalty, v)
            excess = soft_threshold(gradient[v], level)
            squares += excess * excess
            out.subgradient = max(out.subgradient, fabs(subgradient(penalty, v, x[v], gradient[v])))
            if x[v] != 0:
                norm += level * fabs(x[v])
                first += (level * fabs(x[v]) + (gradient[v] - excess) * x[v] if level > 0
                          else fabs(excess * x[v]))
        if self.trace + norm <= 0:
            raise ValueError("The covariance matrix is too far from positive definite for this "
                             "penalty: the objective is unbounded below. Increase alpha.")
        for level in self.row_sums:
            radius = max(radius, level * sqrt(squares))
        second = -radius - log1p(-radius) if radius < 1 else INFINITY
        first = max(first, 0.0)
        if tol == INFINITY or first < 0.8 * tol * self.typical < first + second:
            second = min(second, self.divergence(penalty, gradient, value))
        out.objective, out.gap = value + norm, first + second
        # Far from the optimum there is no dual point; the solver still needs a measure.
        out.optimality = (out.gap if second < INFINITY
                          else first + max(squares, 2 * tol * self.typical) if tol < INFINITY
                          else INFINITY) / self.typical
        return 0

    cdef double divergence(self, Penalty penalty, const double* gradient,
                           double value) except? -1 nogil:
        """tr(T V) - log det(T V) - order, for V = S + U."""
        cdef Index i, j, v = 0, stride = self.cholesky.stride
        cdef double trace = 0
        self.inverted = False
        self.evaluated.clear()
        for i in range(self.order):
            for j in range(i, self.order):
                self.cholesky.matrix[i * stride + j] = self.covariance[v] - (1 if i == j else 0.5) * (
                    gradient[v] - soft_threshold(gradient[v], l1_level(penalty, v)))
                v += 1
        for v in range(<Index>self.point.size()):
            i, j = self.point_places[v] // self.order, self.point_places[v] % self.order
            trace += self.point[v] * self.cholesky.matrix[i * stride + j] * (1 if i == j else 2)
        return max(0.0, trace - self.order - (self.trace - value) - self.cholesky.factor_tail(0))
