"""Z^T Z for weighted rows and columns of X."""

# uses: Matrix

from libc.string cimport memset
from blas_integer cimport blas_int
from scipy.linalg.cython_blas cimport dsyrk, ssyrk

import numpy as np

from sklearn_lhac._core.kernels cimport CSR, FLOATS, ROWS, Gather, simd
from sklearn_lhac._core.linalg cimport mirror
from sklearn_lhac._core.runtime cimport (
    Control, Index, Vector, address, load_doubles, load_indices, padded_bytes, parts_for, release_pages,
    reserve,
)


cdef Index CHUNK = 256  # rows for one call to BLAS: deep enough for its speed, and still in cache
cdef double UNEVEN_ROWS = 3.75  # long rows count squared, so pairs are more than in equal rows
cdef double THREAD_PARTS_PER_SUM = 8  # a part must be this much larger to repay a sum of its own
cdef double SUMS_BYTES = 4e6  # more than two such sums are allowed only within this
cdef Index LONGEST_OUTER_ROW = 400  # beyond it, BLAS beats the kernel that needs no transposing
cdef Index PROBES = 32  # rows, to judge sparsity by


cdef double syrk_cost(double rows, double size, bint single) noexcept nogil:
    """Of gathering the rows and adding up their outer products."""
    return rows * size * (1 + size * PRODUCT_COST * (1 if single else 2))


cdef double sparse_sums_cost(double rows, double size, double entries, double stored) noexcept nogil:
    """The same for rows that have `entries` non-zeros among those columns, and `stored` in all."""
    return rows * (SPARSE_RUN_COST + stored) + min(
        syrk_cost(rows, size, False), rows * UNEVEN_ROWS * PAIR_COST * entries * entries)


cdef double gram_cost(Matrix X, double rows, double size, double entries, bint single) noexcept nogil:
    """`entries` is the number of non-zeros in an average row of Z."""
    if X.view.layout == CSR:
        return sparse_sums_cost(rows, size, entries, X.entries / X.view.rows) + RESULT_COST * size ** 2
    return syrk_cost(rows, size, single) + RESULT_COST * size ** 2


# Each part has `room` bytes of `memory`: its sum, of `square` bytes, and then a chunk of rows.
cdef struct RowsJob:
    void* gram
    void* X
    char* memory
    Index room, square, first, count
    int parts


cdef void add_rows(void* context, int part, int thread) noexcept nogil:
    cdef RowsJob* job = <RowsJob*>context
    cdef char* own = job.memory + part * job.room
    (<Gram>job.gram).dense_rows(
        <Matrix>job.X, job.first + job.count * part // job.parts,
        job.first + job.count * (part + 1) // job.parts, own, own + job.square, part)


cdef class Gram:
    """The caller fills in Z[i, c] = X[rows[i], columns[c]] * roots[output[c], i].

    A column of -1 is all ones. `scale` brings each column near unit size, for float32.
    """

    def __init__(self, Control control):
        self.control = control

    cdef int compute(self, Matrix X, double* out) except -1 nogil:
        """Add Z^T Z to the lower triangle of `out`, and forget the columns."""
        cdef Index column
        if X.view.layout == CSR:
            self.link_columns(X)
        if X.view.layout == CSR and self.is_very_sparse(X):
            self.sparse(X, out)
        elif not self.rows.empty():
            self.dense(X, out)
        for column in self.columns:
            if column >= 0 and X.view.layout == CSR:
                self.first_of[column] = -1
        self.columns.clear()
        self.output.clear()
        self.scale.clear()
        return 0

    cdef int dense(self, Matrix X, double* out) except -1 nogil:
        cdef Index size = self.columns.size(), count = self.rows.size(), i, j, first = 0
        cdef Index itemsize = 4 if self.single else 8
        self.stride = padded_bytes(size * itemsize) // itemsize
        cdef Index square = self.stride * self.stride * itemsize
        cdef Index room = square + (CHUNK + 16) * self.stride * itemsize
        cdef double cost = gram_cost(X, count, size, size, self.single)
        cdef int part, parts = parts_for(cost, THREAD_PARTS_PER_SUM * PART_COST)
        parts = min(parts, max(2, parts_for(SUMS_BYTES, room)), parts_for(count, CHUNK / 2))
        self.targets.resize(parts * size)
        self.weights.resize(parts * size)
        self.found.resize(parts * (size + 8))
        self.values.resize(parts * (size + 8))
        cdef Vector[double] unscale = Vector[double](size)
        cdef Index round_rows = parts * max(CHUNK, <Index>(POLL_COST / syrk_cost(1, size, False)))
        cdef char* memory = <char*>reserve(parts * room)
        cdef char* total
        cdef RowsJob job = RowsJob(<void*>self, <void*>X, memory, room, square, 0, 0, parts)
        try:
            for part in range(parts):
                self.control.poll()
                memset(memory + part * room, 0, square)
            while first < count:
                self.control.poll()
                job.first, job.count = first, min(count - first, round_rows)
                self.control.run(add_rows, &job, parts)
                first += job.count
            for i in range(size):
                if i % 256 == 255:
                    self.control.poll()
                unscale[i] = 1 / self.scale[i]
                for part in range(parts):
                    total = memory + part * room + i * self.stride * itemsize
                    for j in range(i + 1):
                        out[i * size + j] += unscale[i] * unscale[j] * (
                            (<float*>total)[j] if self.single else (<double*>total)[j])
        finally:
            release_pages(memory)
        return 0

    cdef void dense_rows(self, Matrix X, Index begin, Index end, char* total, char* chunk,
                         int part) noexcept nogil:
        cdef blas_int size = self.columns.size(), depth, stride = CHUNK + 16, total_stride = self.stride
        cdef Index c
        cdef float one_single = 1
        cdef double one = 1
        cdef void** targets = &self.targets[part * size]
        cdef const double** weights = &self.weights[part * size]
        cdef Gather job
        job.column_count, job.columns, job.scale = size, self.columns.data(), self.scale.data()
        job.weight, job.out, job.single = weights, targets, self.single
        if (X.view.layout == ROWS and X.view.coding == FLOATS and size <= LONGEST_OUTER_ROW
                and self.has_one_output()):
            job.row_count, job.rows = end - begin, &self.rows[begin]
            weights[0] = &self.roots[self.output[0] * self.rows.size() + begin]
            simd.add_outer(&X.view, &job, self.stride, chunk, total)
            return
        while begin < end:
            job.row_count = depth = min(CHUNK, end - begin)
            job.rows = &self.rows[begin]
            for c in range(size):
                targets[c] = chunk + c * stride * (4 if self.single else 8)
                weights[c] = &self.roots[self.output[c] * self.rows.size() + begin]
            if X.view.layout == CSR:
                self.spread_rows(X, &job, part)
            else:
                simd.gather(&X.view, &job)
            if self.single:
                ssyrk("U", "T", &size, &depth, &one_single, <float*>chunk, &stride, &one_single,
                      <float*>total, &total_stride)
            else:
                dsyrk("U", "T", &size, &depth, &one, <double*>chunk, &stride, &one,
                      <double*>total, &total_stride)
            begin += depth

    cdef bint has_one_output(self) noexcept nogil:
        cdef Index output
        for output in self.output:
            if output != self.output[0]:
                return False
        return True

    cdef int link_columns(self, Matrix X) except -1 nogil:
        """Chain the columns of Z that come from one column of a sparse X, or from the ones."""
        cdef Index size = self.columns.size(), c
        mark(self.wanted, X.view.columns, self.columns)
        self.first_of.resize(X.view.columns, -1)
        self.following.resize(size)
        self.found.resize(size + 1)
        self.values.resize(size + 1)
        self.first_ones = -1
        for c in range(size - 1, -1, -1):
            if self.columns[c] == UNUSED_COLUMN:
                continue
            if self.columns[c] < 0:
                self.following[c], self.first_ones = self.first_ones, c
            else:
                self.following[c] = self.first_of[self.columns[c]]
                self.first_of[self.columns[c]] = c
        return 0

    cdef Index sparse_row(self, Matrix X, Index i, Index* where, double* entry) noexcept nogil:
        """The non-zeros of Z's row i; returns how many. The arrays have room for a full row."""
        cdef Index stored = simd.row_entries(&X.view, self.rows[i], self.wanted.data(), where, entry)
        cdef Index used = stored, a, c
        cdef double value
        for a in range(stored + 1):
            c = self.first_of[where[a]] if a < stored else self.first_ones
            value = entry[a] if a < stored else 1
            if a < stored:
                where[a], entry[a] = c, value * self.roots[self.output[c] * self.rows.size() + i]
                c = self.following[c]
            while c >= 0:
                where[used], entry[used] = c, value * self.roots[self.output[c] * self.rows.size() + i]
                used += 1
                c = self.following[c]
        return used

    cdef bint is_very_sparse(self, Matrix X) noexcept nogil:
        """Whether, going by a few rows, outer products of non-zeros beat a dense product."""
        cdef Index count = self.rows.size(), probes = min(count, PROBES), i
        cdef double size = self.columns.size(), pairs = 0, used
        for i in range(probes):
            used = self.sparse_row(X, i * count // probes, self.found.data(), self.values.data())
            pairs += used * used
        return PAIR_COST * pairs <= probes * size * (0.5 + PRODUCT_COST * size)

    cdef void spread_rows(self, Matrix X, const Gather* job, int part) noexcept nogil:
        """What `simd.gather` does for dense X, in float64."""
        cdef Index* where = &self.found[part * (job.column_count + 8)]
        cdef double* entry = &self.values[part * (job.column_count + 8)]
        cdef Index first = job.rows - self.rows.data(), i, a
        for a in range(job.column_count):
            memset(job.out[a], 0, job.row_count * sizeof(double))
        for i in range(job.row_count):
            for a in range(self.sparse_row(X, first + i, where, entry)):
                (<double*>job.out[where[a]])[i] = entry[a] * job.scale[where[a]]

    cdef int sparse(self, Matrix X, double* out) except -1 nogil:
        """Add up the outer products of the rows' non-zeros."""
        cdef Index size = self.columns.size(), i, a, b
        cdef Index* where = self.found.data()
        cdef double* entry = self.values.data()
        cdef double* row
        cdef double value
        for i in range(<Index>self.rows.size()):
            if i % 256 == 0:
                self.control.poll()
            for a in range(self.sparse_row(X, i, where, entry)):
                row, value = out + where[a] * size, entry[a]
                for b in range(a + 1):
                    row[where[b]] += value * entry[b]
        for a in range(size):
            for b in range(a):  # unordered columns put some products above the diagonal
                out[a * size + b] += out[b * size + a]
        return 0


def weighted_gram(Matrix X, weight, Control control):
    """X^T diag(weight) X in float64."""
    cdef Gram gram = Gram(control)
    cdef Index size = X.view.columns
    rows = np.flatnonzero(weight)
    load_indices(gram.rows, rows)
    load_doubles(gram.roots, np.sqrt(weight[rows]))
    load_indices(gram.columns, np.arange(size))
    gram.output.assign(size, 0)
    gram.scale.assign(size, 1)
    result = np.zeros((size, size))
    cdef double* out = <double*>address(result, np.float64)
    with nogil:
        gram.compute(X, out)
        mirror(out, size, size)
    return result
