"""The Hessian of several least-squares targets, G kron I, of which only G is kept."""

from scipy.linalg.cython_blas cimport dgemm, dtrsm

from sklearn_lhac._core.linalg.kernels cimport simd


cdef int MOST_SWEEPS = 200, MOST_PRODUCTS = 25, MOST_NEWTON_STEPS = 10
cdef double PRODUCT_COST = 0.05  # of one multiplication in BLAS
cdef double PRODUCTS_PER_NEWTON_STEP = 16  # half of them solves with the factor


cdef class RepeatedSeed(Seed):
    """Variable `feature * outputs + output`; `shared` holds G, and `step` G d for each output.

    A group norm's curvature is the same for every output but along the group itself, so G's own
    factor preconditions a face.
    """

    def __init__(self, DenseSeed shared, Index outputs):
        self.shared, self.outputs, self.coupled = shared, outputs, True
        self.sweep_limit, self.product_limit = MOST_SWEEPS, MOST_PRODUCTS
        self.face_limit = MOST_NEWTON_STEPS

    cdef int adopt(self) except -1 nogil:
        """Take up the matrix that `shared` has just adopted."""
        cdef Index j
        self.size = self.shared.size * self.outputs
        self.entry_cost, self.move_cost = 2 * self.shared.entry_cost, self.shared.move_cost
        self.diagonal.resize(self.size)
        self.feature_of.resize(self.size)
        self.output_of.resize(self.size)
        for j in range(self.size):
            self.feature_of[j], self.output_of[j] = j // self.outputs, j % self.outputs
            self.diagonal[j] = self.shared.diagonal[self.feature_of[j]]
        return 0

    cdef double entry(self, Index j) noexcept nogil:
        return self.step[self.output_of[j] * self.shared.size + self.feature_of[j]]

    cdef void move(self, Index j, double amount) noexcept nogil:
        simd.axpy(self.shared.size, amount,
                  &self.shared.matrix[self.feature_of[j] * self.shared.stride],
                  &self.step[self.output_of[j] * self.shared.size])

    cdef int multiply(self, const Index* variables, Index count, const double* v,
                      double* out) except -1 nogil:
        cdef int outputs = self.outputs, size = self.shared.size, stride = self.shared.stride
        cdef double one = 1, zero = 0
        cdef Index i
        self.spread.assign(self.size, 0)
        self.image.resize(self.size)
        for i in range(count):
            self.spread[variables[i]] = v[i]
        dgemm("N", "N", &outputs, &size, &size, &one, self.spread.data(), &outputs,
              self.shared.matrix.data(), &stride, &zero, self.image.data(), &outputs)
        for i in range(count):
            out[i] = self.image[variables[i]]
        return 0

    cdef double newton_cost(self, Index count) noexcept nogil:
        return (self.shared.newton_cost(count // self.outputs)
                + PRODUCTS_PER_NEWTON_STEP * PRODUCT_COST * self.size * self.shared.size)

    cdef int prepare(self, const Face* face, bint afresh) except -1 nogil:
        cdef Index a
        self.features.clear()
        self.extra.clear()
        for a in range(face.count):
            if a == 0 or self.feature_of[face.variables[a]] != self.features.back():
                self.features.push_back(self.feature_of[face.variables[a]])
                self.extra.push_back(face.extra[a])
        self.zeros.assign(self.features.size(), 0)
        self.shared_face = Face(self.features.size(), False, self.features.data(), self.features.data(),
                                self.extra.data(), self.zeros.data())
        return self.shared.prepare(&self.shared_face, afresh)

    cdef int precondition(self, const Face* face, const double* v, double* out) except -1 nogil:
        cdef int outputs = self.outputs, slots = self.shared.slots, stride = self.shared.capacity
        cdef double one = 1
        cdef Index a, j
        self.spread.assign(self.shared.slots * self.outputs, 0)
        for a in range(face.count):
            j = face.variables[a]
            self.spread[self.shared.slot_of[self.feature_of[j]] * outputs + self.output_of[j]] = v[a]
        dtrsm("R", "L", "T", "N", &outputs, &slots, &one, self.shared.factor.data(), &stride,
              self.spread.data(), &outputs)
        dtrsm("R", "L", "N", "N", &outputs, &slots, &one, self.shared.factor.data(), &stride,
              self.spread.data(), &outputs)
        for a in range(face.count):
            j = face.variables[a]
            out[a] = self.spread[self.shared.slot_of[self.feature_of[j]] * outputs + self.output_of[j]]
        return 0
