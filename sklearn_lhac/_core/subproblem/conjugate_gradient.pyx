"""Truncated Newton: conjugate gradients on a subproblem whose penalty is smooth."""

# uses: Subproblem

from sklearn_lhac._core.kernels cimport simd
from sklearn_lhac._core.penalty cimport l2_level
from sklearn_lhac._core.runtime cimport Index


# The ridge alone clusters the small eigenvalues, which scaling by the whole diagonal would spread
# out again. This share of it still evens out columns in different units.
cdef double DIAGONAL_SHARE = 0.03


cdef class ConjugateGradient(Subproblem):
    """Works on the seed alone, and on every variable. `coordinate_steps` counts them per product."""

    cdef int solve(self, Index iteration, double accuracy) except -1 nogil:
        cdef Index size = self.penalty.size, j
        cdef double agreement = 0, target, previous, curvature, length, inflation = (
            self.model.inflation * self.model.seed_inflation)
        self.z.load(self.x, size)
        self.residual.resize(size)
        self.search.resize(size)
        self.product.resize(size)
        self.inverse.resize(size)
        cdef double* residual = self.residual.data()
        cdef double* search = self.search.data()
        cdef double* product = self.product.data()
        cdef double* inverse = self.inverse.data()
        for j in range(size):
            residual[j] = -self.gradient[j] - l2_level(self.penalty, j) * self.x[j]
            inverse[j] = 1 / (DIAGONAL_SHARE * self.model.seed.diagonal[j] + l2_level(self.penalty, j))
            search[j] = inverse[j] * residual[j]
            agreement += search[j] * residual[j]
        target, self.step_curvature = accuracy * accuracy * agreement, 0
        for _ in range(self.model.seed.product_limit):
            if not agreement > target:
                break
            self.control.poll()
            self.model.seed.multiply(self.variables.data(), size, search, product)
            self.coordinate_steps += size
            self.work += size * self.model.seed.entry_cost
            for j in range(size):
                product[j] = inflation * product[j] + l2_level(self.penalty, j) * search[j]
            curvature = simd.dot(size, search, product)
            if not curvature > 0:
                break
            length, previous, agreement = agreement / curvature, agreement, 0
            self.step_curvature += length * previous  # the directions are conjugate
            simd.axpy(size, length, search, self.z.data())
            simd.axpy(size, -length, product, residual)
            for j in range(size):
                product[j] = inverse[j] * residual[j]
            agreement = simd.dot(size, product, residual)
            length = agreement / previous
            for j in range(size):
                search[j] = product[j] + length * search[j]
        for j in range(size):
            self.step_curvature -= l2_level(self.penalty, j) * (self.z[j] - self.x[j]) ** 2
        return 0

    cdef double curvature(self) noexcept nogil:
        return max(self.step_curvature, 0.0)
