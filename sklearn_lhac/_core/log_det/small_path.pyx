"""A whole path of a small graph by column sweeps alone, with no call to Python between its points.

The method is that of column_sweeps.pyx. Here W and the lassos' coefficients are dense and in float64,
so each point starts on the line through the last two, and ends without Newton steps.
"""

from libc.math cimport INFINITY, fabs, log, sqrt

import numpy as np

from sklearn_lhac._core.kernels cimport simd
from sklearn_lhac._core.model cimport carry_on
from sklearn_lhac._core.runtime cimport (
    Control, Index, Vector, clock, doubles_array, indices_array, load_doubles,
)


# The gap is of second order in the error of W, and the edges depend on that error itself. So sweeps
# go on until W moves by less than this share of the strength times the root of `tol`,
cdef double ROOT_TOL_SHARE = 0.3
cdef double MOST_TOL_MULTIPLE = 100  # and by less than this multiple of `tol`.
cdef double LEAST_PATH_MOVE = 1e-14  # a smaller one is rounding
cdef double PASS_SHARE = 0.05  # of the last sweep's largest move, at which a column's lasso ends
cdef int MOST_COLUMN_PASSES = 50  # a lasso that needs more is so ill-conditioned that sweeps crawl
cdef double MOST_REACH = 2  # of the last change in strength; the line is no guide beyond


# What is kept of each point. Its entries begin where those of the point before it end.
cdef struct SmallPoint:
    double objective, gap, log_det, move, seconds, coordinate_steps, end


cdef class SmallPath:
    """For a matrix S with a unit diagonal, and the `factors` of its penalty, which leave that free.

    `shift` is what the user's objective has beyond this one. Row j of `betas` has the lasso of column
    j, and `pivots` the diagonal of T. A point is returned only once its duality gap meets `tol`.
    """

    cdef Control control
    cdef Index order, stride
    cdef double shift, coordinate_steps
    cdef Vector[double] S, factors, W, betas, former_W, former_betas, fitted, pivots, T, scratch
    cdef Vector[SmallPoint] points
    cdef Vector[Index] places, listed
    cdef Vector[double] values

    def __init__(self, S, factors, double shift, Control control):
        self.order, self.shift, self.control = len(S), shift, control
        self.stride = (self.order + 7) // 8 * 8
        padded = np.zeros((3, self.order, self.stride))
        padded[:, :, :self.order] = S, factors, np.eye(self.order)
        load_doubles(self.S, padded[0])
        load_doubles(self.factors, padded[1])
        load_doubles(self.W, padded[2])
        self.betas.resize(self.S.size())
        self.T.resize(self.order * self.order)
        self.pivots.resize(self.order)
        self.fitted.resize(self.stride)
        self.listed.resize(self.order + 4)

    def solve(self, strengths, double tol, Index most_sweeps):
        """The points before the first that takes more sweeps, in a table with SmallPoint's columns.

        They come with the flat place and the value of each entry of their upper triangles.
        """
        cdef Vector[double] own
        cdef Index point
        cdef double share
        load_doubles(own, strengths)
        with nogil:
            for point in range(<Index>own.size()):
                share = 0
                if point > 1 and own[point - 1] != own[point - 2]:
                    share = (own[point] - own[point - 1]) / (own[point - 1] - own[point - 2])
                self.start(own[point], share if 0 < share < MOST_REACH else 0)
                if not self.finish(own[point], tol, most_sweeps):
                    break
        width = sizeof(SmallPoint) // sizeof(double)
        table = doubles_array(<double*>self.points.data(), self.points.size() * width)
        return (table.reshape(-1, width), indices_array(self.places.data(), self.places.size()),
                doubles_array(self.values.data(), self.values.size()))

    cdef int start(self, double strength, double share) except -1 nogil:
        """Go on along the line, and then towards S until W is within the penalty's box."""
        cdef Index at
        cdef double kept = 1, distance
        carry_on(self.W, self.former_W, share)
        carry_on(self.betas, self.former_betas, share)
        for at in range(<Index>self.W.size()):
            if self.betas[at] * self.former_betas[at] <= 0:
                self.betas[at] = 0
            distance = fabs(self.W[at] - self.S[at])
            if share == 0 and kept * distance > strength * self.factors[at]:
                kept = strength * self.factors[at] / distance
        for at in range(<Index>self.W.size()):
            self.W[at] = self.S[at] + kept * (self.W[at] - self.S[at])
        return 0

    cdef int finish(self, double strength, double tol, Index most_sweeps) except -1 nogil:
        """Sweep until the point can be kept; False if it cannot."""
        cdef double target = min(ROOT_TOL_SHARE * sqrt(tol) * strength, MOST_TOL_MULTIPLE * tol)
        cdef double move = strength, started = clock()
        cdef SmallPoint point
        self.coordinate_steps = 0
        for _ in range(most_sweeps):
            self.control.poll()
            move = self.sweep(strength, PASS_SHARE * max(move, LEAST_PATH_MOVE))
            if not move < INFINITY:
                return False
            if move > max(target, LEAST_PATH_MOVE):
                continue
            self.certify(strength, &point)
            if point.gap <= tol * min(max(fabs(point.objective), 1.0), <double>self.order):
                point.move, point.seconds = move, clock() - started
                return self.keep(&point)
        return False

    cdef double sweep(self, double strength, double accuracy) noexcept nogil:
        """Returns the largest move of W or of a lasso, or inf if W has left the cone."""
        cdef Index p = self.order, stride = self.stride, i, j
        cdef double* W = self.W.data()
        cdef double* fitted = self.fitted.data()
        cdef double* beta
        cdef double move = 0, variance
        for j in range(p):
            beta = &self.betas[j * stride]
            move = max(move, simd.column_lasso(
                p, stride, j, W, &self.S[j * stride], &self.factors[j * stride], strength, accuracy,
                MOST_COLUMN_PASSES, self.listed.data(), beta, fitted, &self.coordinate_steps))
            variance, fitted[j] = 1 - simd.dot(stride, beta, fitted), 1
            if not variance > 0:
                return INFINITY
            self.pivots[j] = 1 / variance
            for i in range(p):
                move = max(move, fabs(fitted[i] - W[j * stride + i]))
                W[i * stride + j] = W[j * stride + i] = fitted[i]
        return move

    cdef int certify(self, double strength, SmallPoint* point) except -1 nogil:
        """T is the mean of its rows and its columns, and the dual point is W, clipped to the box."""
        cdef Index p = self.order, i, j, at
        cdef double linear = 0, value, level, first, second
        self.scratch.resize(p * p)
        for i in range(p):
            self.T[i * (p + 1)], self.scratch[i * (p + 1)] = self.pivots[i], 1
            linear += self.pivots[i]
            for j in range(i + 1, p):
                at = i * self.stride + j
                level, first = strength * self.factors[at], self.pivots[i] * self.betas[at]
                second = self.pivots[j] * self.betas[j * self.stride + i]
                self.T[i * p + j] = value = -(first + second) / 2 if first * second > 0 else 0
                if value != 0:
                    linear += 2 * (value * self.S[at] + level * fabs(value))
                self.scratch[i * p + j] = min(max(self.W[at], self.S[at] - level), self.S[at] + level)
        cdef double dual = p + small_log_det(p, self.scratch.data())
        self.scratch.copy_from(self.T)
        point.log_det = small_log_det(p, self.scratch.data())
        point.objective = linear - point.log_det + self.shift
        point.gap = max(linear - point.log_det - dual, 0.0)
        return 0

    cdef int keep(self, SmallPoint* point) except -1 nogil:
        cdef Index i, at
        for i in range(self.order):
            for at in range(i * (self.order + 1), (i + 1) * self.order):
                if self.T[at] != 0:
                    self.places.push_back(at)
                    self.values.push_back(self.T[at])
        point.coordinate_steps, point.end = self.coordinate_steps, self.places.size()
        self.points.push_back(point[0])
        return True


cdef double small_log_det(Index p, double* upper) noexcept nogil:
    """It overwrites that triangle, and is -inf unless the matrix is positive definite."""
    cdef Index i, j
    cdef double total = 0, pivot
    for i in range(p):
        pivot = upper[i * (p + 1)]
        if not pivot > 0:
            return -INFINITY
        total += log(pivot)
        for j in range(i + 1, p):
            if upper[i * p + j] != 0:
                simd.axpy(p - j, -upper[i * p + j] / pivot, upper + i * p + j, upper + j * (p + 1))
    return total
