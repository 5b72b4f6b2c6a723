"""A dense Cholesky factor that variables can join and leave."""

from libc.math cimport INFINITY, sqrt
from libc.string cimport memcpy, memmove, memset
from blas_integer cimport blas_int
from scipy.linalg.cython_blas cimport dsyrk, dtrsm

from sklearn_lhac._core.kernels cimport simd
from sklearn_lhac._core.linalg cimport factorize_dense
from sklearn_lhac._core.runtime cimport Control, Index, Vector


cdef Index LEAST_BLAS_COLUMNS = 8  # BLAS copies the factor first, which fewer do not repay
# A square array has room to grow by this share, and by so many rows if that is more.
cdef double SPARE_SHARE = 0.2
cdef Index LEAST_SPARE = 16


cdef Index widen(Vector[double]& entries, Index size, Index stride, Index wanted) except -1 nogil:
    """Make room for `wanted` rows and columns around a square of `size`; return the new stride."""
    cdef Index i, former = stride
    if wanted > stride:  # an odd stride spreads a column over the cache
        stride = (wanted + max(LEAST_SPARE, <Index>(SPARE_SHARE * wanted))) | 1
    if wanted * stride > <Index>entries.size():
        entries.reserve(stride * stride)
        entries.resize(wanted * stride)
    for i in range(size - 1 if stride > former else 0, 0, -1):
        memmove(&entries[i * stride], &entries[i * former], size * sizeof(double))
    return stride


cdef class Factor:
    """An upper triangular R in the first `slots` rows of `entries`, which are `stride` long.

    Many slots are added or removed in one pass over R, as reading it costs more than the arithmetic
    for one.
    """

    def __init__(self, Control control):
        self.control = control

    cdef void release(self) noexcept nogil:
        self.entries.release()
        self.slots = self.stride = 0

    cdef int make_room(self, Index count) except -1 nogil:
        """For so many more slots."""
        self.stride = widen(self.entries, self.slots, self.stride, self.slots + count)
        return 0

    cdef Index start(self, Index count) except -1 nogil:
        """Drop all slots, and make room for so many whose entries are zero; returns the stride."""
        self.slots = 0
        self.make_room(count)
        memset(self.entries.data(), 0, count * self.stride * sizeof(double))
        return self.stride

    cdef int extend(self, Index count, double least_share) except -1 nogil:
        """Take in the next `count` columns of R^T R, which the caller has written in R's place.

        Returns False, and leaves no slots, unless each pivot keeps `least_share` of its diagonal entry.
        """
        cdef blas_int old = self.slots, new = count, stride = self.stride
        cdef double one = 1, minus = -1
        cdef double* first = self.entries.data()
        cdef double* corner = first + self.slots * (self.stride + 1)
        cdef Index i
        cdef Vector[double] least = Vector[double](count)
        for i in range(count):
            least[i] = least_share * corner[i * (stride + 1)]
        if old:
            self.control.poll()
            if count < LEAST_BLAS_COLUMNS:
                self.solve_new_columns(count)
            else:
                dtrsm("R", "L", "T", "N", &new, &old, &one, first, &stride, first + old, &stride)
            dsyrk("L", "N", &new, &old, &minus, first + old, &stride, &one, corner, &stride)
        self.slots = 0
        if factorize_dense(corner, count, stride, self.control) == -INFINITY:
            return False
        for i in range(count):
            if not corner[i * (stride + 1)] ** 2 > least[i]:
                return False
        self.slots = old + count
        return True

    cdef int solve_new_columns(self, Index count) except -1 nogil:
        cdef Index i, k, old = self.slots
        self.spare.resize(count * old)
        for i in range(old):
            for k in range(count):
                self.spare[k * old + i] = self.entries[i * self.stride + old + k]
        self.solve_transposed(self.spare.data(), count)
        for i in range(old):
            for k in range(count):
                self.entries[i * self.stride + old + k] = self.spare[k * old + i]
        return 0

    cdef int remove(self, const Vector[Index]& leaving) except -1 nogil:
        """Rotate the rows of these ascending slots into the rows below them, which then close up."""
        cdef Index i, k, above = 0, count = leaving.size(), slots = self.slots
        cdef double* row
        cdef double* spill
        cdef double length
        self.spare.resize(count * slots)
        self.slots = 0  # and so it stays, if an interrupt leaves the factor half changed
        for i in range(slots):
            if i % 256 == 255:
                self.control.poll()
            row = &self.entries[i * self.stride]
            if above < count and leaving[above] == i:
                memcpy(&self.spare[above * slots + i], row + i, (slots - i) * sizeof(double))
                above += 1
                continue
            for k in range(above):
                spill = &self.spare[k * slots]
                if spill[i] != 0:
                    length = sqrt(row[i] * row[i] + spill[i] * spill[i])
                    simd.rotate(slots - i, row[i] / length, spill[i] / length, row + i, spill + i)
            close_up(row, row - above * self.stride, i, slots, leaving, above)
        self.slots = slots - count
        return 0

    cdef void solve_transposed(self, double* vectors, Index count) noexcept nogil:
        """Multiply each of the vectors, which lie end to end, by R^-T."""
        cdef Index i, k
        cdef double* row
        cdef double* v
        for i in range(self.slots):
            row = &self.entries[i * (self.stride + 1)]
            for k in range(count):
                v = vectors + k * self.slots + i
                if v[0] != 0:
                    v[0] /= row[0]
                    simd.axpy(self.slots - i - 1, -v[0], row + 1, v + 1)

    cdef void solve(self, double* v) noexcept nogil:
        """v = (R^T R)^-1 v."""
        self.solve_transposed(v, 1)
        self.solve_upper(v)

    cdef void solve_upper(self, double* v) noexcept nogil:
        """v = R^-1 v."""
        cdef Index i
        cdef double* row
        for i in range(self.slots - 1, -1, -1):
            row = &self.entries[i * (self.stride + 1)]
            v[i] = (v[i] - simd.dot(self.slots - i - 1, row + 1, v + i + 1)) / row[0]


cdef void close_up(const double* row, double* out, Index begin, Index end,
                   const Vector[Index]& leaving, Index passed) noexcept nogil:
    """Copy a row from `begin` on, without the `leaving` entries, of which `passed` lie before it."""
    cdef Index k, stop
    for k in range(passed, <Index>leaving.size() + 1):
        stop = leaving[k] if k < <Index>leaving.size() else end
        if k:
            memmove(out + begin - k, row + begin, (stop - begin) * sizeof(double))
        begin = stop + 1
