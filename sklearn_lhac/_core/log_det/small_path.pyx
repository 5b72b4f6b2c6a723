"""A whole path of a small graph by column sweeps alone, with no call to Python between its points.

The method is that of column_sweeps.pyx. Here W and the lassos' coefficients are dense and in float64,
so each point starts on the line through the last two, and ends without Newton steps. A block of
columns is solved from one W, side by side. They are far apart, as neighbours are often correlated.
"""

from libc.math cimport INFINITY, fabs, sqrt

import numpy as np

from sklearn_lhac._core.kernels cimport GRAPH_BLOCK, LassoBlock, simd
from sklearn_lhac._core.model cimport carry_on
from sklearn_lhac._core.runtime cimport (
    Control, Index, Vector, clock, doubles_array, indices_array, load_doubles,
)


# The gap is of second order in the error of W, and the edges depend on that error itself. So sweeps
# go on until W moves by less than this share of the strength times the root of `tol`,
cdef double ROOT_TOL_SHARE = 0.3
cdef double MOST_TOL_MULTIPLE = 100  # and by less than this multiple of `tol`.
cdef double LEAST_PATH_MOVE = 1e-14  # a smaller one is rounding
cdef double PASS_SHARE = 0.1  # of the last sweep's largest move, at which a block's lassos end
cdef int MOST_COLUMN_PASSES = 50  # a lasso that needs more is so ill-conditioned that sweeps crawl
cdef double MOST_REACH = 2  # of the last change in strength; the line is no guide beyond


# What is kept of each point. Its entries begin where those of the point before it end.
cdef struct SmallPoint:
    double objective, gap, log_det, move, seconds, coordinate_steps, end


cdef class SmallPath:
    """For a matrix S with a unit diagonal, and the `factors` of its penalty, which leave that free.

    `shift` is what the user's objective has beyond this one, and `pivots` is the diagonal of T. A
    point is returned only once its duality gap meets `tol`.
    """

    cdef Control control
    cdef Index order, stride, blocks
    cdef double shift, coordinate_steps
    cdef Vector[double] S, factors, W, former_W, fitted, pivots, T, scratch, values
    cdef Vector[double] blocked_S, blocked_factors, betas, former_betas  # as LassoBlocks have them
    cdef Vector[SmallPoint] points
    cdef Vector[Index] firsts  # of each column's lasso, in those
    cdef Vector[Index] places, listed

    def __init__(self, S, factors, double shift, Control control):
        cdef Index p = len(S), j
        self.order, self.shift, self.control = p, shift, control
        self.blocks = (p + GRAPH_BLOCK - 1) // GRAPH_BLOCK
        self.stride = self.blocks * GRAPH_BLOCK
        padded = np.zeros((3, p + 1, self.stride))
        padded[:, :p, :p] = S, factors, np.eye(p)
        load_doubles(self.S, padded[0])
        load_doubles(self.factors, padded[1])
        load_doubles(self.W, padded[2])
        padded[1, p] = padded[1, :, p:] = padded[1][padded[2] > 0] = INFINITY
        blocked = padded.reshape(3, p + 1, GRAPH_BLOCK, self.blocks).transpose(0, 3, 1, 2)
        load_doubles(self.blocked_S, blocked[0])
        load_doubles(self.blocked_factors, blocked[1])
        for j in range(p):
            self.firsts.push_back(j % self.blocks * (p + 1) * GRAPH_BLOCK + j // self.blocks)
        self.W.resize(self.W.size() + 1)  # the zero row may be read at the column after the last
        self.betas.resize(self.S.size())
        self.T.resize(self.S.size())
        self.pivots.resize(p)
        self.fitted.resize((p + 2) * GRAPH_BLOCK)
        self.listed.resize(2 * p + GRAPH_BLOCK + 1)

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
        """Go on along the line, or without a `share` towards S until W is within the penalty's box."""
        cdef Index at
        cdef double kept = 1, distance
        carry_on(self.W, self.former_W, share)
        carry_on(self.betas, self.former_betas, share)
        cdef double* betas = self.betas.data()
        for at in range(<Index>self.S.size()):
            betas[at] *= betas[at] * self.former_betas[at] > 0
        if share:
            return 0
        for at in range(<Index>self.S.size()):
            distance = fabs(self.W[at] - self.S[at])
            if kept * distance > strength * self.factors[at]:
                kept = strength * self.factors[at] / distance
        for at in range(<Index>self.S.size()):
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
        cdef Index p = self.order, number, first, lane
        cdef double move = 0
        cdef LassoBlock block
        block.order, block.stride, block.strength, block.W = p, self.stride, strength, self.W.data()
        block.fitted, block.variances = self.fitted.data(), &self.fitted[(p + 1) * GRAPH_BLOCK]
        block.listed = self.listed.data()
        for number in range(self.blocks):
            first = self.firsts[number]
            block.s, block.factors = &self.blocked_S[first], &self.blocked_factors[first]
            block.beta = &self.betas[first]
            move = max(move, simd.solve_block(&block, accuracy, MOST_COLUMN_PASSES,
                                              &self.coordinate_steps))
            for lane in range((p - number + self.blocks - 1) // self.blocks):
                if not block.variances[lane] > 0:
                    return INFINITY
                self.pivots[number + lane * self.blocks] = 1 / block.variances[lane]
                move = max(move, self.write_column(number, lane))
        return move

    cdef inline double write_column(self, Index number, Index lane) noexcept nogil:
        """Returns W's largest move. An entry that two columns of the block share gets their mean."""
        cdef Index stride = self.stride, j = number + lane * self.blocks, other, i
        cdef double* W = self.W.data()
        cdef double* fitted = self.fitted.data()
        cdef double move = 0, value
        fitted[j * GRAPH_BLOCK + lane], other = 1, lane + 1
        while number + other * self.blocks < self.order:
            i = (number + other * self.blocks) * GRAPH_BLOCK + lane
            value = (fitted[i] + fitted[j * GRAPH_BLOCK + other]) / 2
            fitted[i] = fitted[j * GRAPH_BLOCK + other] = value
            other += 1
        for i in range(self.order):
            value = fitted[i * GRAPH_BLOCK + lane]
            move = max(move, fabs(value - W[j * stride + i]))
            W[i * stride + j] = W[j * stride + i] = value
        return move

    cdef int certify(self, double strength, SmallPoint* point) except -1 nogil:
        """T is the mean of its rows and its columns, and the dual point is W, clipped to the box."""
        cdef Index p = self.order, i, j, at
        cdef double linear = 0, value, level, first, second
        self.scratch.assign(self.S.size(), 0)
        for i in range(p):
            at = i * (self.stride + 1)
            self.T[at], self.scratch[at] = self.pivots[i], 1
            linear += self.pivots[i]
            for j in range(i + 1, p):
                at += 1
                level = strength * self.factors[at]
                first = self.pivots[i] * self.betas[self.firsts[i] + j * GRAPH_BLOCK]
                second = self.pivots[j] * self.betas[self.firsts[j] + i * GRAPH_BLOCK]
                self.T[at] = value = -(first + second) / 2 if first * second > 0 else 0
                if value != 0:
                    linear += 2 * (value * self.S[at] + level * fabs(value))
                self.scratch[at] = min(max(self.W[at], self.S[at] - level), self.S[at] + level)
        cdef double dual = p + self.log_det_of_scratch()
        self.scratch.copy_from(self.T)
        point.log_det = self.log_det_of_scratch()
        point.objective = linear - point.log_det + self.shift
        point.gap = max(linear - point.log_det - dual, 0.0)
        return 0

    cdef double log_det_of_scratch(self) noexcept nogil:
        return simd.small_log_det(self.order, self.stride, self.scratch.data(), self.fitted.data(),
                                  self.listed.data())

    cdef int keep(self, SmallPoint* point) except -1 nogil:
        cdef Index i, j
        for i in range(self.order):
            for j in range(i, self.order):
                if self.T[i * self.stride + j] != 0:
                    self.places.push_back(i * self.order + j)
                    self.values.push_back(self.T[i * self.stride + j])
        point.coordinate_steps, point.end = self.coordinate_steps, self.places.size()
        self.points.push_back(point[0])
        return True
