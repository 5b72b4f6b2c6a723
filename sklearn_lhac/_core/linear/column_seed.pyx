"""The Hessian of a linear model as products with packed columns, never formed."""

# uses: multiply

from sklearn_lhac._core.kernels cimport simd
from sklearn_lhac._core.matrix cimport LinearMap, Term, column_sum, weight_sum
from sklearn_lhac._core.model cimport Seed, carry_on
from sklearn_lhac._core.runtime cimport Index, Vector


cdef double PRODUCTS_PER_NEWTON_STEP = 100  # with the trials that follow it
cdef int MOST_SWEEPS = 30  # each reads the pack, so fresh curvature soon pays better than more
cdef int NEWTON_SWEEPS = 8  # the sweeps that a Newton step uses up


cdef class ColumnSeed(Seed):
    """X^T diag(curvature) X for each output; how classes interact is left to L-BFGS.

    `step` holds curvature * (stored columns times d). Shifts would make that update
    dense, so they are kept apart: `bias` is their sum over d, `total` the sum of `step`,
    and `cross` each stored column's sum of curvature. The owner fills in `diagonal`,
    and the `ridge` that is part of it.
    """

    cdef LinearMap linear
    cdef const double* curvature
    cdef Vector[double] cross, mass, bias, total, spread, ridge, moved
    cdef Vector[double] former_step, former_moved, former_bias, former_total
    cdef bint uniform

    def __init__(self, LinearMap linear):
        self.linear, self.coupled, self.coasts = linear, True, True
        self.sweep_limit, self.newton_sweeps = MOST_SWEEPS, NEWTON_SWEEPS
        self.usual_products = PRODUCTS_PER_NEWTON_STEP

    cdef int refresh(self, const double* curvature, bint has_sums) except -1 nogil:
        """`has_sums` says that the last product of `linear` was the transposed one with `curvature`."""
        cdef Index j
        self.size, self.curvature = self.linear.terms.size(), curvature
        self.entry_cost = SPARSE_RUN_COST + 0.6 * self.linear.X.cost / self.linear.width
        self.move_cost = self.entry_cost
        if not has_sums:
            self.linear.transpose(curvature, False)
        self.cross.resize(self.size)
        self.mass.resize(self.linear.outputs)
        for j in range(self.size):
            self.cross[j] = self.linear.terms[j].unscale * column_sum(
                self.linear, &self.linear.terms[j])
        for j in range(self.linear.outputs):
            self.mass[j] = weight_sum(self.linear, j)
        self.uniform = True
        for j in range(self.linear.outputs * self.linear.X.view.rows):
            if curvature[j] != curvature[0]:
                self.uniform = False
                break
        return 0

    cdef double step_cost(self, Index j) noexcept nogil:
        cdef Index run = self.linear.terms[j].column, first = 0
        cdef double cost = SPARSE_RUN_COST
        while run >= 0 and first < self.linear.X.view.rows:
            cost += SPARSE_RUN_COST + SPARSE_ENTRY_COST * (
                self.linear.X.view.ends[run] - self.linear.X.view.starts[run])
            run += self.linear.width
            first += self.linear.X.view.panel_rows
        return cost

    cdef double newton_cost(self, Index count) noexcept nogil:
        return PRODUCTS_PER_NEWTON_STEP * self.linear.X.cost

    cdef int reset(self) except -1 nogil:
        self.step.assign(self.linear.outputs * self.linear.X.view.rows, 0)
        self.moved.assign(self.size, 0)
        self.bias.assign(self.linear.outputs, 0)
        self.total.assign(self.linear.outputs, 0)
        return 0

    cdef double entry(self, Index j) noexcept nogil:
        cdef Term term = self.linear.terms[j]
        cdef Index k = term.output
        cdef double value = self.bias[k] * self.cross[j] + term.shift * (
            self.total[k] + self.bias[k] * self.mass[k])
        if term.column >= 0:
            value += term.unscale * simd.column_dot(
                &self.linear.X.view, term.column, &self.step[k * self.linear.X.view.rows])
        return value + self.ridge[j] * self.moved[j]

    cdef void move(self, Index j, double amount) noexcept nogil:
        cdef Term term = self.linear.terms[j]
        cdef Index first = term.output * self.linear.X.view.rows
        self.bias[term.output] += amount * term.shift
        self.total[term.output] += amount * self.cross[j]
        self.moved[j] += amount
        if term.column < 0 or amount == 0:
            return
        if self.uniform:
            simd.column_axpy(&self.linear.X.view, term.column,
                             amount * term.unscale * self.curvature[0], NULL, &self.step[first])
        else:
            simd.column_axpy(&self.linear.X.view, term.column, amount * term.unscale,
                             self.curvature + first, &self.step[first])

    cdef int coast(self, double share) except -1 nogil:
        carry_on(self.step, self.former_step, share)
        carry_on(self.moved, self.former_moved, share)
        carry_on(self.bias, self.former_bias, share)
        return carry_on(self.total, self.former_total, share)

    cdef int multiply(self, const Index* variables, Index count, const double* v,
                      double* out) except -1 nogil:
        cdef Index i
        self.spread.assign(self.size, 0)
        for i in range(count):
            self.spread[variables[i]] = v[i]
        self.linear.load(self.spread.data())
        self.linear.hessian_product(self.curvature)
        self.linear.read(self.spread.data())
        for i in range(count):
            out[i] = self.spread[variables[i]] + self.ridge[variables[i]] * v[i]
        return 0
