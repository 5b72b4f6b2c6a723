"""Checking a linear model without reading a dense X: on its sketch, and on the working set's pack."""

# uses: LinearLoss

from libc.math cimport copysign, fabs

from sklearn_lhac._core.kernels cimport simd
from sklearn_lhac._core.losses cimport RoughCheck
from sklearn_lhac._core.runtime cimport Index, Vector


cdef double SINGLE_ROUNDING = 6e-8  # the most that float32 changes a number by, as a share of it


cdef class SketchedCheck(RoughCheck):
    """For one output."""

    cdef LinearLoss rows
    cdef Vector[double] sums, errors

    def __init__(self, LinearLoss rows):
        self.rows = rows

    cdef int suits(self) except -1 nogil:
        """The sketch lasts until the working set needs its memory."""
        if self.rows.sketch.entries != NULL:
            self.rows.arrange()
        return self.rows.sketch.entries != NULL

    cdef double check(self, const double* x, double* gradient, double* bound) except? -1 nogil:
        self.rows.find_set_gradient(x)
        self.rows.sketch.aim(self.rows.data.slope)
        if <Index>self.rows.variables.size() < self.rows.size:
            self.report_all(gradient, bound)
        self.report_set(x, gradient, bound)
        return self.rows.value

    cdef int report_all(self, double* gradient, double* bound) except -1 nogil:
        cdef Index j, count = self.rows.features, positions = self.rows.positions
        cdef const double* scale = self.rows.scale
        cdef const double* mean = self.rows.mean
        cdef double shift = self.rows.mean_share * self.rows.sketch.total
        cdef bint is_ordered = not self.rows.order.empty()
        self.sums.resize(count * is_ordered)
        self.errors.resize(count * is_ordered)
        cdef double* sums = self.sums.data() if is_ordered else gradient
        cdef double* errors = self.errors.data() if is_ordered else bound
        self.rows.sketch.multiply(sums, errors)
        for j in range(count):
            sums[j] = scale[j] * (sums[j] + shift * mean[j])
            errors[j] = fabs(sums[j]) + scale[j] * errors[j]
        for j in range(positions if is_ordered else 0):
            gradient[j], bound[j] = sums[self.rows.order[j]], errors[self.rows.order[j]]
        if self.rows.size > positions:
            gradient[positions], bound[positions] = self.rows.sketch.total, fabs(self.rows.sketch.total)
        return 0

    cdef void report_set(self, const double* x, double* gradient, double* bound) noexcept nogil:
        """A rounded pack's slopes are made as large as they could be, so the dual point is feasible.

        That understates the gap by their errors times x, and the loss may be off by as much again.
        """
        cdef Index i, variable
        cdef double error
        self.gap_error = 0
        for i in range(<Index>self.rows.variables.size()):
            variable, error = self.rows.variables[i], self.pack_error(self.rows.whole.terms[i].column)
            bound[variable] = fabs(self.rows.last_gradient[i]) + error
            gradient[variable] = copysign(bound[variable], self.rows.last_gradient[i])
            self.gap_error += 2 * error * fabs(x[i])

    cdef double pack_error(self, Index feature) noexcept nogil:
        if feature < 0 or not self.rows.pack.rounded:
            return 0
        return (SINGLE_ROUNDING * self.rows.sketch.norm * self.rows.sketch.coarse[feature].norm
                * self.rows.scale[feature])

    cdef int refine(self, const Vector[Index]& variables, double* gradient,
                    double* bound) except -1 nogil:
        """From the pack where it has the column, and else from both planes of the sketch."""
        cdef Index i, j, feature, column
        cdef double slope, error
        for i in range(<Index>variables.size()):
            j, feature = variables[i], self.rows.feature(variables[i])
            if feature < 0:
                continue
            column = self.rows.pack.column_of[feature] if self.rows.using_pack else -1
            if column >= 0:
                slope = simd.column_dot(&self.rows.pack.view, column,
                                        self.rows.sketch.vector.data()) / self.rows.pack.scale[column]
                error = self.pack_error(feature)
            else:
                slope = self.rows.sketch.multiply_finely(feature, &error)
                error *= self.rows.scale[feature]
            slope += self.rows.mean_share * self.rows.mean[feature] * self.rows.sketch.total
            bound[j] = self.rows.scale[feature] * fabs(slope) + error
            gradient[j] = copysign(bound[j], slope)
        return 0
