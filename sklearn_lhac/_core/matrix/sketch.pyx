"""A copy of a dense X in bytes, whose products come with a bound on their error."""

# uses: Matrix

from libc.math cimport sqrt
from libc.stdint cimport int16_t, int8_t

from sklearn_lhac._core.kernels cimport BYTE_RUN, Gather, Rounding, simd
from sklearn_lhac._core.runtime cimport (
    MOST_PARTS, Control, Index, Vector, parts_for, release_pages, reserve,
)


cdef enum:
    MOST_BLOCK_COLUMNS = 64  # that are gathered together; eight cache lines of a row repay its miss
cdef Index LEAST_BLOCK_COLUMNS = 8  # fewer would read each cache line of a row more than once
cdef double BLOCK_BYTES = 6e5  # of those columns in float64, which then stay in the level-2 cache
cdef double BUFFER_SHARE = 0.08  # of the columns, that all threads together may hold like that
cdef double SUM_ROUNDING = 1e-12  # of the product of two norms, which covers the rounding of float64


# Each part gathers a block of columns, from `first` on, into its thread's share of `buffers`.
cdef struct FillJob:
    void* sketch
    Index first
    double* buffers


cdef struct BytesJob:
    const int8_t* entries
    const int16_t* v
    double* sums
    Index length, count
    int parts


cdef void fill_task(void* context, int part, int thread) noexcept nogil:
    cdef FillJob* job = <FillJob*>context
    cdef Index width = (<Sketch>job.sketch).block_columns
    (<Sketch>job.sketch).fill_block(job.first + part * width,
                                    job.buffers + thread * width * (<Sketch>job.sketch).length)


cdef void bytes_task(void* context, int part, int thread) noexcept nogil:
    cdef BytesJob* job = <BytesJob*>context
    cdef Index first = job.count * part // job.parts, end = job.count * (part + 1) // job.parts
    simd.multiply_bytes(job.length, end - first, job.entries + first * job.length, job.v,
                        job.sums + first)


cdef class Sketch:
    """Once filled, `entries` has two planes of bytes, with each centred column padded to `length`.

    The first plane has the columns of `source`, as `coarse` says they were rounded. The second has
    what they lost, as `fine` says. It is not written for a column that lost nothing, such as a
    genotype's. `cost` is that of `multiply`, which reads the first plane alone.
    """

    def __init__(self, Matrix source, Control control):
        self.source, self.control = source, control
        self.length = (source.view.rows + BYTE_RUN - 1) // BYTE_RUN * BYTE_RUN
        self.block_columns = min(<Index>MOST_BLOCK_COLUMNS, max(
            LEAST_BLOCK_COLUMNS, <Index>(BLOCK_BYTES / 8 / max(1, self.length))))
        self.nbytes = 2.0 * self.length * source.view.columns
        self.cost = BYTE_COST * self.nbytes / 2 + ROW_COST * source.view.columns

    def __dealloc__(self):
        self.release()

    cdef int fill(self) except -1 nogil:
        cdef Index width = self.block_columns, count = self.source.view.columns
        cdef int blocks = min(<Index>MOST_PARTS, 1 + <Index>(BUFFER_SHARE * count / width))
        cdef Vector[double] buffers = Vector[double](
            self.control.most_threads(blocks) * width * self.length)
        cdef FillJob job = FillJob(<void*>self, 0, buffers.data())
        self.coarse.resize(count)
        self.fine.resize(count)
        self.entries = <int8_t*>reserve(<size_t>self.nbytes)
        try:
            while job.first < count:
                self.control.poll()
                self.control.run(fill_task, &job, min(blocks, (count - job.first + width - 1) // width))
                job.first += blocks * width
        finally:
            if job.first < count:
                self.release()
        return 0

    cdef void fill_block(self, Index first, double* buffer) noexcept nogil:
        cdef Index rows = self.source.view.rows, c, j, i
        cdef Index count = min(self.block_columns, self.source.view.columns - first)
        cdef void* targets[MOST_BLOCK_COLUMNS]
        cdef double ones[MOST_BLOCK_COLUMNS]
        cdef Index columns[MOST_BLOCK_COLUMNS]
        cdef Gather gather = Gather(rows, count, 0, NULL, &columns[0], &ones[0], NULL,
                                    &targets[0], False)
        for c in range(count):
            columns[c], ones[c], targets[c] = first + c, 1, buffer + c * self.length
        simd.gather(&self.source.view, &gather)
        for j in range(first, first + count):
            for i in range(rows, self.length):
                buffer[i] = buffer[0]
            self.coarse[j] = simd.round_to_bytes(self.length, buffer, self.entries + j * self.length)
            self.fine[j] = Rounding(0, 0, self.coarse[j].error, 0)
            if self.coarse[j].error > SUM_ROUNDING * self.coarse[j].norm:
                self.fine[j] = simd.round_to_bytes(self.length, buffer, self.second_plane(j))
            buffer += self.length

    cdef int8_t* second_plane(self, Index column) noexcept nogil:
        return self.entries + (self.source.view.columns + column) * self.length

    cdef void release(self) noexcept nogil:
        release_pages(self.entries)
        self.entries = NULL

    cdef int aim(self, const double* v) except -1 nogil:
        """Take up the vector to be multiplied, with its `total` and its `norm`."""
        self.vector.load(v, self.source.view.rows)
        self.vector.resize(self.length)
        self.total = simd.total(self.length, self.vector.data())
        self.norm = sqrt(simd.dot(self.length, self.vector.data(), self.vector.data()))
        return 0

    cdef int multiply(self, double* sums, double* errors) except -1 nogil:
        """X^T v lies within `errors` of `sums`, by the Cauchy-Schwarz inequality."""
        cdef Vector[double] lost
        lost.copy_from(self.vector)
        self.shorts.resize(self.length)
        cdef Rounding own = simd.round_to_shorts(self.length, lost.data(), self.shorts.data())
        cdef BytesJob job = BytesJob(self.entries, self.shorts.data(), sums, self.length,
                                     self.source.view.columns, parts_for(self.cost, PART_COST))
        self.control.run(bytes_task, &job, job.parts)
        # The error is what X lost times the rounded v, and X times what v lost.
        cdef double total = self.total - simd.total(self.length, lost.data())
        cdef double norm = self.norm + own.error, error = own.error + SUM_ROUNDING * self.norm
        cdef const Rounding* coarse = self.coarse.data()
        cdef Index j
        for j in range(job.count):
            sums[j] = sums[j] * coarse[j].step * own.step + coarse[j].middle * total
            errors[j] = coarse[j].error * norm + coarse[j].norm * error
        return 0

    cdef double multiply_finely(self, Index j, double* error) noexcept nogil:
        """One column's product from both planes."""
        cdef const double* v = self.vector.data()
        cdef double total = (self.coarse[j].middle + self.fine[j].middle) * self.total
        total += self.coarse[j].step * simd.dot_bytes(self.length, self.entries + j * self.length, v)
        if self.fine[j].step:
            total += self.fine[j].step * simd.dot_bytes(self.length, self.second_plane(j), v)
        error[0] = self.norm * (self.fine[j].error + SUM_ROUNDING * self.coarse[j].norm)
        return total
