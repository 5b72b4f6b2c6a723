"""Some columns of a CSR matrix, transposed a panel of rows at a time."""

# uses: Matrix

from libc.stdint cimport int32_t, int64_t, uint16_t, uint8_t
from libc.string cimport memcmp

from sklearn_lhac._core.kernels cimport PANELS, Pattern, simd
from sklearn_lhac._core.runtime cimport Control, Index, Vector, parts_for, release_pages, reserve


cdef Index MOST_PANEL_ROWS = 32768  # so that a panel's predictions fit the level-2 cache
cdef double PANEL_ENTRIES = 1e5  # the least that repay a panel of their own
cdef double RUN_ENTRIES = 60  # the same for each column, as a panel costs a run per column
cdef double LEAST_BIT_DENSITY = 1.0 / 16  # bits for a sparser column would be slower than its indices
# Room is reserved for this many times the need, so that a growing working set seldom asks again.
cdef double GROWTH = 4


cdef void scan_task(void* context, int panel, int thread) noexcept nogil:
    (<Panels>(<ScanJob*>context).panels).scan(<ScanJob*>context, panel, thread)


cdef class Panels(Matrix):
    """The owner sets `density`, which is each of the source's columns' stored share.

    The source remembers which of its entries were taken, so that it finds them faster again.
    """

    def __init__(self, Matrix source, Control control):
        self.source, self.control = source, control
        self.view.layout, self.view.rows = PANELS, source.view.rows
        self.view.single = source.view.single

    def __dealloc__(self):
        self.release()

    cdef void release(self) noexcept nogil:
        release_pages(self.memory)
        self.memory = NULL
        self.capacity = 0

    cdef int fill(self, Vector[Index]& features, const int32_t* column_of,
                  double budget) except -1 nogil:
        """Put each of the features at its `column_of`; False if they do not fit the budget."""
        cdef Index rows = self.view.rows, columns = features.size(), width = columns + 17
        cdef Index panels, feature, stored_rows = self.source.stored_rows
        cdef double expected = 0
        for feature in features:
            expected += self.density[feature] * rows
        panels = parts_for(expected + 4 * rows, PANEL_ENTRIES + RUN_ENTRIES * columns)
        while panels * MOST_PANEL_ROWS < rows:
            panels += 2 if panels > 1 else 1
        self.nbytes = expected * (6 if self.view.single else 10) + 16 * panels * columns
        if self.nbytes > budget:
            self.release()
            return False
        self.view.columns = columns
        self.view.panel_rows = (rows + 8 * panels - 1) // (8 * panels) * 8
        panels = (rows + self.view.panel_rows - 1) // self.view.panel_rows
        cdef int threads = self.control.most_threads(panels)
        cdef Vector[Index] slots = Vector[Index](threads * width)
        cdef Vector[double] values = Vector[double](threads * width)
        cdef ScanJob job = ScanJob(<void*>self, column_of, slots.data(), values.data(), width, False)
        mark(self.wanted, self.source.view.columns, features)
        self.hits.resize(stored_rows + self.source.view.starts[stored_rows] // 64 + 1)
        self.source.view.hits, self.source.view.knows_hits = self.hits.data(), False
        # Counting two places ahead, then writing through the entry one place ahead,
        # leaves each run's start where it belongs.
        self.starts.assign(panels * columns + 2, 0)
        self.control.run(scan_task, &job, panels)
        self.source.view.knows_hits = job.write = True
        self.make_room()
        self.control.run(scan_task, &job, panels)
        self.view.starts = self.starts.data()
        self.view.ends = self.view.starts + 1
        self.find_patterns()
        return True

    cdef int make_room(self) except -1 nogil:
        """Turn the counts of the runs into their starts."""
        cdef Index run, itemsize = 4 if self.view.single else 8
        for run in range(2, <Index>self.starts.size()):
            self.starts[run] += self.starts[run - 1]
        self.entries = self.starts.back()
        cdef size_t room = 1 + (itemsize + 2) * <size_t>max(
            self.entries, min(GROWTH * self.entries, self.source.entries))
        if self.entries * (itemsize + 2) >= self.capacity:
            self.release()
            self.memory = <char*>reserve(room)
            self.capacity = room
        self.view.data, self.view.indices = self.memory, self.memory + self.starts.back() * itemsize
        return 0

    cdef void scan(self, const ScanJob* job, Index panel, int thread) noexcept nogil:
        cdef Index* columns = job.columns + thread * job.width
        cdef double* values = job.values + thread * job.width
        cdef bint write = job.write
        cdef int64_t* cursor = self.starts.data() + panel * self.view.columns + 2 - write
        cdef Index first = panel * self.view.panel_rows, row, count, i, at
        cdef uint16_t* indices = <uint16_t*>self.view.indices
        for row in range(first, min(first + self.view.panel_rows, self.view.rows)):
            count = simd.row_entries(&self.source.view, row, self.wanted.data(), columns, values)
            for i in range(count):
                columns[i] = job.column_of[columns[i]]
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

    cdef int find_patterns(self) except -1 nogil:
        """A run is uniform if it equals itself shifted by one entry."""
        cdef Index itemsize = 4 if self.view.single else 8, length = self.view.rows // 8 + 1
        cdef Index columns = self.view.columns, j, run, count, entries
        cdef Vector[Index] crowded
        cdef const char* first
        self.patterns.assign(columns, Pattern(True, NULL))
        self.view.patterns = self.patterns.data()
        for j in range(columns):
            run, entries = j, 0
            while run < <Index>self.starts.size() - 2 and self.patterns[j].is_uniform:
                first = self.memory + self.starts[run] * itemsize
                count = self.view.ends[run] - self.starts[run]
                self.patterns[j].is_uniform = count < 2 or not memcmp(first, first + itemsize,
                                                                      (count - 1) * itemsize)
                run, entries = run + columns, entries + count
            if self.patterns[j].is_uniform and entries > LEAST_BIT_DENSITY * self.view.rows:
                crowded.push_back(j)
        self.bits.assign(crowded.size() * length, 0)
        for j in range(<Index>crowded.size()):
            self.set_bits(crowded[j], &self.bits[j * length])
        return 0

    cdef void set_bits(self, Index column, uint8_t* bits) noexcept nogil:
        cdef const uint16_t* rows = <const uint16_t*>self.view.indices
        cdef Index run = column, entry
        self.patterns[column].bits = bits
        while run < <Index>self.starts.size() - 2:
            for entry in range(self.starts[run], self.starts[run + 1]):
                bits[rows[entry] >> 3] |= 1 << (rows[entry] & 7)
            run += self.view.columns
            bits += self.view.panel_rows // 8
