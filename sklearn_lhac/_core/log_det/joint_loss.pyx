"""The weighted sum of several classes' Gaussian losses, and its gap under a sparse-group penalty."""

# uses: LogDet, LogDetGap

from libc.math cimport INFINITY, fabs, sqrt

import numpy as np

from sklearn_lhac._core.losses cimport WORKING_SET, Candidate, Loss, Scope, Standing, StoppingRule
from sklearn_lhac._core.penalty cimport (
    Certificate, Penalty, certify, group_level, l1_level, soft_threshold,
)
from sklearn_lhac._core.runtime cimport Control, Index, Vector, load_doubles


cdef class JointLogDet(Loss):
    """Variable `entry * count + k` is an entry of class k's upper triangle.

    Working sets hold an entry in all classes or in none. Each class is a LogDet in the units that
    give its covariance a unit diagonal. Its own variable is the joint one times the `units` of the
    entry's row and column, and `stretch` holds that product for the working set.
    """

    cdef list owners
    cdef Vector[void*] parts
    cdef Index count, order, entries
    cdef Vector[double] weights, units, stretch, buffer, gradients

    def __init__(self, covariances, weights, units, row_starts, Control control):
        self.owners = [LogDet(own, row_starts, control) for own in covariances]
        for owner in self.owners:
            self.parts.push_back(<void*>owner)
        self.count, self.order, self.entries = len(weights), len(row_starts), len(covariances[0])
        self.size, self.control, self.check_is_free = self.count * self.entries, control, True
        load_doubles(self.weights, weights)
        load_doubles(self.units, units)
        self.gradients.resize(self.size)
        self.typical = self.order * np.sum(weights)
        self.absolute_noise = 1e-12 * self.typical
        self.evaluate_cost = self.check_cost = self.count * (<LogDet>self.parts[0]).check_cost

    cdef int restrict(self, const Vector[Index]& variables) except -1 nogil:
        cdef Index k, v, size = variables.size() // self.count
        cdef Vector[Index] entries = Vector[Index](size)
        Loss.restrict(self, variables)
        for v in range(size):
            entries[v] = variables[v * self.count] // self.count
        self.stretch.resize(variables.size())
        for k in range(self.count):
            (<LogDet>self.parts[k]).restrict(entries)
            for v in range(size):
                self.stretch[v * self.count + k] = (
                    self.units[k * self.order + (<LogDet>self.parts[k]).row[v]]
                    * self.units[k * self.order + (<LogDet>self.parts[k]).column[v]])
        return 0

    cdef double* own_point(self, Index k, const double* x) except NULL nogil:
        """Class k's variables on the working set."""
        cdef Index v, size = self.variables.size() // self.count
        self.buffer.resize(size + 1)
        for v in range(size):
            self.buffer[v] = x[v * self.count + k] * self.stretch[v * self.count + k]
        return self.buffer.data()

    cdef double evaluate(self, const double* x) except? -1 nogil:
        cdef Index k
        cdef double value = 0
        for k in range(self.count):
            if value < INFINITY:
                value += self.weights[k] * (<LogDet>self.parts[k]).evaluate(self.own_point(k, x))
        return value

    cdef int gradient(self, double* out) except -1 nogil:
        cdef Index k, v, j
        for k in range(self.count):
            (<LogDet>self.parts[k]).gradient(self.buffer.data())
            for v in range(<Index>self.variables.size() // self.count):
                j = v * self.count + k
                out[j] = self.weights[k] * self.stretch[j] * self.buffer[v]
        return 0

    cdef double check(self, const double* x, double* whole_gradient) except? -1 nogil:
        """Each class keeps its own gradient, from which it may have to restore its inverse."""
        cdef Index k, i, j, v
        cdef double value = 0
        cdef double* own
        cdef const double* units
        for k in range(self.count):
            own, units, v = &self.gradients[k * self.entries], &self.units[k * self.order], 0
            value += self.weights[k] * (<LogDet>self.parts[k]).check(self.own_point(k, x), own)
            for i in range(self.order):
                for j in range(i, self.order):
                    whole_gradient[v * self.count + k] = self.weights[k] * units[i] * units[j] * own[v]
                    v += 1
        return value

    cdef int raise_precision(self) except -1 nogil:
        cdef Index k
        cdef bint raised = False
        for k in range(self.count):
            raised |= (<LogDet>self.parts[k]).raise_precision()
        return raised


cdef class JointGap(StoppingRule):
    """The dual point U is minus the gradient, projected onto the penalty's dual ball.

    In each class that is also the dual point of a graphical lasso whose L1 levels are |U|. So the gap
    is the weighted sum of those lassos' gaps, plus what the real penalty has beyond theirs.
    """

    cdef JointLogDet joint
    cdef list owners
    cdef Vector[void*] rules
    cdef Penalty lasso
    cdef Vector[double] shrinkage, x, gradient

    def __init__(self, JointLogDet loss):
        self.joint, self.lasso = loss, Penalty()
        self.owners = [LogDetGap(part) for part in loss.owners]
        for owner in self.owners:
            self.rules.push_back(<void*>owner)

    cdef int assess(self, Penalty penalty, Candidate point, Scope scope, double tol,
                    Standing* out) except -1 nogil:
        cdef Certificate parts = certify(penalty, point.x, point.gradient, NULL, 0)
        cdef Standing own
        cdef Index k
        cdef double beyond = parts.norms, value
        self.find_shrinkage(penalty, point.gradient)
        out.objective, out.subgradient = point.value + parts.norms, parts.subgradient
        out.gap = out.optimality = 0
        for k in range(self.joint.count):
            self.take_class(k, penalty, point, scope)
            value = (<LogDet>self.joint.parts[k]).value
            (<LogDetGap>self.rules[k]).assess(
                self.lasso, Candidate(self.x.data(), self.gradient.data(), NULL, value),
                scope, tol, &own)
            beyond -= self.joint.weights[k] * (own.objective - value)
            out.gap += self.joint.weights[k] * own.gap
            out.optimality += self.joint.weights[k] * own.optimality * self.joint.order
        out.gap += max(beyond, 0.0)
        out.optimality = (out.optimality + max(beyond, 0.0)) / self.joint.typical
        return 0

    cdef int find_shrinkage(self, Penalty penalty, const double* gradient) except -1 nogil:
        """For each entry, the share of the soft-thresholded gradient that its group's norm leaves."""
        cdef Index v, j
        cdef double squares, excess, level
        self.shrinkage.resize(penalty.blocks)
        for v in range(penalty.blocks):
            squares, level = 0, group_level(penalty, v)
            for j in range(v * self.joint.count, (v + 1) * self.joint.count):
                excess = soft_threshold(gradient[j], l1_level(penalty, j))
                squares += excess * excess
            self.shrinkage[v] = 1 - level / sqrt(squares) if squares > level * level else 0
        return 0

    cdef int take_class(self, Index k, Penalty penalty, Candidate point, Scope scope) except -1 nogil:
        """Fill `x`, `gradient` and the levels of the `lasso`, in class k's own units."""
        cdef Index v, j, row = 0, column = 0, size = penalty.blocks
        cdef const double* units = &self.joint.units[k * self.joint.order]
        cdef double stretch, unit
        self.x.resize(size)
        self.gradient.resize(size)
        self.lasso.l1.resize(size)
        self.lasso.size = self.lasso.blocks = size
        for v in range(size):
            j = v * self.joint.count + k
            stretch = self.joint.stretch[j] if scope == WORKING_SET else units[row] * units[column]
            unit = 1 / (stretch * self.joint.weights[k])
            self.x[v], self.gradient[v] = point.x[j] * stretch, point.gradient[j] * unit
            self.lasso.l1[v] = unit * fabs(point.gradient[j] - self.shrinkage[v] * soft_threshold(
                point.gradient[j], l1_level(penalty, j)))
            column += 1
            if column == self.joint.order:
                row = column = row + 1
        return 0
