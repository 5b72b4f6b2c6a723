"""The Hessian of -log det T as the product D -> W D W, or W kron W, with W the inverse of T."""

from libc.stdint cimport int32_t, uint64_t
from libc.string cimport memset

from sklearn_lhac._core.kernels cimport STRIP, SparseRows, simd
from sklearn_lhac._core.model cimport Face, Seed
from sklearn_lhac._core.runtime cimport (
    MOST_PARTS, Control, Index, Vector, parts_for, release_pages, reserve, shuffle,
)


cdef int KRONECKER_SWEEPS = 100  # many, as fresh curvature costs a factorisation
cdef double PRODUCTS_PER_NEWTON_STEP = 15  # each with its preconditioning


# A symmetric sparse matrix by rows. Listed variable i is stored at places[2 i] and
# places[2 i + 1], which are the same on the diagonal.
cdef struct Pattern:
    SparseRows view
    Vector[Index] starts, places
    Vector[int32_t] columns
    Vector[double] values


cdef struct ProductJob:
    void* seed
    const char* matrix
    const Index* variables
    double* out


cdef void strip_task(void* context, int strip, int thread) noexcept nogil:
    cdef ProductJob* job = <ProductJob*>context
    (<KroneckerSeed>job.seed).apply_strip(job.matrix, job.variables, job.out, strip, thread)


cdef class KroneckerSeed(Seed):
    """Variables are entries of the upper triangle, in order; each stands for two.

    (W D W)[i, j] is row j of W times column i of D W. Those columns are made a strip at a
    time, from the sparse D, as a sweep reaches them: all reads are contiguous and no dense
    D W is kept. The inverse of the whole Hessian is R -> T R T, which preconditions a
    face. The owner fills `inverse` and `precision`, in float32 unless that has failed.
    """

    cdef Control control
    cdef Index order, stride, itemsize, strip_start
    cdef bint single
    cdef const int32_t* row
    cdef const int32_t* column
    cdef char* memory
    cdef char* inverse
    cdef char* precision
    cdef char* strips
    cdef Pattern moved, probe
    cdef Vector[Index] probed, first_in_strip
    cdef Vector[double] halved

    def __init__(self, Index order, Control control):
        self.order, self.control = order, control
        self.stride = ((order + STRIP - 1) // STRIP | 1) * STRIP
        self.coupled = self.needs_own_order = self.defers_newton = True
        self.sweep_limit, self.usual_products = KRONECKER_SWEEPS, PRODUCTS_PER_NEWTON_STEP

    def __dealloc__(self):
        release_pages(self.memory)

    cdef int allocate(self, bint single) except -1 nogil:
        self.single, self.itemsize = single, 4 if single else 8
        cdef Index square = self.order * self.stride * self.itemsize
        release_pages(self.memory)
        self.memory = NULL
        self.memory = <char*>reserve(
            2 * square + MOST_PARTS * 3 * STRIP * self.stride * self.itemsize)
        memset(self.memory, 0, 2 * square)
        self.inverse, self.precision = self.memory, self.memory + square
        self.strips = self.memory + 2 * square
        return 0

    cdef int adopt(self, const int32_t* row, const int32_t* column, Index size) except -1 nogil:
        """Take up a working set, once the matrices are filled."""
        cdef Index v, i, j
        self.row, self.column, self.size = row, column, size
        self.entry_cost = SPARSE_RUN_COST + CACHED_ENTRY_COST * self.order * self.itemsize / 4
        self.move_cost = SPARSE_RUN_COST
        self.diagonal.resize(size)
        self.probed.resize(size)
        for v in range(size):
            i, j, self.probed[v] = row[v], column[v], v
            self.diagonal[v] = load(self, self.inverse, i * self.stride + j) ** 2
            if i != j:
                self.diagonal[v] += (load(self, self.inverse, i * (self.stride + 1))
                                     * load(self, self.inverse, j * (self.stride + 1)))
                self.diagonal[v] *= 2
        self.lay_out(&self.moved, self.probed.data(), size)
        self.probed.clear()
        return 0

    cdef int lay_out(self, Pattern* pattern, const Index* variables, Index count) except -1 nogil:
        cdef Index v, i, j
        pattern.starts.assign(self.order + 1, 0)
        for v in range(count):
            i, j = self.row[variables[v]], self.column[variables[v]]
            pattern.starts[i + 1] += 1
            pattern.starts[j + 1] += i != j
        for i in range(self.order):
            pattern.starts[i + 1] = pattern.starts[i] + (pattern.starts[i + 1] + 3) // 4 * 4
        cdef Vector[Index] cursor
        cursor.copy_from(pattern.starts)
        pattern.columns.assign(pattern.starts.back(), 0)
        pattern.values.assign(pattern.starts.back(), 0)
        pattern.places.resize(2 * count)
        for v in range(count):
            i, j = self.row[variables[v]], self.column[variables[v]]
            pattern.places[2 * v], pattern.places[2 * v + 1] = cursor[i], cursor[j]
            pattern.columns[cursor[i]], pattern.columns[cursor[j]] = j, i
            cursor[i] += 1
            cursor[j] += i != j
        pattern.view.rows, pattern.view.single = self.order, self.single
        pattern.view.starts, pattern.view.columns = pattern.starts.data(), pattern.columns.data()
        pattern.view.values = pattern.values.data()
        return 0

    cdef void fill_strip(self, Pattern* pattern, const char* matrix, Index start,
                         int thread) noexcept nogil:
        """Store columns start, start + 1, ... of pattern * matrix as rows."""
        cdef Index size = STRIP * self.stride * self.itemsize
        cdef char* own = self.strips + 3 * thread * size
        simd.strip(&pattern.view, matrix + start * self.itemsize, self.stride, own + size, own)

    cdef double read_strip(self, const char* matrix, Index j, int thread) noexcept nogil:
        cdef Index row_bytes = self.stride * self.itemsize
        cdef const char* left = matrix + self.column[j] * row_bytes
        cdef const char* right = self.strips + (3 * thread * STRIP + self.row[j] % STRIP) * row_bytes
        if self.single:
            return simd.dot_single(self.order, <const float*>left, <const float*>right)
        return simd.dot(self.order, <const double*>left, <const double*>right)

    cdef int reset(self) except -1 nogil:
        self.moved.values.assign(self.moved.values.size(), 0)
        self.strip_start = -1
        return 0

    cdef double entry(self, Index j) noexcept nogil:
        if self.strip_start != self.row[j] // STRIP * STRIP:
            self.strip_start = self.row[j] // STRIP * STRIP
            self.fill_strip(&self.moved, self.inverse, self.strip_start, 0)
        return self.read_strip(self.inverse, j, 0) * (1 if self.row[j] == self.column[j] else 2)

    cdef void move(self, Index v, double amount) noexcept nogil:
        cdef Index i = self.row[v], j = self.column[v], start = self.strip_start
        cdef double total = load(self, self.moved.values.data(), self.moved.places[2 * v]) + amount
        store(self, self.moved.values.data(), self.moved.places[2 * v], total)
        store(self, self.moved.values.data(), self.moved.places[2 * v + 1], total)
        if start != i // STRIP * STRIP:
            self.strip_start = -1
            return
        if i == j:
            amount /= 2
        simd.nudge(self.single, self.strips + i * self.itemsize, self.stride, amount,
                   self.inverse + (j * self.stride + start) * self.itemsize)
        simd.nudge(self.single, self.strips + j * self.itemsize, self.stride, amount,
                   self.inverse + (i * self.stride + start) * self.itemsize)

    cdef int reorder(self, Index* blocks, Index count, uint64_t* state) except -1 nogil:
        """Shuffle the strips, and the variables within each.

        A common factor makes neighbouring entries pull alike, which a sweep row by row
        handles very badly.
        """
        cdef Index strips = (self.order + STRIP - 1) // STRIP, i, strip, first = 0
        cdef Vector[Index] given, turn = Vector[Index](strips), cursor = Vector[Index](strips)
        given.load(blocks, count)
        for i in range(strips):
            turn[i] = i
        shuffle(state, turn.data(), strips)
        for i in given:
            cursor[self.row[i] // STRIP] += 1
        for strip in turn:
            cursor[strip], first = first, first + cursor[strip]
        for i in given:
            blocks[cursor[self.row[i] // STRIP]] = i
            cursor[self.row[i] // STRIP] += 1
        first = 0
        for strip in turn:
            shuffle(state, blocks + first, cursor[strip] - first)
            first = cursor[strip]
        return 0

    cdef int apply(self, const char* matrix, const Index* variables, Index count, const double* v,
                   double* out) except -1 nogil:
        """The listed entries of matrix * V * matrix."""
        cdef Index i, strip, strips = (self.order + STRIP - 1) // STRIP
        cdef bint same = <Index>self.probed.size() == count
        cdef ProductJob job = ProductJob(<void*>self, matrix, variables, out)
        if same:
            for i in range(count):
                same &= self.probed[i] == variables[i]
        if not same:
            self.probed.load(variables, count)
            self.lay_out(&self.probe, variables, count)
            self.first_in_strip.assign(strips + 1, 0)
            for i in range(count):
                self.first_in_strip[self.row[variables[i]] // STRIP + 1] += 1
            for i in range(strips):
                self.first_in_strip[i + 1] += self.first_in_strip[i]
        for i in range(count):
            store(self, self.probe.values.data(), self.probe.places[2 * i], v[i])
            store(self, self.probe.values.data(), self.probe.places[2 * i + 1], v[i])
        self.strip_start = -1
        if parts_for(count * self.entry_cost, PART_COST) > 1:
            self.control.run(strip_task, &job, strips)
        else:
            for strip in range(strips):
                strip_task(&job, strip, 0)
        return 0

    cdef void apply_strip(self, const char* matrix, const Index* variables, double* out, Index strip,
                          int thread) noexcept nogil:
        cdef Index i
        self.fill_strip(&self.probe, matrix, strip * STRIP, thread)
        for i in range(self.first_in_strip[strip], self.first_in_strip[strip + 1]):
            out[i] = self.read_strip(matrix, variables[i], thread)

    cdef int multiply(self, const Index* variables, Index count, const double* v,
                      double* out) except -1 nogil:
        cdef Index i
        self.apply(self.inverse, variables, count, v, out)
        for i in range(count):
            out[i] *= 1 if self.row[variables[i]] == self.column[variables[i]] else 2
        return 0

    cdef double newton_cost(self, Index count) noexcept nogil:
        return PRODUCTS_PER_NEWTON_STEP * count * (self.entry_cost + self.move_cost)

    cdef int precondition(self, const Face* face, const double* v, double* out) except -1 nogil:
        cdef Index i, j
        self.halved.resize(face.count)
        for i in range(face.count):
            j = face.variables[i]
            self.halved[i] = v[i] if self.row[j] == self.column[j] else v[i] / 2
        return self.apply(self.precision, face.variables, face.count, self.halved.data(), out)


cdef inline double load(KroneckerSeed seed, const void* array, Index at) noexcept nogil:
    return (<const float*>array)[at] if seed.single else (<const double*>array)[at]


cdef inline void store(KroneckerSeed seed, void* array, Index at, double value) noexcept nogil:
    if seed.single:
        (<float*>array)[at] = value
    else:
        (<double*>array)[at] = value
