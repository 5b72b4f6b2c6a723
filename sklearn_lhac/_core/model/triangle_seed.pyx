"""A seed of many variables, stored as one triangle in float32: an eighth of a dense seed's memory."""

# uses: PRODUCTS_PER_NEWTON_STEP, Seed

from blas_integer cimport blas_int
from scipy.linalg.cython_lapack cimport dpotrf

from sklearn_lhac._core.kernels cimport simd
from sklearn_lhac._core.runtime cimport Control, Index, parts_for, release_pages, reserve


cdef int TRIANGLE_SWEEPS = 40  # each reads the whole triangle from memory
cdef int TRIANGLE_NEWTON_STEPS = 3  # in a row, as each factorises its blocks anew
# A face of up to this many variables is factored whole, which beats the products that blocks need.
cdef Index WHOLE_FACE = 500


cdef void multiply_task(void* seed, int part, int thread) noexcept nogil:
    (<TriangleSeed>seed).multiply_part(part)


cdef void factor_task(void* seed, int block, int thread) noexcept nogil:
    (<TriangleSeed>seed).factor_block(block)
TRIANGLE_BYTES = 2.3  # per squared variable, with the preconditioner


cdef class TriangleSeed(Seed):
    """B0[i, j] is unit[i] * unit[j] * L[place[i], place[j]], with L's lower triangle by rows.

    Row r gives the part of (L d)[r] up to the diagonal as an inner product with d, which is `moved`.
    The rest is kept in `above`, to which a move adds that same row while it is in cache. Newton
    steps are preconditioned by the diagonal blocks of variables that share an `output`.
    The owner fills in all of these but `moved` and `above`, and the `diagonal`.
    """

    def __init__(self, Control control):
        self.control, self.coupled = control, True
        self.sweep_limit, self.face_limit = TRIANGLE_SWEEPS, TRIANGLE_NEWTON_STEPS

    def __dealloc__(self):
        release_pages(self.matrix)

    cdef void release(self) noexcept nogil:
        release_pages(self.matrix)
        self.matrix = NULL
        self.capacity = 0
        self.choleskys.release()

    cdef int allocate(self, Index size) except -1 nogil:
        if size > self.capacity:
            self.release()
            self.matrix = <float*>reserve(size * (size + 1) // 2 * sizeof(float))
            self.capacity = size
        self.size = size
        self.entry_cost = 10 + CACHED_ENTRY_COST * size / 2
        self.move_cost = CACHED_ENTRY_COST * size / 4
        self.place.resize(size)
        self.output.resize(size)
        self.unit.resize(size)
        self.diagonal.resize(size)
        return 0

    cdef int reset(self) except -1 nogil:
        self.moved.assign(self.size, 0)
        self.above.assign(self.size, 0)
        return 0

    cdef double entry(self, Index j) noexcept nogil:
        cdef Index r = self.place[j]
        return self.unit[j] * (
            simd.dot_single(r + 1, triangle_row(self, r), self.moved.data()) + self.above[r])

    cdef void move(self, Index j, double amount) noexcept nogil:
        cdef Index r = self.place[j]
        self.moved[r] += amount * self.unit[j]
        simd.axpy_single(r, amount * self.unit[j], triangle_row(self, r), self.above.data())

    cdef int multiply(self, const Index* variables, Index count, const double* v,
                      double* out) except -1 nogil:
        cdef Index i, part
        self.parts = min(4, parts_for(count * self.entry_cost, PART_COST))
        self.spread.assign(self.size, 0)
        self.sums.assign(self.parts * self.size, 0)
        self.listed.resize(count)
        for i in range(count):
            self.listed[i] = self.place[variables[i]]
            self.spread[self.listed[i]] = v[i] * self.unit[variables[i]]
        self.control.run(multiply_task, <void*>self, self.parts)
        for i in range(count):
            out[i] = 0
            for part in range(self.parts):
                out[i] += self.sums[part * self.size + self.listed[i]] * self.unit[variables[i]]
        return 0

    cdef void multiply_part(self, int part) noexcept nogil:
        cdef Index count = self.listed.size(), i, r
        cdef float* sums = &self.sums[part * self.size]
        for i in range(count * part // self.parts, count * (part + 1) // self.parts):
            r = self.listed[i]
            sums[r] += simd.dot_single(r + 1, triangle_row(self, r), self.spread.data())
            simd.axpy_single(r, self.spread[r], triangle_row(self, r), sums)

    cdef double newton_cost(self, Index count) noexcept nogil:
        cdef double block = min(count, WHOLE_FACE)
        return count * (PRODUCTS_PER_NEWTON_STEP * self.entry_cost + CUBE_COST * block * block)

    cdef int prepare(self, const Face* face, bint afresh) except -1 nogil:
        cdef Index a, block, blocks = 1, size
        cdef bint is_whole = face.count <= WHOLE_FACE
        if not is_whole:
            for a in range(face.count):
                blocks = max(blocks, self.output[face.variables[a]] + 1)
        self.block_starts.assign(blocks + 2, 0)
        for a in range(face.count):
            self.block_starts[2 + (0 if is_whole else self.output[face.variables[a]])] += 1
        self.cholesky_starts.assign(1, 0)
        for block in range(blocks):
            size = self.block_starts[block + 2]
            self.cholesky_starts.push_back(self.cholesky_starts[block] + size * size)
            self.block_starts[block + 2] += self.block_starts[block + 1]
        self.block_members.resize(face.count)
        for a in range(face.count):
            block = 1 + (0 if is_whole else self.output[face.variables[a]])
            self.block_members[self.block_starts[block]] = a
            self.block_starts[block] += 1
        self.choleskys.resize(self.cholesky_starts.back())
        self.buffer.resize(face.count)
        self.face = face
        self.control.run(factor_task, <void*>self, blocks)
        return 0

    cdef int factor_block(self, Index block) noexcept nogil:
        """Factor one block of the face's system, with the least ridge that lets it through."""
        cdef const Index* members = self.block_members.data() + self.block_starts[block]
        cdef blas_int size = self.block_starts[block + 1] - self.block_starts[block], failed = size
        cdef double* cholesky = self.choleskys.data() + self.cholesky_starts[block]
        cdef double ridge = 1e-7
        cdef Index a, b, i, j
        while failed and ridge < 1e3:
            for a in range(size):
                i = self.face.variables[members[a]]
                for b in range(a + 1):
                    j = self.face.variables[members[b]]
                    cholesky[a * size + b] = self.unit[i] * self.unit[j] * triangle_row(
                        self, max(self.place[i], self.place[j]))[min(self.place[i], self.place[j])]
                    if self.face.block[members[a]] == self.face.block[members[b]]:
                        cholesky[a * size + b] -= (self.face.tangent[members[a]]
                                                   * self.face.tangent[members[b]])
                cholesky[a * size + a] += ridge * self.diagonal[i] + self.face.extra[members[a]]
            dpotrf("U", &size, cholesky, &size, &failed)
            ridge *= 30
        return 0

    cdef int precondition(self, const Face* face, const double* v, double* out) except -1 nogil:
        cdef Index a, block
        cdef Index size
        for a in range(face.count):
            self.buffer[a] = v[self.block_members[a]]
        for block in range(<Index>self.cholesky_starts.size() - 1):
            size = self.block_starts[block + 1] - self.block_starts[block]
            solve_factored(self.choleskys.data() + self.cholesky_starts[block], size,
                           self.buffer.data() + self.block_starts[block])
        for a in range(face.count):
            out[self.block_members[a]] = self.buffer[a]
        return 0


cdef void solve_factored(const double* lower, Index size, double* v) noexcept nogil:
    """v = (L L^T)^-1 v, for L by rows."""
    cdef Index i
    for i in range(size):
        v[i] = (v[i] - simd.dot(i, lower + i * size, v)) / lower[i * size + i]
    for i in range(size - 1, -1, -1):
        v[i] /= lower[i * size + i]
        simd.axpy(i, -v[i], lower + i * size, v)
