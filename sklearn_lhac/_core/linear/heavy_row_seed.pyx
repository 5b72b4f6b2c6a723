"""The Hessian of a sparse linear model as products with a copy of the rows that have curvature."""

# uses: LinearLoss, MOST_SWEEPS, NEWTON_SWEEPS, PRODUCTS_PER_NEWTON_STEP, multiply

from libc.math cimport sqrt
from libc.stdint cimport int32_t, uint16_t

from sklearn_lhac._core.kernels cimport View
from sklearn_lhac._core.matrix cimport Term
from sklearn_lhac._core.model cimport Seed, carry_on
from sklearn_lhac._core.runtime cimport Index, Vector


# A row is light if it has less than this share of the mean curvature. At a weak penalty most rows are
# fitted so well that they are. A share of 0.03 would leave out more, but took more steps than it saved.
cdef double LIGHT_SHARE = 0.002
cdef double HEAVY_ENTRY_COST = 0.5  # of reading an entry of the copy, whose rows stay in cache
cdef double HEAVY_RUN_COST = 15  # of starting on one of its columns


cdef struct HeavyEntry:
    int32_t row
    float value


# A variable's column, times the roots of the curvatures, is `size` times its entries, plus `shift`
# times those roots. `cross` is the product of those two parts, without the shift.
cdef struct HeavyColumn:
    Index begin, end, output
    double size, shift, cross, ridge


cdef class HeavyRowSeed(Seed):
    """As a ColumnSeed, but the light rows add only to the diagonal. Gradients stay exact.

    `step` holds the entries times d. Shifts would make that update dense, so they are kept apart:
    `bias` is their sum over d, `total` the product of `step` with the roots, and `mass` the roots' own.
    """

    cdef LinearLoss rows
    cdef Vector[HeavyEntry] entries
    cdef Vector[HeavyColumn] columns
    cdef Vector[HeavyEntry] roots  # for each row, its place among the heavy ones or 0, and its root
    cdef Vector[float] heavy_roots
    cdef Vector[double] mass, light_mass, bias, total, moved
    cdef Vector[double] former_step, former_moved, former_bias, former_total
    cdef Vector[double] spare_step, spare_moved, spare_bias, spare_total

    def __init__(self, LinearLoss rows):
        self.rows, self.coupled, self.coasts, self.step_costs_vary = rows, True, True, True
        self.sweep_limit, self.newton_sweeps = MOST_SWEEPS, NEWTON_SWEEPS
        self.usual_products = PRODUCTS_PER_NEWTON_STEP

    cdef int refresh(self, double damping) except -1 nogil:
        """At the last point; False if the copy does not fit in the memory that the pack leaves."""
        cdef Index j, count = 0
        cdef double room = self.rows.pack.budget - self.rows.pack.panels.nbytes
        self.size = self.rows.variables.size()
        self.weigh_rows()
        self.columns.resize(self.size)
        self.diagonal.resize(self.size)
        damping += 1e-10 * min(1.0, self.rows.value / self.rows.typical + 1e-20)
        for j in range(self.size):
            if <double>count * sizeof(HeavyEntry) > room:
                self.entries.release()
                return False
            count = self.copy_column(j, count, damping)
        self.entry_cost = self.move_cost = HEAVY_RUN_COST + HEAVY_ENTRY_COST * count / self.size
        return True

    cdef int weigh_rows(self) except -1 nogil:
        cdef Index n = self.rows.X.view.rows, k, i
        cdef const double* curvature
        cdef double least
        self.roots.resize(self.rows.outputs * n)
        self.mass.assign(self.rows.outputs, 0)
        self.light_mass.assign(self.rows.outputs, 0)
        self.heavy_roots.assign(1, 0)
        cdef HeavyEntry* root = self.roots.data()
        for k in range(self.rows.outputs):
            curvature, least = self.rows.data.curvature + k * n, 0
            for i in range(n):
                least += curvature[i]
            least *= LIGHT_SHARE / n
            for i in range(n):
                root.value = <float>sqrt(curvature[i])
                if curvature[i] > least:
                    root.row = self.heavy_roots.size()
                    self.heavy_roots.push_back(root.value)
                    self.mass[k] += <double>root.value * root.value
                else:
                    root.row = 0
                    self.light_mass[k] += curvature[i]
                root += 1
        return 0

    cdef Index copy_column(self, Index j, Index count, double damping) except -1 nogil:
        """Append the entries of variable j to the `count` so far, and return their new count."""
        cdef Term term = self.rows.packed.terms[j]
        cdef const View* X = &self.rows.pack.view
        cdef const uint16_t* index = <const uint16_t*>X.indices
        cdef const HeavyEntry* roots = self.roots.data() + term.output * X.rows
        cdef double metric = self.rows.metric[self.rows.variables[j]], size = sqrt(metric)
        cdef double value, unit = term.unscale / size, squares = 0, cross = 0
        cdef double all_squares = 0, all_cross = 0
        cdef Index run = term.column, first = 0, begin = count, at
        cdef HeavyEntry row
        cdef HeavyEntry* entries
        while term.column >= 0 and first < X.rows:
            if <Index>self.entries.size() <= count + X.ends[run] - X.starts[run]:
                self.entries.resize(count + X.rows + self.entries.size() // 4)
            entries = self.entries.data()
            for at in range(X.starts[run], X.ends[run]):  # without a branch on the row's weight
                row = roots[first + index[at]]
                value = (<const float*>X.data)[at] if X.single else (<const double*>X.data)[at]
                entries[count].row, entries[count].value = row.row, <float>(value * unit * row.value)
                value = entries[count].value
                all_squares += value * value
                all_cross += value * row.value
                count += row.row != 0
            run, first = run + X.columns, first + X.panel_rows
        entries = self.entries.data()
        if self.light_mass[term.output] == 0:
            squares, cross = all_squares, all_cross
        else:
            for at in range(begin, count):
                value = entries[at].value
                squares += value * value
                cross += value * self.heavy_roots[entries[at].row]
        cdef double heavy = metric * squares + term.shift * (
            2 * size * cross + term.shift * self.mass[term.output])
        cdef double light = metric * (all_squares - squares) + term.shift * (
            2 * size * (all_cross - cross) + term.shift * self.light_mass[term.output])
        cdef double ridge = max(light, 0.0) + damping * metric
        self.columns[j] = HeavyColumn(begin, count, term.output, size, term.shift, size * cross, ridge)
        self.diagonal[j] = max(heavy, 0.0) + ridge
        return count

    cdef double step_cost(self, Index j) noexcept nogil:
        return 2 * (HEAVY_RUN_COST + HEAVY_ENTRY_COST * (self.columns[j].end - self.columns[j].begin))

    cdef double newton_cost(self, Index count) noexcept nogil:
        return PRODUCTS_PER_NEWTON_STEP * 2 * self.size * self.entry_cost

    cdef int reset(self) except -1 nogil:
        self.step.assign(self.heavy_roots.size(), 0)
        self.moved.assign(self.size, 0)
        self.bias.assign(self.rows.outputs, 0)
        self.total.assign(self.rows.outputs, 0)
        return 0

    cdef double entry(self, Index j) noexcept nogil:
        cdef const HeavyColumn* column = &self.columns[j]
        cdef const HeavyEntry* at = self.entries.data() + column.begin
        cdef const HeavyEntry* end = self.entries.data() + column.end
        cdef const double* step = self.step.data()
        cdef double a = 0, b = 0, c = 0, d = 0, bias = self.bias[column.output]
        while at + 4 <= end:
            a += at[0].value * step[at[0].row]
            b += at[1].value * step[at[1].row]
            c += at[2].value * step[at[2].row]
            d += at[3].value * step[at[3].row]
            at += 4
        while at < end:
            a += at.value * step[at.row]
            at += 1
        return column.size * ((a + b) + (c + d)) + bias * column.cross + column.shift * (
            self.total[column.output] + bias * self.mass[column.output]) + column.ridge * self.moved[j]

    cdef void move(self, Index j, double amount) noexcept nogil:
        cdef const HeavyColumn* column = &self.columns[j]
        cdef const HeavyEntry* at = self.entries.data() + column.begin
        cdef const HeavyEntry* end = self.entries.data() + column.end
        cdef double* step = self.step.data()
        cdef double a, b, c, d
        self.bias[column.output] += amount * column.shift
        self.total[column.output] += amount * column.cross
        self.moved[j] += amount
        amount *= column.size
        while at + 4 <= end:  # no row is repeated, so the loads may all go before the stores
            a, b = step[at[0].row] + amount * at[0].value, step[at[1].row] + amount * at[1].value
            c, d = step[at[2].row] + amount * at[2].value, step[at[3].row] + amount * at[3].value
            step[at[0].row], step[at[1].row], step[at[2].row], step[at[3].row] = a, b, c, d
            at += 4
        while at < end:
            step[at.row] += amount * at.value
            at += 1

    cdef int coast(self, double share) except -1 nogil:
        carry_on(self.step, self.former_step, share)
        carry_on(self.moved, self.former_moved, share)
        carry_on(self.bias, self.former_bias, share)
        return carry_on(self.total, self.former_total, share)

    cdef void swap_steps(self) noexcept nogil:
        self.step.swap(self.spare_step)
        self.moved.swap(self.spare_moved)
        self.bias.swap(self.spare_bias)
        self.total.swap(self.spare_total)

    cdef int multiply(self, const Index* variables, Index count, const double* v,
                      double* out) except -1 nogil:
        """v is built as a step of its own."""
        cdef Index i
        self.swap_steps()
        self.reset()
        for i in range(count):
            if v[i] != 0:
                self.move(variables[i], v[i])
        for i in range(count):
            out[i] = self.entry(variables[i])
        self.swap_steps()
        return 0
