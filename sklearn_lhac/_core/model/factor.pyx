"""A dense Cholesky factor that variables can join and leave."""

from libc.math cimport INFINITY, sqrt
from blas_integer cimport blas_int
from scipy.linalg.cython_blas cimport dsyrk, dtrsm

from sklearn_lhac._core.kernels cimport simd
from sklearn_lhac._core.linalg cimport factorize_dense
from sklearn_lhac._core.runtime cimport Control, Index, Vector


cdef class Factor:
    """An upper triangular R in the first `slots` rows of `entries`, which are `capacity` long.

    A slot that is left becomes a row of the identity. Many slots are added or removed in one pass
    over R, as reading it costs more than the arithmetic for one.
    """

    def __init__(self, Control control):
        self.control = control

    cdef int start(self, Index capacity) except -1 nogil:
        self.slots, self.capacity = 0, capacity | 1  # an odd stride spreads a column over the cache
        self.entries.resize(self.capacity * self.capacity)
        return 0

    cdef int extend(self, Index count, double least_share) except -1 nogil:
        """Take in the next `count` columns of R^T R, which the caller has written in R's place.

        Returns False, and leaves no slots, unless each pivot keeps `least_share` of its diagonal entry.
        """
        cdef blas_int old = self.slots, new = count, stride = self.capacity
        cdef double one = 1, minus = -1
        cdef double* first = self.entries.data()
        cdef double* corner = first + self.slots * (self.capacity + 1)
        cdef Index i
        cdef Vector[double] least = Vector[double](count)
        for i in range(count):
            least[i] = least_share * corner[i * (stride + 1)]
        self.slots = 0
        if old:
            self.control.poll()
            dtrsm("R", "L", "T", "N", &new, &old, &one, first, &stride, first + old, &stride)
            dsyrk("L", "N", &new, &old, &minus, first + old, &stride, &one, corner, &stride)
        if factorize_dense(corner, count, stride, self.control) == -INFINITY:
            return False
        for i in range(count):
            if not corner[i * (stride + 1)] ** 2 > least[i]:
                return False
        self.slots = old + count
        return True

    cdef int remove(self, const Vector[Index]& leaving) except -1 nogil:
        """Rotate the rows of these ascending slots into the rows below them."""
        cdef Index i, k, above = 0, count = leaving.size(), stride = self.capacity
        cdef double* first = self.entries.data()
        cdef double* row
        cdef double* spill
        cdef double length
        for i in range(self.slots):
            if i % 256 == 255:
                self.control.poll()
            row = first + i * stride
            if above < count and leaving[above] == i:
                above += 1
                continue
            for k in range(above):
                spill = first + leaving[k] * stride
                if spill[i] != 0:
                    length = sqrt(row[i] * row[i] + spill[i] * spill[i])
                    simd.rotate(self.slots - i, row[i] / length, spill[i] / length, row + i, spill + i)
            for k in range(above, count):
                row[leaving[k]] = 0
        for k in range(count):
            row = first + leaving[k] * stride
            for i in range(leaving[k], self.slots):
                row[i] = i == leaving[k]
        return 0

    cdef void solve(self, double* v) noexcept nogil:
        """v = (R^T R)^-1 v."""
        cdef Index i
        cdef double* row
        for i in range(self.slots):
            if v[i] != 0:
                row = &self.entries[i * self.capacity + i]
                v[i] /= row[0]
                simd.axpy(self.slots - i - 1, -v[i], row + 1, v + i + 1)
        for i in range(self.slots - 1, -1, -1):
            row = &self.entries[i * self.capacity + i]
            v[i] = (v[i] - simd.dot(self.slots - i - 1, row + 1, v + i + 1)) / row[0]
