"""A softmax's Hessian on dense X, from a sample of (row, pair of classes) terms.

A row's Hessian is the sum over pairs k < l of weight p_k p_l (e_k - e_l)(e_k - e_l)^T kron x x^T.
Most pairs weigh almost nothing, and a term touches the working columns of two classes only. So terms
are kept with a chance proportional to their weight, and each block is one small float32 product.
"""

# uses: LEAST_ROWS, LinearLoss, ROWS_PER_EFFORT, ROWS_PER_VARIABLE

from libc.math cimport sqrt
from libc.stdint cimport uint64_t
from libc.string cimport memcpy, memset
from blas_integer cimport blas_int
from scipy.linalg.cython_blas cimport sgemm, ssyrk

from sklearn_lhac._core.kernels cimport Gather, View, simd
from sklearn_lhac._core.model cimport TriangleSeed, triangle_row
from sklearn_lhac._core.runtime cimport Index, Vector, uniform


cdef Index CHUNK = 240  # rows for one call to BLAS
cdef double PAIR_RIDGE = 1e-5  # of the diagonal: covers float32's rounding


cdef struct PairTerm:
    Index pair, row
    double weight


cdef void block_task(void* pairs, int part, int thread) noexcept nogil:
    (<ClassPairs>pairs).fill_block((<ClassPairs>pairs).first_task + part, thread)


cdef inline Index pair_number(Index later, Index earlier) noexcept nogil:
    return later * (later + 1) // 2 + earlier


cdef double wanted_terms(Index size, int effort) noexcept nogil:
    return (LEAST_ROWS + ROWS_PER_VARIABLE * size) * ROWS_PER_EFFORT ** min(effort, 30)


cdef class ClassPairs:
    """Fills a TriangleSeed, in which each class's variables are a run of places.

    A class paired with itself stands for its diagonal block, whose rows carry all their terms.
    """

    cdef LinearLoss rows
    cdef TriangleSeed seed
    cdef View view
    cdef uint64_t state
    cdef Index classes, widest, first_task
    cdef Vector[PairTerm] drawn
    cdef Vector[Index] term_starts, term_rows, class_starts, columns
    cdef Vector[double] term_roots, scale, center, own_weight, chances
    cdef Vector[float] scratch
    cdef Vector[void*] pointers

    def __init__(self, LinearLoss rows, random_seed):
        self.rows, self.classes, self.state = rows, rows.classes, random_seed
        self.seed, self.view = TriangleSeed(rows.control), rows.X.view
        if not rows.centered:
            self.center.assign(rows.features, 0)
            self.view.center = self.center.data()

    cdef double cost(self, Index size, int effort) noexcept nogil:
        cdef double width = <double>size / self.classes, entries = self.classes * self.view.rows
        cdef double terms = min(wanted_terms(size, effort), entries * (self.classes - 1) / 2)
        cdef double own = min(2 * terms, entries)
        return (VECTOR_COST * entries + 4 * CACHED_ENTRY_COST * size * size + self.rows.check_cost
                + (2 * terms + own) * width * (SPARSE_ENTRY_COST + PRODUCT_COST * width))

    cdef int fill(self, const double* diagonal, const double* ridge, int effort) except -1 nogil:
        """Where the sample falls short of the `diagonal`, which is exact, it is raised to it."""
        cdef Index size = self.rows.variables.size(), blocks = pair_number(self.classes, 0), j
        cdef int threads = self.rows.control.most_threads(blocks)
        cdef Index batch = max(2 * threads, <Index>(blocks * POLL_COST / self.cost(size, effort)))
        cdef float* own
        self.lay_out(diagonal)
        self.draw(wanted_terms(size, effort))
        self.scratch.resize(threads * self.widest * (self.widest + 2 * CHUNK))
        self.pointers.resize(threads * 2 * self.widest)
        self.first_task = 0
        while self.first_task < blocks:
            self.rows.control.poll()
            self.rows.control.run(block_task, <void*>self, min(batch, blocks - self.first_task))
            self.first_task += batch
        for j in range(size):
            own = triangle_row(self.seed, self.seed.place[j]) + self.seed.place[j]
            own[0] = max(own[0], 1.0) * (1 + PAIR_RIDGE) + ridge[j] / diagonal[j]
            self.seed.diagonal[j] = own[0] * diagonal[j]
        return 0

    cdef int lay_out(self, const double* diagonal) except -1 nogil:
        cdef Index size = self.rows.variables.size(), j, k, place
        self.seed.allocate(size)
        self.columns.resize(size)
        self.scale.resize(size)
        self.class_starts.assign(self.classes + 2, 0)
        for j in range(size):
            self.class_starts[self.rows.whole.terms[j].output + 2] += 1
        self.widest = 1
        for k in range(self.classes):
            self.widest = max(self.widest, self.class_starts[k + 2])
            self.class_starts[k + 2] += self.class_starts[k + 1]
        for j in range(size):
            k = self.seed.output[j] = self.rows.whole.terms[j].output
            place = self.seed.place[j] = self.class_starts[k + 1]
            self.class_starts[k + 1] += 1
            self.seed.unit[j] = sqrt(diagonal[j])
            self.columns[place] = self.rows.whole.terms[j].column
            self.scale[place] = self.rows.whole.terms[j].unscale / self.seed.unit[j]
        return 0

    cdef int draw(self, double wanted) except -1 nogil:
        cdef Index row, n = self.view.rows
        cdef double threshold = simd.total(self.classes * n, self.rows.data.curvature) / 2 / wanted
        self.drawn.clear()
        self.chances.resize(self.classes)
        self.own_weight.assign(self.classes, 0)
        if threshold > 0:
            for row in range(n):
                if self.rows.data.weight[row] > 0:
                    self.draw_row(row, threshold)
        return self.sort_terms()

    cdef int draw_row(self, Index row, double threshold) except -1 nogil:
        """Keep each term with chance weight / threshold, if that is below 1, and reweigh it.

        Where all of a class's terms with earlier classes add up to less, one draw serves them all.
        """
        cdef Index first = self.drawn.size(), k, other
        cdef double weight = self.rows.data.weight[row], before = 0, own, left
        cdef double* p = self.chances.data()
        for k in range(self.classes):
            p[k] = max(0.0, self.rows.data.slope[k * self.view.rows + row] / weight
                       + (self.rows.data.target[row] == k))
            own = weight * p[k] * before
            if own >= threshold:
                for other in range(k):
                    own = weight * p[k] * p[other]
                    if own >= threshold or uniform(&self.state) * threshold < own:
                        self.drawn.push_back(PairTerm(pair_number(k, other), row, max(own, threshold)))
                        self.own_weight[k] += self.drawn.back().weight
                        self.own_weight[other] += self.drawn.back().weight
            elif uniform(&self.state) * threshold < own:
                other, left = 0, uniform(&self.state) * before
                while other < k - 1 and left >= p[other]:
                    left -= p[other]
                    other += 1
                self.drawn.push_back(PairTerm(pair_number(k, other), row, threshold))
                self.own_weight[k] += threshold
                self.own_weight[other] += threshold
            before += p[k]
        if <Index>self.drawn.size() > first:
            for k in range(self.classes):
                if self.own_weight[k] > 0:
                    self.drawn.push_back(PairTerm(pair_number(k, k), row, self.own_weight[k]))
                    self.own_weight[k] = 0
        return 0

    cdef int sort_terms(self) except -1 nogil:
        cdef Index pair, at, blocks = pair_number(self.classes, 0)
        cdef PairTerm term
        self.term_starts.assign(blocks + 2, 0)
        for term in self.drawn:
            self.term_starts[term.pair + 2] += 1
        for pair in range(blocks):
            self.term_starts[pair + 2] += self.term_starts[pair + 1]
        self.term_rows.resize(self.drawn.size())
        self.term_roots.resize(self.drawn.size())
        for term in self.drawn:
            at = self.term_starts[term.pair + 1]
            self.term_starts[term.pair + 1] += 1
            self.term_rows[at], self.term_roots[at] = term.row, sqrt(term.weight)
        return 0

    cdef void gather(self, Index k, Index first, Index count, float* out, int thread) noexcept nogil:
        """Class k's columns at `count` terms, each as a run of CHUNK entries."""
        cdef Gather job
        cdef Index c, begin = self.class_starts[k]
        cdef void** pointers = &self.pointers[thread * 2 * self.widest]
        job.row_count, job.column_count, job.single = count, self.class_starts[k + 1] - begin, True
        job.rows = &self.term_rows[first]
        job.columns, job.scale = &self.columns[begin], &self.scale[begin]
        job.out, job.weight = pointers, <const double**>(pointers + self.widest)
        for c in range(job.column_count):
            pointers[c], pointers[self.widest + c] = out + c * CHUNK, &self.term_roots[first]
        simd.gather(&self.view, &job)

    cdef void fill_block(self, Index pair, int thread) noexcept nogil:
        cdef Index k = <Index>((sqrt(8.0 * pair + 1) - 1) / 2), other = pair - pair_number(k, 0), i
        cdef Index first = self.term_starts[pair], last = self.term_starts[pair + 1]
        cdef blas_int height = self.class_starts[k + 1] - self.class_starts[k], depth, stride = CHUNK
        cdef blas_int width = self.class_starts[other + 1] - self.class_starts[other]
        cdef float* block = &self.scratch[thread * self.widest * (self.widest + 2 * CHUNK)]
        cdef float* left = block + self.widest * self.widest
        cdef float* right = left + self.widest * CHUNK
        cdef float one = 1, minus = -1
        memset(block, 0, <size_t>height * width * sizeof(float))
        while first < last and height and width:
            depth = min(CHUNK, last - first)
            self.gather(k, first, depth, left, thread)
            if k == other:
                ssyrk("U", "T", &width, &depth, &one, left, &stride, &one, block, &width)
            else:
                self.gather(other, first, depth, right, thread)
                sgemm("T", "N", &width, &height, &depth, &minus, right, &stride, left, &stride, &one,
                      block, &width)
            first += depth
        for i in range(height):
            memcpy(triangle_row(self.seed, self.class_starts[k] + i) + self.class_starts[other],
                   block + i * width, (i + 1 if k == other else width) * sizeof(float))
