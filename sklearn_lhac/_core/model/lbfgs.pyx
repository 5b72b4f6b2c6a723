"""The compact L-BFGS model of the Hessian."""

# uses: Seed

from libc.math cimport sqrt
from libc.string cimport memcpy
from blas_integer cimport blas_int
from scipy.linalg.cython_blas cimport dgemm

import numpy as np

from sklearn_lhac._core.kernels cimport simd
from sklearn_lhac._core.runtime cimport Index, Vector, doubles_array, load_doubles, load_indices


cdef Index CHUNK = 256  # rows of the compact form that are made at once, in cache


cdef class Model:
    """B = inflation * (seed_inflation * gamma * B0 - Q R Q^T), on the working set.

    Q = [gamma B0 S, T] and R = [[gamma S^T B0 S, L], [L^T, -D]]^-1, where S and T hold
    steps and gradient changes, and L and D are the strictly lower and the diagonal part
    of S^T T. Eliminating D, with J J^T = gamma S^T B0 S + L D^-1 L^T, gives

        -Q R Q^T = P P^T - N N^T,  P = T D^-1/2,  N = (gamma B0 S + T D^-1 L^T) J^-T,

    so one array of `rows` [P, N] serves as both Q and R Q^T, and a failure of the small
    Cholesky factorisation reveals pairs that have become dependent. `running` is
    [P, -N]^T d, which makes a coordinate step cost O(memory).

    `order` lists the storage slots, oldest pair first.
    """

    def __init__(self, Index memory):
        self.memory, self.seed = memory, Seed()
        self.gamma = self.seed_inflation = self.inflation = 1
        load_indices(self.order, np.arange(memory))
        self.step_change.resize(memory * memory)
        self.step_seeded.resize(memory * memory)

    cdef int remap(self, const Vector[Index]& origin) except -1 nogil:
        """Follow a change of working set. `reseed` must come before the next use."""
        cdef Index size = origin.size(), age, i, slot
        cdef Vector[double] steps, changes
        if self.pairs:
            steps.resize(self.memory * size)
            changes.resize(self.memory * size)
        for age in range(self.pairs):
            slot = self.order[age]
            for i in range(size):
                if origin[i] >= 0:
                    steps[slot * size + i] = self.steps[slot * self.size + origin[i]]
                    changes[slot * size + i] = self.changes[slot * self.size + origin[i]]
        self.steps.swap(steps)
        self.changes.swap(changes)
        self.size = size
        self.position.resize(size)
        self.everything.resize(size)
        for i in range(size):
            self.everything[i] = i
        return 0

    cdef void forget(self) noexcept nogil:
        self.pairs = 0

    cdef void drop(self, Index age) noexcept nogil:
        cdef Index i
        for i in range(age, self.pairs - 1):
            self.order[i], self.order[i + 1] = self.order[i + 1], self.order[i]
        self.pairs -= 1

    cdef int reseed(self) except -1 nogil:
        """Recompute all that depends on the seed."""
        cdef Index age = 0, at
        if self.pairs:
            self.seeded_steps.resize(self.memory * self.size)
        while age < self.pairs:
            at = self.order[age] * self.size
            self.seed.multiply(self.everything.data(), self.size, &self.steps[at],
                               &self.seeded_steps[at])
            self.update_products(age)
            at = self.order[age] * (self.memory + 1)
            if self.step_change[at] > 1e-10 * self.gamma * self.step_seeded[at]:
                age += 1
            else:
                self.drop(age)
        self.update_gamma()
        return 0

    cdef int remember(self, const double* step, const double* change) except -1 nogil:
        """Keep the pair if it shows enough curvature; return whether it was kept."""
        cdef Index n = self.size, at
        cdef double unit = 1 if self.rule == PUBLISHED_GAMMA else self.gamma
        self.buffer.resize(n)
        self.seed.multiply(self.everything.data(), n, step, self.buffer.data())
        cdef double curvature = simd.dot(n, step, change)
        if not (curvature > 0 and curvature >= 1e-10 * unit * simd.dot(n, step, &self.buffer[0])):
            return False
        if self.pairs == self.memory:
            self.drop(0)
        self.steps.resize(self.memory * n)
        self.changes.resize(self.memory * n)
        self.seeded_steps.resize(self.memory * n)
        at = self.order[self.pairs] * n
        memcpy(&self.steps[at], step, n * sizeof(double))
        memcpy(&self.changes[at], change, n * sizeof(double))
        memcpy(&self.seeded_steps[at], self.buffer.data(), n * sizeof(double))
        self.pairs += 1
        self.update_products(self.pairs - 1)
        self.update_gamma()
        return True

    cdef void update_products(self, Index age) noexcept nogil:
        """Fill one row of the lower triangles of S^T T and S^T B0 S."""
        cdef Index n = self.size, slot = self.order[age], older, other
        for older in range(age + 1):
            other = self.order[older]
            self.step_change[slot * self.memory + other] = simd.dot(
                n, &self.steps[slot * n], &self.changes[other * n])
            self.step_seeded[slot * self.memory + other] = simd.dot(
                n, &self.steps[slot * n], &self.seeded_steps[other * n])

    cdef void update_gamma(self) noexcept nogil:
        if self.pairs == 0 or self.rule == FIXED_GAMMA:
            return
        cdef Index slot = self.order[self.pairs - 1], own = slot * (self.memory + 1), i
        cdef double* step = &self.steps[slot * self.size]
        cdef double* change = &self.changes[slot * self.size]
        cdef double squares = 0
        if self.rule == PUBLISHED_GAMMA:
            self.gamma = simd.dot(self.size, change, change) / self.step_change[own]
            return
        for i in range(self.size):
            squares += (step[i] != 0) * change[i] * change[i] / self.seed.diagonal[i]
        self.gamma = sqrt(squares / self.step_seeded[own])

    cdef int mix(self) except -1 nogil:
        """Find the matrix that turns a row of [B0 S, T] into a row of [P, N].

        Returns False if J does not exist. Entry (out, in) is at in * width + out.
        """
        cdef Index k = self.pairs, half = self.width // 2, width = self.width, a, b, c, row
        cdef double value, own = 0
        self.mixing.assign(2 * k * width, 0)
        self.buffer.assign(2 * k * k + k, 0)
        cdef double* mixing = self.mixing.data()
        cdef double* lower = self.buffer.data()  # L
        cdef double* root = lower + k * k        # J
        cdef double* inverse = root + k * k      # D^-1
        for a in range(k):
            row = self.order[a] * self.memory
            inverse[a] = 1 / self.step_change[row + self.order[a]]
            mixing[(k + a) * width + a] = sqrt(inverse[a])
            mixing[a * width + half + a] = self.gamma
            for b in range(a):
                lower[a * k + b] = self.step_change[row + self.order[b]]
                mixing[(k + b) * width + half + a] = lower[a * k + b] * inverse[b]
            for b in range(a + 1):
                own = self.gamma * self.step_seeded[row + self.order[b]]
                for c in range(b):
                    own += lower[a * k + c] * inverse[c] * lower[b * k + c]
                value = own
                for c in range(b):
                    value -= root[a * k + c] * root[b * k + c]
                root[a * k + b] = value / root[b * k + b] if b < a else value
            if not root[a * k + a] > 1e-13 * own:
                return False
            root[a * k + a] = sqrt(root[a * k + a])
            for c in range(2 * k):
                value = mixing[c * width + half + a]
                for b in range(a):
                    value -= root[a * k + b] * mixing[c * width + half + b]
                mixing[c * width + half + a] = value / root[a * k + a]
        return True

    cdef int build(self, const Vector[Index]& active) except -1 nogil:
        """Gather the rows of the active variables, the only ones that may then be used."""
        cdef Index count = active.size(), first = 0, age, i, at, half
        cdef blas_int width, chunk, depth
        cdef double one = 1, zero = 0
        cdef double* row
        while True:
            self.width = width = (self.pairs + 3) // 4 * 8
            if self.pairs == 0:
                return 0
            if self.mix():
                break
            self.drop(0)
        depth, half = 2 * self.pairs, width // 2
        self.rows.resize(count * width)
        self.low_rank_diagonal.resize(count)
        self.buffer.resize(CHUNK * depth)
        while first < count:
            chunk = min(CHUNK, count - first)
            for age in range(self.pairs):
                at = self.order[age] * self.size
                for i in range(chunk):
                    self.buffer[age * chunk + i] = self.seeded_steps[at + active[first + i]]
                    self.buffer[(self.pairs + age) * chunk + i] = self.changes[at + active[first + i]]
            dgemm("N", "T", &width, &chunk, &depth, &one, self.mixing.data(), &width,
                  self.buffer.data(), &chunk, &zero, &self.rows[first * width], &width)
            for i in range(first, first + chunk):
                row = &self.rows[i * width]
                self.position[active[i]] = i
                self.low_rank_diagonal[i] = (
                    simd.dot(half, row, row) - simd.dot(half, row + half, row + half))
            first += chunk
        return 0

    cdef int reset(self) except -1 nogil:
        """Return to d = 0."""
        self.running.assign(self.width, 0)
        return self.seed.reset()

    cdef int multiply(self, const Index* variables, Index count, const double* v,
                      double* out) except -1 nogil:
        """out = B[variables, variables] v, leaving d alone."""
        self.seed.multiply(variables, count, v, out)
        return self.finish_product(variables, count, v, out)

    cdef int finish_product(self, const Index* variables, Index count, const double* v,
                            double* out) except -1 nogil:
        """The same, where `out` already holds the seed's product."""
        cdef Index i
        self.buffer.assign(self.width, 0)
        if self.width:
            for i in range(count):
                if v[i] != 0:
                    add_signed_row(self, variables[i], v[i], self.buffer.data())
        for i in range(count):
            out[i] *= self.gamma * self.seed_inflation
            if self.width:
                out[i] += simd.dot(self.width, &self.rows[self.position[variables[i]] * self.width],
                                   self.buffer.data())
            out[i] *= self.inflation
        return 0


def dense_model(steps, changes, Index memory, seed_diagonal):
    """Feed pairs to a model with the published gamma; return B and its diagonal.

    This is the door through which tests compare the compact form with dense BFGS.
    """
    cdef Model model = Model(memory)
    cdef Index size = len(seed_diagonal), i, j
    cdef Vector[double] step, change, matrix = Vector[double](size * size)
    model.rule, model.seed.size = PUBLISHED_GAMMA, size
    load_doubles(model.seed.diagonal, seed_diagonal)
    model.remap(Vector[Index](size, -1))
    for s, t in zip(steps, changes):
        load_doubles(step, s)
        load_doubles(change, t)
        model.remember(step.data(), change.data())
    model.build(model.everything)
    for j in range(size):
        model.reset()
        model_move(model, j, 1)
        for i in range(size):
            matrix[i * size + j] = model_entry(model, i)
    diagonal = np.array([model_diagonal(model, j) for j in range(size)])
    return doubles_array(matrix.data(), size * size).reshape(size, size), diagonal
