"""Checking a wide linear model on a sketch of X, and on X itself only where the sketch leaves doubt."""

from libc.math cimport fabs

from sklearn_lhac._core.kernels cimport ROWS, simd
from sklearn_lhac._core.losses cimport RoughCheck, was_evaluated
from sklearn_lhac._core.runtime cimport Index, Vector, is_on


cimport cython



cdef Index SKETCH_CHECKS = 12  # making a sketch costs a few checks, which so many surely repay
cdef double MOST_SKETCHED_SHARE = 0.6  # of a check's cost, for the sketch and an exact pack together


@cython.final
cdef class SketchedCheck(RoughCheck):
    """For one output and a dense X.

    The sketch's error is in proportion to the vector that it multiplies. So it is given only what
    the `slopes` have gained over a multiple of the `anchor`, whose exact product is known.
    """

    cdef LinearLoss rows
    cdef bint has_given_up
    cdef double total
    cdef Vector[double] slopes, sums, errors, anchor, anchor_sums, buffer
    cdef Vector[Index] columns

    def __init__(self, LinearLoss rows):
        self.rows = rows

    cdef int suits(self, Index checks) except -1 nogil:
        """Only an exact pack gives the true slopes, so a sketch serves while both fit."""
        cdef double cost = self.rows.sketch.cost + self.rows.evaluate_cost
        if self.rows.sketch.entries == NULL:
            if self.has_given_up or checks < SKETCH_CHECKS or (
                    cost > MOST_SKETCHED_SHARE * self.rows.check_cost) or not is_on("sketch"):
                return False
            self.has_given_up = True  # once it is released, the set has outgrown it
            if not self.rows.make_sketch():
                return False
        self.rows.arrange()
        return self.rows.sketch.entries != NULL

    cdef double check(self, const double* x, double* gradient, double* bound) except? -1 nogil:
        cdef Index n = self.rows.X.view.rows, i, variable
        cdef double share = 0
        if not was_evaluated(self.rows, x) or self.rows.last_gradient.empty():
            self.buffer.resize(self.rows.variables.size())
            self.rows.evaluate(x)
            self.rows.gradient(self.buffer.data())
        self.slopes.copy_from(self.rows.slope)
        self.buffer.copy_from(self.slopes)
        self.total = simd.total(n, self.slopes.data())
        self.sums.resize(self.rows.features)
        self.errors.resize(self.rows.features)
        if not self.anchor.empty():
            share = simd.dot(n, self.anchor.data(), self.slopes.data()) / (
                simd.dot(n, self.anchor.data(), self.anchor.data()) or 1)
            simd.axpy(n, -share, self.anchor.data(), self.buffer.data())
        self.rows.sketch.multiply(self.buffer.data(), self.sums.data(), self.errors.data())
        if share != 0:
            simd.axpy(self.rows.features, share, self.anchor_sums.data(), self.sums.data())
        self.report_all(gradient, bound)
        for i in range(<Index>self.rows.variables.size()):
            variable = self.rows.variables[i]
            gradient[variable] = self.rows.last_gradient[i]
            bound[variable] = fabs(gradient[variable])
        return self.rows.value

    cdef int refine(self, const Vector[Index]& variables, double* gradient,
                    double* bound) except -1 nogil:
        """Where that would cost most of a pass over X, a whole pass gives a new anchor."""
        cdef Index i
        cdef double picking = PICKING_RATIO if self.rows.X.view.layout == ROWS else 1
        if 2 * picking * variables.size() > self.rows.features:
            self.rows.whole.transpose(self.slopes.data(), False)
            self.rows.whole_is_current = False
            self.anchor.copy_from(self.slopes)
            self.anchor_sums.load(self.rows.whole.sums.data(), self.rows.features)
            self.sums.copy_from(self.anchor_sums)
            self.errors.assign(self.rows.features, 0)
            self.report_all(gradient, bound)
            return 0
        self.columns.clear()
        for i in range(<Index>variables.size()):
            self.columns.push_back(self.rows.feature(variables[i]))
        self.rows.sketch.multiply_exactly(self.slopes.data(), self.columns, self.sums.data())
        for i in range(<Index>variables.size()):
            gradient[variables[i]] = self.slope_of(self.columns[i])
            bound[variables[i]] = fabs(gradient[variables[i]])
        return 0

    cdef double slope_of(self, Index feature) noexcept nogil:
        return self.rows.scale[feature] * (
            self.sums[feature] + self.rows.mean_share * self.rows.mean[feature] * self.total)

    cdef void report_all(self, double* gradient, double* bound) noexcept nogil:
        cdef Index position, feature
        for position in range(self.rows.positions):
            feature = position if self.rows.order.empty() else self.rows.order[position]
            gradient[position] = self.slope_of(feature)
            bound[position] = fabs(gradient[position]) + self.rows.scale[feature] * self.errors[feature]
        if self.rows.size > self.rows.positions:
            gradient[self.rows.positions], bound[self.rows.positions] = self.total, fabs(self.total)
