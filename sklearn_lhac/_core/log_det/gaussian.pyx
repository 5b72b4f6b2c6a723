"""The Gaussian loss of a precision matrix, tr(S T) - log det T, apart from how T is factored."""

from libc.math cimport INFINITY, fabs
from libc.stdint cimport int32_t

import numpy as np

from sklearn_lhac._core.losses cimport Loss, note_evaluated
from sklearn_lhac._core.penalty cimport Penalty
from sklearn_lhac._core.runtime cimport Control, Index, Vector, address, load_indices


cdef class GaussianLoss(Loss):
    """Variables are entries of the upper triangle by rows, each row led by its diagonal.

    They are those in `columns`, or all if that is None. `covariance` holds S for each. One off the
    diagonal stands for two entries, in the gradient and in its penalty. The gap is measured against
    `typical`, as the objective can have any sign.
    """

    cdef object owner
    cdef const double* covariance
    cdef Index order
    cdef Vector[Index] row_starts, columns
    cdef Vector[int32_t] row, column
    cdef Vector[double] point, row_sums
    cdef Vector[Index] point_places
    cdef double value, trace

    def __init__(self, covariance, row_starts, columns, Control control):
        self.owner = np.ascontiguousarray(covariance, np.float64)
        self.covariance = <double*>address(self.owner, np.float64)
        self.order, self.size, self.control = len(row_starts), len(covariance), control
        load_indices(self.row_starts, np.append(row_starts, self.size))
        load_indices(self.columns, columns)
        self.typical, self.absolute_noise = self.order, 1e-12 * self.order

    cdef int restrict(self, const Vector[Index]& variables) except -1 nogil:
        cdef Index variable, i = 0
        Loss.restrict(self, variables)
        self.row.clear()
        self.column.clear()
        for variable in self.variables:
            self.column.push_back(locate(self, variable, &i))
            self.row.push_back(i)
        return 0

    cdef int note_trace(self, const double* x) except -1 nogil:
        """Begin an evaluation."""
        cdef Index v
        note_evaluated(self, x)
        self.trace = 0
        for v in range(<Index>self.variables.size()):
            self.trace += x[v] * self.covariance[self.variables[v]] * (
                1 if self.row[v] == self.column[v] else 2)
        return 0

    cdef int note_point(self, const double* x) except -1 nogil:
        """Keep T apart from the working set, which may change before T is needed."""
        cdef Index v
        self.point.clear()
        self.point_places.clear()
        self.row_sums.assign(self.order, 0)
        for v in range(<Index>self.variables.size()):
            if x[v] != 0:
                self.point.push_back(x[v])
                self.point_places.push_back(self.row[v] * self.order + self.column[v])
            self.row_sums[self.row[v]] += fabs(x[v])
            self.row_sums[self.column[v]] += fabs(x[v]) * (self.row[v] != self.column[v])
        return 0

    cdef double divergence(self, Penalty penalty, const double* gradient,
                           double value) except? -1 nogil:
        """tr(T V) - log det(T V) - order, for W clipped to the penalty's box; inf if unknown."""
        return INFINITY


cdef inline Index locate(GaussianLoss loss, Index variable, Index* row) noexcept nogil:
    """Move `row` on to the variable's own, and return its column."""
    while variable >= loss.row_starts[row[0] + 1]:
        row[0] += 1
    if loss.columns.empty():
        return row[0] + variable - loss.row_starts[row[0]]
    return loss.columns[variable]
