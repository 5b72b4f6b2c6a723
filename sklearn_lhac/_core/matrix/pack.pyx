"""The working set's columns, stored so that they can be read without the rest of X."""

# uses: GROWTH, Matrix, Panels

from libc.math cimport frexp, ldexp
from libc.stdint cimport int32_t

from sklearn_lhac._core.kernels cimport COLUMNS, CSR, Gather, simd
from sklearn_lhac._core.runtime cimport (
    Control, Index, Vector, is_on, padded_bytes, parts_for, release_pages, reserve,
)


cdef double EXACT_BYTES = 2e6  # below this, float32 would save nothing worth having


cdef struct CopyJob:
    void* pack
    int parts


cdef void copy_task(void* context, int part, int thread) noexcept nogil:
    cdef CopyJob* job = <CopyJob*>context
    (<Pack>job.pack).copy_rows(part, job.parts)


cdef class Pack(Matrix):
    """Some columns of `source`, each times `scale`, in the `budget` of bytes that the owner sets.

    Columns of a row-major array are copied, centred, and kept from one working set to
    the next; many of them are `rounded` to float32. A column-major array needs no copy,
    unless rows are picked. Sparse columns are transposed into `panels` for each working set, unless
    those already hold all of them.
    """

    def __init__(self, Matrix source, Control control):
        self.source, self.control = source, control
        self.view.rows, self.panels = source.view.rows, Panels(source, control)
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

    cdef bint rounds(self, bint may_round) noexcept nogil:
        return (may_round and 8.0 * self.view.rows * self.view.columns > EXACT_BYTES
                and is_on("float32 packs"))

    cdef double dense_bytes(self, bint may_round) noexcept nogil:
        """The memory that the columns last named would take."""
        return 0 if self.needs_no_copy() else <double>self.view.columns * padded_bytes(
            self.view.rows * (4 if self.rounds(may_round) else 8))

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

    cdef int add_places(self, Index count, Index stride) except -1 nogil:
        """Make room for `count` more dense columns. Those that are stored stay where they are."""
        self.chunks.push_back(NULL)  # first, so that no failure can lose the memory
        cdef char* chunk = <char*>reserve(count * stride)
        self.chunks[self.chunks.size() - 1] = chunk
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
        self.missing_value.resize(self.view.columns if self.source.view.fill else 0)
        for i in range(<Index>self.missing_value.size()):
            self.missing_value[i] = self.source.missing_value[self.features[i]]
        self.view.single, self.view.center = self.source.view.single, self.center.data()
        self.view.coding, self.view.fill = self.source.view.coding, self.missing_value.data()
        return True

    cdef int copy_columns(self, bint may_round) except -1 nogil:
        cdef bint single = self.rounds(may_round)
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

    cdef int transpose_everything(self) except -1 nogil:
        """Put all columns of a sparse source in the `panels`; False if they do not fit."""
        cdef Index j, count = self.source.view.columns
        cdef Vector[Index] features = Vector[Index](count)
        cdef Vector[int32_t] column_of = Vector[int32_t](count)
        for j in range(count):
            features[j] = column_of[j] = j
        self.has_everything = self.panels.fill(features, column_of.data(), self.budget)
        return self.has_everything

    cdef int transpose_rows(self) except -1 nogil:
        self.has_everything &= self.panels.nbytes <= self.budget
        if self.has_everything:
            return self.point_at_runs()
        if not self.panels.fill(self.features, self.column_of.data(), self.budget):
            return False
        self.view, self.entries = self.panels.view, self.panels.entries
        return True

    cdef int point_at_runs(self) except -1 nogil:
        cdef Index first = 0, feature
        self.starts.clear()
        self.ends.clear()
        self.patterns.clear()
        self.entries = 0
        for feature in self.features:
            self.patterns.push_back(self.panels.patterns[feature])
        while first < <Index>self.panels.starts.size() - 2:
            for feature in self.features:
                self.starts.push_back(self.panels.view.starts[first + feature])
                self.ends.push_back(self.panels.view.ends[first + feature])
                self.entries += self.ends.back() - self.starts.back()
            first += self.panels.view.columns
        self.view = self.panels.view
        self.view.columns, self.view.patterns = self.features.size(), self.patterns.data()
        self.view.starts, self.view.ends = self.starts.data(), self.ends.data()
        return True
