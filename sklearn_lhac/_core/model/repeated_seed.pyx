"""The Hessian of several least-squares targets, G kron I, of which only G is kept."""

# uses: DENSE_PRODUCTS, DENSE_SWEEPS, DenseSeed, FEW_NEWTON_STEPS, PRODUCTS_PER_NEWTON_STEP, Seed

from blas_integer cimport blas_int
from scipy.linalg.cython_blas cimport dgemm, dsymm, dsyrk
from scipy.linalg.cython_lapack cimport dpotrf, dpotrs

from sklearn_lhac._core.kernels cimport simd
from sklearn_lhac._core.linalg cimport invert_factored
from sklearn_lhac._core.runtime cimport Index


cdef double FACTORS_PER_NEWTON_STEP = 4  # a factor, its inverse, and the system along the groups
cdef double LEAST_GROUP_RIDGE = 1e-10  # of the system along the groups, whose eigenvalues are at most 1


cdef class RepeatedSeed(Seed):
    """Variable `feature * outputs + output`; `shared` holds G, and `step` G d for each output.

    A group norm's curvature is the same for every output but along the group itself. So a face's
    system is A kron I, less one term of rank one for each feature, and Woodbury's identity solves
    it with two matrices of G's size: the inverse of A, and S = I - A^-1 * (T T^T) entry by entry,
    where T has the tangents for rows. They share the array of `shared`'s factor, a triangle each.
    """

    def __init__(self, DenseSeed shared, Index outputs):
        self.shared, self.outputs, self.coupled = shared, outputs, True
        self.sweep_limit, self.product_limit = DENSE_SWEEPS, DENSE_PRODUCTS
        self.face_limit = FEW_NEWTON_STEPS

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
        cdef blas_int outputs = self.outputs, size = self.shared.size, stride = self.shared.stride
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
        return (FACTORS_PER_NEWTON_STEP * CUBE_COST * (<double>count / self.outputs) ** 3
                + PRODUCTS_PER_NEWTON_STEP * 4 * PRODUCT_COST * self.size * self.shared.size)

    cdef int prepare(self, const Face* face, bint afresh) except -1 nogil:
        cdef Index a, j, slot
        self.features.clear()
        self.extra.clear()
        self.tangents.assign(self.size, 0)
        for a in range(face.count):
            j = face.variables[a]
            if a == 0 or self.feature_of[j] != self.features.back():
                self.features.push_back(self.feature_of[j])
                self.extra.push_back(face.extra[a])
            slot = self.features.size() - 1
            self.tangents[slot * self.outputs + self.output_of[j]] = face.tangent[a]
        self.zeros.assign(self.features.size(), 0)
        self.shared_face = Face(self.features.size(), False, self.features.data(), self.features.data(),
                                self.extra.data(), self.zeros.data())
        self.shared.factorize(&self.shared_face)
        self.shared.factor.make_room(1)  # `factor_bends` works below the diagonal, one row down
        invert_factored(self.shared.factor.entries.data(), self.shared.factor.slots,
                        self.shared.factor.stride, self.shared.control)
        self.is_bent = face.curved and self.factor_bends()
        return 0

    cdef int factor_bends(self) except -1 nogil:
        """Factor S, with the least ridge that lets a singular face through; False if none does."""
        cdef blas_int outputs = self.outputs, size = self.shared.factor.slots
        cdef blas_int stride = self.shared.factor.stride
        cdef blas_int failed
        cdef Index a, b
        cdef double minus = -1, zero = 0, ridge = LEAST_GROUP_RIDGE
        cdef double* inverse = self.shared.factor.entries.data()
        cdef double* bends = inverse + stride
        while ridge < 1:
            self.shared.control.poll()
            dsyrk("U", "T", &size, &outputs, &minus, self.tangents.data(), &outputs, &zero, bends,
                  &stride)
            for a in range(size):
                for b in range(a + 1):
                    bends[a * stride + b] *= inverse[b * stride + a]
                bends[a * stride + a] += 1 + ridge
            dpotrf("U", &size, bends, &stride, &failed)
            if not failed:
                return True
            ridge *= 100
        return False

    cdef void solve_shared(self, double* v, double* out, double kept) noexcept nogil:
        """out = A^-1 v + kept * out, for every output."""
        cdef blas_int outputs = self.outputs, size = self.shared.factor.slots
        cdef blas_int stride = self.shared.factor.stride
        cdef double one = 1
        dsymm("R", "L", &outputs, &size, &one, self.shared.factor.entries.data(), &stride, v, &outputs,
              &kept, out, &outputs)

    cdef int precondition(self, const Face* face, const double* v, double* out) except -1 nogil:
        cdef blas_int outputs = self.outputs, size = self.shared.factor.slots
        cdef blas_int stride = self.shared.factor.stride
        cdef blas_int columns = 1, failed
        cdef Index a, j
        self.spread.assign(<Index>size * outputs, 0)
        self.image.resize(<Index>size * outputs)
        self.along.resize(size)
        for a in range(face.count):
            j = face.variables[a]
            self.spread[self.shared.slot_of[self.feature_of[j]] * outputs + self.output_of[j]] = v[a]
        self.solve_shared(self.spread.data(), self.image.data(), 0)
        if self.is_bent:
            for a in range(size):
                self.along[a] = simd.dot(outputs, &self.tangents[a * outputs], &self.image[a * outputs])
            dpotrs("U", &size, &columns, &self.shared.factor.entries[stride], &stride,
                   self.along.data(), &size, &failed)
            for a in range(size):
                for j in range(a * outputs, (a + 1) * outputs):
                    self.spread[j] = self.along[a] * self.tangents[j]
            self.solve_shared(self.spread.data(), self.image.data(), 1)
        for a in range(face.count):
            j = face.variables[a]
            out[a] = self.image[self.shared.slot_of[self.feature_of[j]] * outputs + self.output_of[j]]
        return 0
