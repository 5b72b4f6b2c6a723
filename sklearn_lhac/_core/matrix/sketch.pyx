"""A copy of a dense X in single bytes, whose products come with a bound on their error."""

from libc.stdint cimport int16_t, int8_t

from sklearn_lhac._core.kernels cimport BYTE_RUN, Gather, Rounding, simd
from sklearn_lhac._core.runtime cimport (
    MOST_PARTS, Control, Index, Vector, parts_for, release_pages, reserve,
)


cdef enum:
    MOST_BLOCK_COLUMNS = 64  # that are gathered together; more would not share any cache line
cdef Index LEAST_BLOCK_COLUMNS = 8  # fewer would read each cache line of a row more than once


# Each thread gathers a block of the `columns` into its share of `buffers`. It then multiplies them
# by `v`, or else rounds them.
cdef struct BlockJob:
    void* sketch
    const Index* columns
    Index count
    double* buffers
    const double* v
    double* sums


cdef struct BytesJob:
    const int8_t* entries
    const int16_t* v
    double* sums
    Index length, count
    int parts


cdef void block_task(void* context, int block, int thread) noexcept nogil:
    cdef BlockJob* job = <BlockJob*>context
    cdef Index length = (<Sketch>job.sketch).length, width = (<Sketch>job.sketch).block_columns, c, j
    cdef void* targets[MOST_BLOCK_COLUMNS]
    cdef double ones[MOST_BLOCK_COLUMNS]
    cdef Gather gather = Gather((<Sketch>job.sketch).source.view.rows,
                                min(width, job.count - block * width),
                                0, NULL, job.columns + block * width, &ones[0], NULL, &targets[0], False)
    for c in range(width):
        targets[c], ones[c] = job.buffers + (thread * width + c) * length, 1
    simd.gather(&(<Sketch>job.sketch).source.view, &gather)
    for c in range(gather.column_count):
        j = gather.columns[c]
        if job.v:
            job.sums[j] = simd.dot(gather.row_count, <double*>targets[c], job.v)
        else:
            (<Sketch>job.sketch).roundings[j] = simd.round_to_bytes(
                length, <double*>targets[c], (<Sketch>job.sketch).entries + j * length)


cdef void bytes_task(void* context, int part, int thread) noexcept nogil:
    cdef BytesJob* job = <BytesJob*>context
    cdef Index first = job.count * part // job.parts, end = job.count * (part + 1) // job.parts
    simd.multiply_bytes(job.length, end - first, job.entries + first * job.length, job.v,
                        job.sums + first)


cdef class Sketch:
    """Once filled, `entries` has each centred column of `source`, padded with zeros to `length`.

    `cost` is that of `multiply`.
    """

    def __init__(self, Matrix source, Control control):
        self.source, self.control = source, control
        self.length = (source.view.rows + BYTE_RUN - 1) // BYTE_RUN * BYTE_RUN
        self.block_columns = min(<Index>MOST_BLOCK_COLUMNS, max(
            LEAST_BLOCK_COLUMNS, <Index>(CACHE_BYTES / 8 / max(1, self.length))))
        self.nbytes = <double>self.length * source.view.columns
        self.cost = BYTE_COST * self.nbytes + VECTOR_COST * source.view.columns

    def __dealloc__(self):
        self.release()

    cdef int fill(self) except -1 nogil:
        cdef Vector[Index] columns = Vector[Index](self.source.view.columns)
        cdef Index j
        for j in range(self.source.view.columns):
            columns[j] = j
        self.roundings.resize(columns.size())
        self.entries = <int8_t*>reserve(<size_t>self.nbytes)
        try:
            self.visit(columns.data(), columns.size(), NULL, NULL)
            j = -1
        finally:
            if j >= 0:
                self.release()
        return 0

    cdef void release(self) noexcept nogil:
        release_pages(self.entries)
        self.entries = NULL

    cdef int multiply(self, const double* v, double* sums, double* errors) except -1 nogil:
        """X^T v lies within `errors` of `sums`, by the Cauchy-Schwarz inequality."""
        cdef Index j
        self.padded.load(v, self.source.view.rows)
        self.padded.resize(self.length)
        self.shorts.resize(self.length)
        cdef Rounding own = simd.round_to_shorts(self.length, self.padded.data(), self.shorts.data())
        cdef BytesJob job = BytesJob(self.entries, self.shorts.data(), sums, self.length,
                                     self.source.view.columns, parts_for(self.cost, PART_COST))
        self.control.run(bytes_task, &job, job.parts)
        for j in range(job.count):
            sums[j] *= self.roundings[j].step * own.step
            errors[j] = (self.roundings[j].error * (own.norm + own.error)
                         + self.roundings[j].norm * own.error)
        return 0

    cdef int multiply_exactly(self, const double* v, const Vector[Index]& columns,
                              double* sums) except -1 nogil:
        """Set those entries of `sums` from X itself."""
        return self.visit(columns.data(), columns.size(), v, sums)

    cdef int visit(self, const Index* columns, Index count, const double* v,
                   double* sums) except -1 nogil:
        cdef Index width = self.block_columns, first = 0
        cdef int blocks = min(<Index>MOST_PARTS, (count + width - 1) // width)
        cdef Vector[double] buffers = Vector[double](
            self.control.most_threads(blocks) * min(width, count) * self.length)
        cdef BlockJob job = BlockJob(<void*>self, NULL, 0, buffers.data(), v, sums)
        while first < count:
            self.control.poll()
            job.columns, job.count = columns + first, min(count - first, blocks * width)
            self.control.run(block_task, &job, (job.count + width - 1) // width)
            first += job.count
        return 0
