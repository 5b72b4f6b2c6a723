"""A seed stored in full, with a Cholesky factor that follows the support."""

from libc.math cimport INFINITY, sqrt

from sklearn_lhac._core.kernels cimport simd
from sklearn_lhac._core.linalg cimport factorize_dense
from sklearn_lhac._core.runtime cimport Control, Index


cdef double LEAST_RIDGE = 1e-13  # of the diagonal, which covers the rounding of a factorisation
cdef int DENSE_SWEEPS = 200  # nothing here reads X, so a subproblem is solved nearly to the end
cdef int DENSE_PRODUCTS = 25  # of one Newton step; a factor that needs more has drifted
cdef int DENSE_NEWTON_STEPS = 40  # in a row, each of which drops variables from the face
cdef Index CACHED_SIZE = 250  # a larger matrix leaves the level-2 cache
cdef Index RELEASED_ENTRIES = 200_000  # smaller arrays are kept, to save their page faults
cdef Index MOST_UPDATES = 6  # so many updates of the factor always beat a fresh one
cdef double UPDATED_SHARE = 1.0 / 12  # of the face; so many more do too, as a fresh one costs its cube


cdef class DenseSeed(Seed):
    """`matrix` holds B0 by rows, and `step` holds B0 d.

    `cholesky` is an upper triangular R, by rows, with R^T R the system on the last face.
    Each variable has a slot in it. One that leaves the face turns its slot into a row
    of the identity, and one that joins takes a new slot; either costs O(slots^2).
    """

    def __init__(self, Control control):
        self.control, self.coupled = control, True
        self.sweep_limit, self.product_limit, self.face_limit = (
            DENSE_SWEEPS, DENSE_PRODUCTS, DENSE_NEWTON_STEPS)

    cdef int adopt(self, Index size, Index stride) except -1 nogil:
        """Take up the matrix that has just been written."""
        cdef Index j
        self.size, self.stride, self.slots = size, stride, 0
        self.entry_cost = 8
        self.move_cost = 10 + size * (CACHED_ENTRY_COST if size < CACHED_SIZE else DENSE_ENTRY_COST)
        self.ridge = LEAST_RIDGE
        self.slot_of.assign(size, -1)
        self.position.resize(size)
        self.diagonal.resize(size)
        for j in range(size):
            self.diagonal[j] = self.matrix[j * stride + j]
        return 0

    cdef void release(self) noexcept nogil:
        """Give back large arrays, so that old and new never take memory together."""
        if <Index>self.matrix.size() > RELEASED_ENTRIES:
            self.matrix.release()
            self.cholesky.release()

    cdef double entry(self, Index j) noexcept nogil:
        return self.step[j]

    cdef void move(self, Index j, double amount) noexcept nogil:
        simd.axpy(self.size, amount, &self.matrix[j * self.stride], self.step.data())

    cdef int multiply(self, const Index* variables, Index count, const double* v,
                      double* out) except -1 nogil:
        cdef Index i
        self.spread.resize(self.size)
        simd.combine(self.size, count, v, variables, self.matrix.data(), self.stride,
                     self.spread.data())
        for i in range(count):
            out[i] = self.spread[variables[i]]
        return 0

    cdef void move_as_multiplied(self, const Index* variables, Index count,
                                 const double* v) noexcept nogil:
        simd.axpy(self.size, 1, self.spread.data(), self.step.data())

    cdef double newton_cost(self, Index count) noexcept nogil:
        cdef double square = <double>count * count
        return 4 * count * self.move_cost + square * (2 if self.slots else 3 + CUBE_COST * count)

    cdef double face_entry(self, const Face* face, Index a, Index b) noexcept nogil:
        cdef double value = self.matrix[face.variables[a] * self.stride + face.variables[b]]
        if a == b:
            value += self.ridge * value + face.extra[a]
        if face.block[a] == face.block[b]:
            value -= face.tangent[a] * face.tangent[b]
        return value

    cdef int prepare(self, const Face* face, bint afresh) except -1 nogil:
        cdef Index a, slot, joining = 0, leaving = 0
        self.position.assign(self.size, -1)
        for a in range(face.count):
            self.position[face.variables[a]] = a
            joining += self.slot_of[face.variables[a]] < 0
        for slot in range(self.slots):
            leaving += self.variable_in[slot] >= 0 and self.position[self.variable_in[slot]] < 0
        if (afresh or self.slots == 0 or self.slots + joining > self.capacity
                or joining + leaving > MOST_UPDATES + UPDATED_SHARE * face.count):
            return self.factorize(face)
        for slot in range(self.slots - 1, -1, -1):
            if self.variable_in[slot] >= 0 and self.position[self.variable_in[slot]] < 0:
                self.control.poll()
                self.remove(slot)
        for a in range(face.count):
            if self.slot_of[face.variables[a]] < 0:
                self.control.poll()
                if not self.append(face, a):
                    return self.factorize(face)
        return 0

    cdef int factorize(self, const Face* face) except -1 nogil:
        """Factor from scratch, with the least ridge that lets a singular face through."""
        cdef Index a, b
        cdef int stride
        cdef double log_det
        stride = self.capacity = face.count + 15 + <Index>(UPDATED_SHARE * face.count) | 1
        self.cholesky.resize(self.capacity * self.capacity)
        self.column.resize(self.capacity)
        self.variable_in.resize(self.capacity)
        self.slot_of.assign(self.size, -1)
        self.slots = face.count
        for a in range(face.count):
            self.slot_of[face.variables[a]], self.variable_in[a] = a, face.variables[a]
        while True:
            for a in range(face.count):
                if a % 256 == 255:
                    self.control.poll()
                for b in range(a, face.count):
                    self.cholesky[a * stride + b] = self.face_entry(face, a, b)
            log_det = factorize_dense(self.cholesky.data(), face.count, stride, self.control)
            if log_det != -INFINITY or self.ridge > 1e6:
                return 0
            self.ridge *= 100

    cdef void remove(self, Index slot) noexcept nogil:
        """Rotate the slot's row into the rows below it."""
        cdef Index i, stride = self.capacity
        cdef double* cholesky = self.cholesky.data()
        cdef double* spill = cholesky + slot * stride
        cdef double* row
        cdef double length
        for i in range(slot + 1, self.slots):
            if spill[i] != 0:
                row = cholesky + i * stride + i
                length = sqrt(row[0] * row[0] + spill[i] * spill[i])
                simd.rotate(self.slots - i, row[0] / length, spill[i] / length, row, spill + i)
                spill[i] = 0
        for i in range(slot):
            cholesky[i * stride + slot] = 0
        spill[slot] = 1
        self.slot_of[self.variable_in[slot]] = -1
        self.variable_in[slot] = -1

    cdef bint append(self, const Face* face, Index a) noexcept nogil:
        """Add the face's variable `a`; False if the factor has drifted too far for that."""
        cdef Index slot, variable, last = self.slots
        cdef double* column = self.column.data()
        cdef double own = self.face_entry(face, a, a), pivot
        for slot in range(last):
            variable = self.variable_in[slot]
            column[slot] = self.face_entry(face, a, self.position[variable]) if variable >= 0 else 0
        self.solve_transposed(column)
        pivot = own - simd.dot(last, column, column)
        if not pivot > 0.1 * self.ridge * own:
            return False
        column[last] = sqrt(pivot)
        for slot in range(last + 1):
            self.cholesky[slot * self.capacity + last] = column[slot]
        self.slot_of[face.variables[a]], self.variable_in[last] = last, face.variables[a]
        self.slots += 1
        return True

    cdef void solve_transposed(self, double* v) noexcept nogil:
        cdef Index i
        cdef double* row
        for i in range(self.slots):
            if v[i] != 0:
                row = &self.cholesky[i * self.capacity + i]
                v[i] /= row[0]
                simd.axpy(self.slots - i - 1, -v[i], row + 1, v + i + 1)

    cdef int precondition(self, const Face* face, const double* v, double* out) except -1 nogil:
        cdef Index i
        cdef double* row
        self.column.assign(self.capacity, 0)
        cdef double* column = self.column.data()
        for i in range(face.count):
            column[self.slot_of[face.variables[i]]] = v[i]
        self.solve_transposed(column)
        for i in range(self.slots - 1, -1, -1):
            row = &self.cholesky[i * self.capacity + i]
            column[i] = (column[i] - simd.dot(self.slots - i - 1, row + 1, column + i + 1)) / row[0]
        for i in range(face.count):
            out[i] = column[self.slot_of[face.variables[i]]]
        return 0
