"""Column sweeps on whole squares."""

# uses: Column, ColumnSweeps, GaussianLoss, relaxed, store

from libc.math cimport fabs
from libc.stdint cimport uint64_t
from libc.string cimport memset

from sklearn_lhac._core.kernels cimport simd
from sklearn_lhac._core.penalty cimport Penalty, l1_level
from sklearn_lhac._core.runtime cimport Index, padded_bytes, release_pages, reserve


cdef double NEAR_OPTIMALITY = 1e-3  # from a point this good, one Newton step is quicker
cdef double DENSE_TOL_SHARE = 0.3  # which seldom leaves more than one Newton step to take
cdef double START_SLACK = 1e-4  # how far outside the box a start may be; free entries need some


cdef void mirror_single(float* matrix, Index rows, Index stride) noexcept nogil:
    """Copy the upper triangle onto the lower."""
    cdef Index first = 0, i, j
    while first < rows:
        for i in range(first, first + LINE):
            for j in range(first, i):
                matrix[i * stride + j] = matrix[j * stride + i]
        simd.mirror_rows(matrix, stride, first, first + LINE, rows)
        first += LINE


cdef class DenseSweeps(ColumnSweeps):
    """Holds the `covariance` S, the penalty's `weights` and the `dual` W.

    An update writes its row of W at once. The columns from `pending` on wait to be written a cache
    line at a time, and a row that is read before then is patched.
    """

    cdef Index rows, stride, pending
    cdef float* covariance
    cdef float* weights
    cdef float* dual

    def __init__(self, GaussianLoss gaussian, uint64_t random_seed):
        super().__init__(gaussian, range(gaussian.order), NEAR_OPTIMALITY, DENSE_TOL_SHARE, random_seed)
        self.rows = (self.order + LINE - 1) // LINE * LINE
        self.stride = padded_bytes(4 * self.order) // 4

    cdef int start(self, Penalty penalty, const double* gradient) except -1 nogil:
        """Begin where the line from S to the present W leaves the box. It is positive definite."""
        cdef Index i, j, v, at, order = self.order
        cdef double share = 1
        cdef const double* packed
        cdef const double* slope
        cdef const double* weights
        cdef float* square
        self.covariance = <float*>reserve(3 * self.rows * self.stride * sizeof(float))
        self.weights = self.covariance + self.rows * self.stride
        self.dual = self.weights + self.rows * self.stride
        for v in range(penalty.size):
            if share * fabs(gradient[v]) > l1_level(penalty, v) + START_SLACK:
                share = (l1_level(penalty, v) + START_SLACK) / fabs(gradient[v])
        for i in range(order):
            self.gaussian.control.poll()
            v, at = self.gaussian.row_starts[i] - i, i * self.stride
            packed, slope, weights = self.gaussian.covariance + v, gradient + v, penalty.l1.data() + v
            for j in range(i, order):
                self.covariance[at + j] = packed[j]
                self.weights[at + j] = min(0.5 * self.strength * weights[j], 1e30)
                self.dual[at + j] = packed[j] - 0.5 * share * slope[j]
            self.dual[at + i] = self.diagonal[i]
            for j in range(order, self.stride):
                self.covariance[at + j] = self.weights[at + j] = self.dual[at + j] = 0
        for i in range(3):
            self.gaussian.control.poll()
            square = self.covariance + i * self.rows * self.stride
            memset(square + order * self.stride, 0, (self.rows - order) * self.stride * sizeof(float))
            mirror_single(square, self.rows, self.stride)
        return 0

    cdef void finish(self) noexcept nogil:
        release_pages(self.covariance)
        self.covariance = NULL

    cdef void open(self, Index j) noexcept nogil:
        self.center, self.radius = self.covariance + j * self.stride, self.weights + j * self.stride
        self.pending = j // LINE * LINE

    cdef void pick(self, Index j) noexcept nogil:
        cdef Column* column = &self.columns[j]
        cdef Index i, waiting, stride = self.stride
        cdef float* dual = self.dual
        for waiting in range(self.pending, j):
            for i in column.members:
                dual[i * stride + waiting] = dual[waiting * stride + i]
        simd.pick_single(self.lasso.size, column.members.data(), dual, stride, self.lasso.gram,
                         self.lasso.stride)

    cdef int fit(self, Index j) except -1 nogil:
        cdef Column* column = &self.columns[j]
        simd.combine_single(self.rows, column.beta.size(), column.beta.data(), column.members.data(),
                            self.dual, self.stride, self.fitted.data())
        return 0

    cdef Index list_outside(self, Index j) noexcept nogil:
        return simd.outside_box(self.rows, self.fitted.data(), self.center, self.radius,
                                self.found.data())

    cdef int store(self, Index j, float relaxation) except -1 nogil:
        cdef float* own = self.dual + j * self.stride
        cdef const float* fitted = self.fitted.data()
        cdef Index i
        for i in range(self.rows):
            own[i] = relaxed(own[i], fitted[i], relaxation)
        own[j] = self.diagonal[j]
        for i in range(self.pending, self.pending + LINE):
            self.dual[i * self.stride + j] = own[i]
        if j + 1 == min(self.pending + LINE, self.order):
            simd.mirror_rows(self.dual, self.stride, self.pending, 0, self.pending)
            simd.mirror_rows(self.dual, self.stride, self.pending, self.pending + LINE, self.rows)
        return 0
