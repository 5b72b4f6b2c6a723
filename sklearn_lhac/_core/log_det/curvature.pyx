"""The Hessian of -log det T as seeds need it."""

# uses: AdmmSeed, DenseSweeps, EdgeScreening, LogDet, LogDetGap, store

from libc.math cimport INFINITY, fabs

from sklearn_lhac._core.losses cimport Curvature, Smooth
from sklearn_lhac._core.runtime cimport Control, Index, Vector


# With a row of T that sums to more, float32 cannot hold the smallest eigenvalues of its inverse.
cdef double MOST_ROUNDED_ROW_SUM = 1e3
cdef Index LARGEST_HESSIAN = 4000  # variables: 128 MB
# A check follows every step, so a set need take little but violators.
cdef double DENSE_MARGIN = 0.97


cdef class LogDetCurvature(Curvature):
    cdef LogDet gaussian
    cdef AdmmSeed seed

    def __init__(self, LogDet loss):
        super().__init__(loss)
        self.gaussian, self.has_diagonal, self.is_self_concordant = loss, False, True
        self.products = self.seed = AdmmSeed(loss.order, loss.control)

    cdef int refresh_products(self, double damping, bint may_thin) except -1 nogil:
        """Copy T and its inverse, as of the last gradient, to the seed."""
        cdef Index i, j, v, stride = self.seed.stride
        cdef const Index* position = self.gaussian.cholesky.position.data()
        cdef const double* inverse
        cdef double value, largest = 0
        for value in self.gaussian.row_sums:
            largest = max(largest, value)
        self.gaussian.may_round &= largest < MOST_ROUNDED_ROW_SUM
        if self.seed.memory == NULL or self.seed.single != self.gaussian.may_round:
            self.seed.allocate(self.gaussian.may_round)
        if not self.gaussian.inverted:
            self.gaussian.restore_inverse()
        for i in range(self.gaussian.order):
            inverse = self.gaussian.inverse + position[i] * self.gaussian.stride
            for j in range(self.gaussian.order):
                value = inverse[position[j]]
                # Entries decay along the graph, down to where products turn subnormal.
                store(self.seed, self.seed.inverse, i * stride + j,
                      value if fabs(value) > 1e-14 else 0)
                store(self.seed, self.seed.precision, i * stride + j, 0)
        for v in range(<Index>self.gaussian.point.size()):
            i = self.gaussian.point_places[v] // self.gaussian.order
            j = self.gaussian.point_places[v] % self.gaussian.order
            store(self.seed, self.seed.precision, i * stride + j, self.gaussian.point[v])
            store(self.seed, self.seed.precision, j * stride + i, self.gaussian.point[v])
        self.hessian_is_exact = True
        self.seed.adopt(self.gaussian.row.data(), self.gaussian.column.data(),
                        self.loss.variables.size())
        return True

    cdef double hessian_cost(self, Index size, int effort) noexcept nogil:
        if size > max(LARGEST_HESSIAN, self.gaussian.order // 2):
            return INFINITY
        return 4.0 * size * size

    cdef Index hessian(self, Vector[double]& out, int effort) except -1 nogil:
        """Worth forming only where the products are too ill-conditioned to solve with."""
        cdef Index size = self.gaussian.variables.size(), u, v, k, m
        cdef const double* first
        cdef const double* second
        if not self.gaussian.inverted:
            self.gaussian.restore_inverse()
        cdef const Index* position = self.gaussian.cholesky.position.data()
        cdef const double* matrix = self.gaussian.inverse
        cdef Index stride = self.gaussian.stride
        out.resize(size * size)
        for u in range(size):
            first = matrix + position[self.gaussian.row[u]] * stride
            second = matrix + position[self.gaussian.column[u]] * stride
            for v in range(size):
                k, m = position[self.gaussian.row[v]], position[self.gaussian.column[v]]
                out[u * size + v] = (first[k] * second[m] + first[m] * second[k]) * (
                    (1 if first == second else 2) * (0.5 if k == m else 1))
        self.hessian_is_exact = True
        return size


def log_det_smooth(covariance, row_starts, Control control, random_seed):
    """See GaussianLoss for the arguments."""
    loss = LogDet(covariance, row_starts, control)
    curvature = LogDetCurvature(loss)
    return Smooth(curvature, LogDetGap(loss), EdgeScreening(curvature, DENSE_MARGIN),
                  DenseSweeps(loss, random_seed))
