"""Inexact variable-metric block-coordinate descent, which takes no quasi-Newton steps."""

# uses: ARMIJO_SHARE, Policy, Verifier

from libc.math cimport fabs
from libc.stdint cimport uint64_t

from sklearn_lhac._core.kernels cimport Rows, Totals, simd
from sklearn_lhac._core.linear cimport LinearLoss
from sklearn_lhac._core.model cimport DenseSeed, Model
from sklearn_lhac._core.penalty cimport Penalty, block_start
from sklearn_lhac._core.runtime cimport Index, Vector, below, load_doubles, load_indices, uniform
from sklearn_lhac._core.subproblem cimport CoordinateDescent


cdef double DAMPING = 1e-10  # of a block's bound, added to its Hessian, as published


cdef class BlockPolicy(Policy):
    """A round is one step, which is an epoch of updates to one random block at a time.

    `columns` is the model's matrix as CSC, in the variables' order and with any intercept.
    An update touches only the rows where its block has entries, using cached predictions.
    Blocks are drawn from an alias table (`keep`, `alias`); `bounds` are their Lipschitz
    constants.
    """

    cdef LinearLoss linear
    cdef Penalty penalty, own_penalty
    cdef DenseSeed seed
    cdef Model model
    cdef CoordinateDescent subproblem
    cdef bint exact, multinomial
    cdef uint64_t state
    cdef Index n, outputs, targets, first, size, count, coordinate_steps, backtracks
    cdef Vector[Index] starts, indices, alias, touched, place, block
    cdef Vector[double] values, keep, bounds, predictions, dense, slopes, trial
    cdef Vector[double] z, moved, target, weight, slope, curvature

    def __init__(self, Verifier verifier, method, random_seed, columns, bounds, keep, alias):
        cdef LinearLoss loss = verifier.inner.loss
        super().__init__(verifier)
        self.penalty = verifier.inner.penalty
        self.linear, self.state, self.exact = loss, random_seed, method.hessian == "exact"
        self.n, self.outputs = columns.shape[0], loss.outputs
        self.multinomial = loss.classes > 0
        self.targets = 1 if self.multinomial else self.outputs
        load_indices(self.starts, columns.indptr)
        load_indices(self.indices, columns.indices)
        load_doubles(self.values, columns.data)
        load_doubles(self.bounds, bounds)
        load_doubles(self.keep, keep)
        load_indices(self.alias, alias)
        self.place.assign(self.n, -1)
        self.own_penalty, self.model = Penalty(), Model(1)
        self.model.seed = self.seed = DenseSeed(loss.control)
        self.subproblem = CoordinateDescent(self.model, self.own_penalty, loss.control, method,
                                            random_seed)

    cdef int run_round(self) except -1 nogil:
        cdef Index block
        cdef double decrease = 0
        self.predict()
        self.coordinate_steps = self.backtracks = 0
        for _ in range(self.penalty.blocks):
            self.linear.control.poll()
            block = below(&self.state, self.penalty.blocks)
            if uniform(&self.state) >= self.keep[block]:
                block = self.alias[block]
            if self.bounds[block] > 0:
                decrease += self.update(block)
        self.inner.steps += 1
        self.inner.has_moved = True
        cdef bint is_lost_in_rounding = decrease <= 1e-14 * self.inner.standing.objective
        self.verifier.verify()
        self.inner.record(&self.inner.standing, BLOCK, self.penalty.blocks, self.coordinate_steps,
                          self.backtracks)
        return self.inner.note_progress(is_lost_in_rounding)

    cdef int predict(self) except -1 nogil:
        """Recompute the predictions, so that their rounding does not pile up."""
        cdef Index v, e, column
        cdef double* x = self.inner.stepper.current.x.data()
        self.predictions.assign(self.outputs * self.n, 0)
        if self.linear.data.offset:
            simd.axpy(self.outputs * self.n, 1, self.linear.data.offset, self.predictions.data())
        for v in range(self.linear.size):
            column = v // self.outputs
            if x[v] == 0:
                continue
            for e in range(self.starts[column], self.starts[column + 1]):
                self.predictions[v % self.outputs * self.n + self.indices[e]] += x[v] * self.values[e]
        return 0

    cdef int gather(self, Index block) except -1 nogil:
        """Copy out the rows that the block touches; `dense` gets a column per variable."""
        cdef Index i, k, e, v, column
        self.first = block_start(self.penalty, block)
        self.size = block_start(self.penalty, block + 1) - self.first
        for i in self.touched:
            self.place[i] = -1
        self.touched.clear()
        for e in range(self.starts[self.first // self.outputs],
                       self.starts[(self.first + self.size - 1) // self.outputs + 1]):
            if self.place[self.indices[e]] < 0:
                self.place[self.indices[e]] = self.touched.size()
                self.touched.push_back(self.indices[e])
        cdef Index count = self.touched.size()
        self.count = count
        self.dense.assign(self.size * count, 0)
        for v in range(self.size):
            column = (self.first + v) // self.outputs
            for e in range(self.starts[column], self.starts[column + 1]):
                self.dense[v * count + self.place[self.indices[e]]] = self.values[e]
        self.z.resize(self.outputs * count)
        self.slope.resize(self.outputs * count)
        self.curvature.resize(self.outputs * count)
        self.target.resize(self.targets * count)
        self.weight.resize(count)
        for i in range(count):
            self.weight[i] = self.linear.data.weight[self.touched[i]]
            for k in range(self.outputs):
                self.z[k * count + i] = self.predictions[k * self.n + self.touched[i]]
            for k in range(self.targets):
                self.target[k * count + i] = self.linear.data.target[k * self.n + self.touched[i]]
        return 0

    cdef double row_loss(self, const double* z) noexcept nogil:
        cdef Totals totals = Totals(0, 0)
        cdef Rows rows = Rows(self.count, self.outputs, self.count, self.count, z, self.target.data(),
                              self.weight.data(), self.slope.data(), self.curvature.data(),
                              self.linear.data.parameters)
        self.linear.data.loss(&rows, &totals)
        return totals.value

    cdef double second_derivative(self, Index u, Index v) noexcept nogil:
        cdef Index count = self.count, i
        cdef Index k = (self.first + u) % self.outputs, other = (self.first + v) % self.outputs
        cdef double total = 0, own
        if k != other and not self.multinomial:
            return 0
        for i in range(count):
            own = self.curvature[k * count + i]
            if k != other and self.weight[i] > 0:  # -weight p_k p_other
                own = -(self.slope[k * count + i] + self.weight[i] * (self.target[i] == k)) * (
                    self.slope[other * count + i] / self.weight[i] + (self.target[i] == other))
            total += own * self.dense[u * count + i] * self.dense[v * count + i]
        return total

    cdef int solve_block(self, Index block) except -1 nogil:
        cdef Index size = self.size, u, v
        self.slopes.resize(size)
        self.seed.matrix.assign(size * size, 0)
        cdef double* matrix = self.seed.matrix.data()
        for u in range(size):
            self.slopes[u] = simd.dot(self.count, &self.dense[u * self.count],
                                      &self.slope[(self.first + u) % self.outputs * self.count])
            if self.exact:
                for v in range(u + 1):
                    matrix[u * size + v] = matrix[v * size + u] = self.second_derivative(u, v)
            matrix[u * (size + 1)] += self.bounds[block] * (DAMPING if self.exact else 1)
        self.seed.adopt(size, size)
        self.block.assign(1, block)
        self.own_penalty.restrict(self.penalty, self.block)
        self.subproblem.pose(&self.inner.stepper.current.x[self.first], self.slopes.data(), True)
        self.subproblem.solve(self.inner.steps, 1e-2)
        self.coordinate_steps += self.subproblem.coordinate_steps
        return 0

    cdef double update(self, Index block) except? -1 nogil:
        """One Armijo step on a block; returns the decrease of the objective."""
        cdef Index v, i, k
        self.gather(block)
        cdef double before = self.row_loss(self.z.data()), length = 1, change
        cdef double* x = &self.inner.stepper.current.x[self.first]
        self.solve_block(block)
        cdef double first_order = self.own_penalty.change(x, self.subproblem.z.data())
        for v in range(self.size):
            first_order += self.slopes[v] * (self.subproblem.z[v] - x[v])
        while first_order < 0 and length > 1e-20:
            self.trial.copy_from(self.subproblem.z)
            self.moved.copy_from(self.z)
            for v in range(self.size):
                if length < 1:
                    self.trial[v] = x[v] + length * (self.trial[v] - x[v])
                simd.axpy(self.count, self.trial[v] - x[v], &self.dense[v * self.count],
                          &self.moved[(self.first + v) % self.outputs * self.count])
            change = (self.row_loss(self.moved.data()) - before
                      + self.own_penalty.change(x, self.trial.data()))
            if change <= ARMIJO_SHARE * length * first_order + 1e-14 * fabs(before):
                for v in range(self.size):
                    x[v] = self.trial[v]
                for k in range(self.outputs):
                    for i in range(self.count):
                        self.predictions[k * self.n + self.touched[i]] = self.moved[k * self.count + i]
                return -change
            length /= 2
            self.backtracks += 1
        return 0
