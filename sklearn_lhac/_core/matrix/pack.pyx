"""The working set's columns, stored so that they can be read without the rest of X."""

from libc.math cimport frexp, ldexp
from libc.stdint cimport int64_t, uint16_t

from sklearn_lhac._core.kernels cimport COLUMNS, CSR, PANELS, Gather, simd
from sklearn_lhac._core.runtime cimport (
    Control, Index, Vector, is_on, padded_bytes, parts_for, release_pages, reserve,
)


cdef double EXACT_BYTES = 2e6  # below this, float32 would save nothing worth having
cdef Index MOST_PANEL_ROWS = 32768  # so that a panel's predictions fit the level-2 cache
cdef double PANEL_ENTRIES = 1e5  # the least that repay a panel of their own
cdef double RUN_ENTRIES = 60  # the same for each column, as a panel costs a run per column
# Room is reserved for this many times the need, so that a growing working set seldom asks again.
cdef double GROWTH = 4


cdef struct CopyJob:
    void* pack
    int parts


# Each thread has `width` entries of `columns` and of `values`, to hold one row.
cdef struct ScanJob:
    void* pack
    Index* columns
    double* values
    Index width
    bint write


cdef void copy_task(void* context, int part, int thread) noexcept nogil:
    cdef CopyJob* job = <CopyJob*>context
    (<Pack>job.pack).copy_rows(part, job.parts)


cdef void scan_task(void* context, int panel, int thread) noexcept nogil:
    cdef ScanJob* job = <ScanJob*>context
    (<Pack>job.pack).scan_panel(panel, job.columns + thread * job.width,
                                job.values + thread * job.width, job.write)


cdef class Pack(Matrix):
    """Some columns of `source`, each times `scale`, in `budget` bytes, which may be lowered.

    Columns of a row-major array are copied, centred, and kept from one working set to
    the next; many of them are `rounded` to float32. A column-major array needs no copy,
    unless rows are picked. Sparse rows are transposed, a panel at a time, and the source remembers
    which of its entries those were.
    """

    def __init__(self, Matrix source, double budget, Control control):
        self.source, self.control = source, control
        self.budget = self.largest_budget = budget
        self.view.rows = source.view.rows
        self.column_of.assign(source.view.columns, -1)

    def __dealloc__(self):
        self.release()

    cdef int assign(self, const Vector[Index]& features) except -1 nogil:
        """Name the columns, perhaps repeatedly, which sets `column_of`. `fill` copies them."""
        cdef Index i
        for i in self.features:
            self.column_of[i] = -1
        self.features.clear()
        for i in range(<Index>features.size()):
            if self.column_of[features[i]] < 0:
                self.column_of[features[i]] = self.features.size()
                self.features.push_back(features[i])
        self.source.view.hits = NULL
        self.source.view.knows_hits = False
        self.view.columns = self.features.size()
        return 0

    cdef bint needs_no_copy(self) noexcept nogil:
        return self.source.view.layout == COLUMNS and self.source.view.picks == NULL

    cdef double exact_bytes(self) noexcept nogil:
        """The memory that the dense columns last named would take, if they were not rounded."""
        return 0 if self.needs_no_copy() else <double>self.view.columns * padded_bytes(8 * self.view.rows)

    cdef int fill(self, bint may_round) except -1 nogil:
        """False if the columns do not fit, or are so many that X itself will do."""
        self.scale.assign(self.view.columns, 1)
        if self.source.view.layout == CSR:
            return self.transpose_rows()
        self.view.layout, self.entries = COLUMNS, <double>self.view.rows * self.view.columns
        self.column_data.resize(self.view.columns)
        self.view.column_data = self.column_data.data()
        if self.needs_no_copy():
            return self.point_at_columns()
        return self.copy_columns(may_round)

    cdef void release(self) noexcept nogil:
        cdef char* chunk
        for chunk in self.chunks:
            release_pages(chunk)
        self.chunks.clear()
        self.places.clear()
        self.stored_feature.clear()
        self.capacity = 0

    cdef char* add_chunk(self, size_t size) except NULL nogil:
        self.chunks.push_back(NULL)  # first, so that no failure can lose the memory
        cdef char* chunk = <char*>reserve(size)
        self.chunks[self.chunks.size() - 1] = chunk
        self.capacity += size
        return chunk

    cdef int add_places(self, Index count, Index stride) except -1 nogil:
        """Make room for `count` more dense columns. Those that are stored stay where they are."""
        cdef char* chunk = self.add_chunk(count * stride)
        cdef Index place
        for place in range(count):
            self.places.push_back(chunk + place * stride)
        return 0

    cdef int point_at_columns(self) except -1 nogil:
        cdef Index i
        self.center.resize(self.view.columns)
        for i in range(self.view.columns):
            self.column_data[i] = self.source.column_data[self.features[i]]
            self.center[i] = self.source.center[self.features[i]]
        self.view.single, self.view.center = self.source.view.single, self.center.data()
        return True

    cdef int copy_columns(self, bint may_round) except -1 nogil:
        cdef bint single = may_round and 8 * self.entries > EXACT_BYTES and is_on("float32 packs")
        cdef Index stride = padded_bytes(self.view.rows * (4 if single else 8))
        cdef Index room = min(self.source.view.columns, <Index>(self.budget / stride))
        cdef Index i, feature, place = 0
        cdef int exponent, parts
        if single != self.view.single or room < <Index>self.stored_feature.size():
            self.release()
        if self.view.columns > room:
            return False
        if self.places.empty():
            self.storage_of.assign(self.source.view.columns, -1)
        if self.view.columns > <Index>self.places.size():
            self.add_places(min(room, <Index>(GROWTH * self.view.columns)) - self.places.size(), stride)
        self.view.single = self.rounded = single
        self.fresh.clear()
        self.fresh_scale.clear()
        self.fresh_data.clear()
        for i in range(self.view.columns):
            feature = self.features[i]
            frexp(self.spread[feature], &exponent)
            self.scale[i] = ldexp(1, -exponent)  # keeps any units within float32's range
            if self.storage_of[feature] < 0:
                while (place < <Index>self.stored_feature.size()
                       and self.column_of[self.stored_feature[place]] >= 0):
                    place += 1
                if place == <Index>self.stored_feature.size():
                    self.stored_feature.push_back(feature)
                else:
                    self.storage_of[self.stored_feature[place]] = -1
                self.stored_feature[place], self.storage_of[feature] = feature, place
                self.fresh.push_back(feature)
                self.fresh_scale.push_back(self.scale[i])
                self.fresh_data.push_back(self.places[place])
            self.column_data[i] = self.places[self.storage_of[feature]]
        cdef double cost = <double>self.view.rows * self.fresh.size()
        parts = parts_for(cost, PART_COST)
        self.fresh_data.resize(self.fresh.size() * (1 + parts))
        cdef CopyJob job = CopyJob(<void*>self, parts)
        self.control.run(copy_task, &job, parts)
        return True

    cdef void copy_rows(self, Index part, Index parts) noexcept nogil:
        cdef Gather job
        cdef Index i
        job.rows = NULL
        job.weight = NULL
        job.first = self.view.rows * part // parts
        job.row_count = self.view.rows * (part + 1) // parts - job.first
        job.column_count, job.columns = self.fresh.size(), self.fresh.data()
        job.scale, job.single = self.fresh_scale.data(), self.view.single
        job.out = self.fresh_data.data() + (1 + part) * job.column_count
        for i in range(job.column_count):
            job.out[i] = <char*>self.fresh_data[i] + job.first * (4 if job.single else 8)
        simd.gather(&self.source.view, &job)

    cdef int transpose_rows(self) except -1 nogil:
        cdef Index rows = self.view.rows, columns = self.view.columns, panels, run, feature, count
        cdef Index itemsize = 4 if self.source.view.single else 8, width = columns + 17
        cdef double expected = 0
        cdef int threads, stage
        for feature in self.features:
            expected += self.density[feature] * rows
        panels = parts_for(expected + 4 * rows, PANEL_ENTRIES + RUN_ENTRIES * columns)
        while panels * MOST_PANEL_ROWS < rows:
            panels += 2 if panels > 1 else 1
        if expected * (itemsize + 2) + 16 * panels * columns > self.budget:
            self.release()
            return False
        self.view.layout, self.view.single = PANELS, self.source.view.single
        self.view.panel_rows = (rows + panels - 1) // panels
        panels = (rows + self.view.panel_rows - 1) // self.view.panel_rows
        threads = self.control.most_threads(panels)
        self.starts.assign(panels * columns + 2, 0)
        mark(self.wanted, self.source.view.columns, self.features)
        cdef Vector[Index] slots = Vector[Index](threads * width)
        cdef Vector[double] values = Vector[double](threads * width)
        cdef ScanJob job = ScanJob(<void*>self, slots.data(), values.data(), width, False)
        cdef Index stored_rows = self.source.stored_rows
        self.hits.resize(stored_rows + self.source.view.starts[stored_rows] // 64 + 1)
        self.source.view.hits = self.hits.data()
        # Counting two places ahead, then writing through the entry one place ahead,
        # leaves each run's start where it belongs.
        for stage in range(2):
            job.write = stage
            self.control.run(scan_task, &job, panels)
            self.source.view.knows_hits = True
            if stage == 0:
                for run in range(2, panels * columns + 2):
                    self.starts[run] += self.starts[run - 1]
                self.entries = count = self.starts.back()
                if count * (itemsize + 2) >= <Index>self.capacity:
                    self.release()
                    self.add_chunk(1 + (itemsize + 2) * <size_t>max(
                        self.entries, min(GROWTH * self.entries, self.source.entries)))
                self.view.data, self.view.indices = self.chunks[0], self.chunks[0] + count * itemsize
        self.view.starts = self.starts.data()
        return True

    cdef void scan_panel(self, Index panel, Index* columns, double* values, bint write) noexcept nogil:
        cdef int64_t* cursor = self.starts.data() + panel * self.view.columns + 2 - write
        cdef Index first = panel * self.view.panel_rows, row, count, i, at
        cdef uint16_t* indices = <uint16_t*>self.view.indices
        for row in range(first, min(first + self.view.panel_rows, self.view.rows)):
            count = simd.row_entries(&self.source.view, row, self.wanted.data(), columns, values)
            for i in range(count):
                columns[i] = self.column_of[columns[i]]
            for i in range(count):
                at = cursor[columns[i]]
                cursor[columns[i]] = at + 1
                if not write:
                    continue
                indices[at] = row - first
                if self.view.single:
                    (<float*>self.view.data)[at] = values[i]
                else:
                    (<double*>self.view.data)[at] = values[i]
