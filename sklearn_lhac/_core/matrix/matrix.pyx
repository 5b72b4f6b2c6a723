"""The user's X, read in place whatever its layout and precision."""

from libc.stdint cimport int64_t

import numpy as np

from sklearn_lhac._core.kernels cimport (
    CALLS, COLUMNS, CSR, FLOATS, INT8, INT16, PANELS, ROWS, UINT8, UINT16, WIDENED_ROWS, View,
    simd,
)
from sklearn_lhac._core.runtime cimport Control, Index, address, load_doubles, parts_for


cdef double CACHE_BYTES = 200_000  # what a block of rows may take of the level-2 cache
cdef Index BLOCK_ROWS = 256  # in a block of rows: enough to hide the calls
cdef Index COLUMN_BLOCK_ROWS = 2048  # the same for columns, which must be read in long runs
cdef Index LEAST_COLUMN_BLOCK_ROWS = 128  # shorter runs lose more than the cache saves
cdef Index MANY_OUTPUTS_ROWS = 48  # with fewer, updating so many gradients would outweigh the products
CODINGS = {
    np.dtype(name): coding for name, coding in [
        ("float64", FLOATS), ("float32", FLOATS), ("bool", UINT8), ("int8", INT8), ("uint8", UINT8),
        ("int16", INT16), ("uint16", UINT16),
    ]
}


cdef double dense_products_cost(double entries, double itemsize) noexcept nogil:
    """Of a product and its transpose."""
    cdef bint is_cached = entries * itemsize < LAST_CACHE_BYTES
    return entries * (DENSE_ENTRY_COST if is_cached else BYTE_COST * itemsize)


cdef struct MomentsJob:
    const View* X
    const double* weight
    double* out
    int parts


cdef void add_moments(void* context, int part, int thread) noexcept nogil:
    cdef MomentsJob* job = <MomentsJob*>context
    cdef Index begin = job.X.rows * part // job.parts, end = job.X.rows * (part + 1) // job.parts
    simd.moments(job.X, begin, end, job.weight + begin, job.out + part * 4 * job.X.columns)


cdef class Matrix:
    """A CSR matrix, or a dense array with contiguous rows or columns, minus `center`.

    X may also be the CallColumns of genotypes, which give each column's address and `fill`.

    Given ascending `picks`, it stands for those rows alone, and `entries` and `nbytes` are theirs.

    Only dense layouts subtract the centre, entry by entry, which keeps columns with huge
    means accurate. Work is cut into `parts` for threads, and those into blocks of rows
    that stay in cache from the product with X to the one with its transpose.
    """

    def __init__(self, X, center, picks=None):
        self.stored_rows, self.view.columns = X.shape
        self.view.rows = self.stored_rows if picks is None else len(picks)
        self.view.single, self.owners = X.dtype == np.float32, [X]
        load_doubles(self.center, center)
        self.view.center, self.entries = self.center.data(), self.view.rows * self.view.columns
        if isinstance(X, np.ndarray):
            self.point_at_array(X)
        elif hasattr(X, "fill"):
            self.point_at_calls(X)
        else:
            self.point_at_sparse(X, picks)
        if picks is not None:
            picks = np.ascontiguousarray(picks, np.intp)
            self.owners.append(picks)
            self.view.picks = <Index*>address(picks, np.intp)
        self.plan(1)

    def point_at_array(self, X):
        cdef Index j, stride
        self.view.coding = CODINGS[X.dtype]
        self.view.data, self.nbytes = address(X, X.dtype), self.entries * X.itemsize
        if (X.strides[0] != X.itemsize) if X.shape[1] == 1 else X.strides[1] == X.itemsize:
            self.view.layout, self.view.stride = ROWS, X.strides[0] // X.itemsize
        elif X.strides[0] == X.itemsize or X.shape[0] <= 1:
            self.view.layout, stride = COLUMNS, X.strides[1]
            for j in range(self.view.columns):
                self.column_data.push_back(<const char*>self.view.data + j * stride)
            self.view.column_data = self.column_data.data()
        else:
            raise ValueError("X needs contiguous rows or columns.")

    def point_at_calls(self, X):
        addresses = X.addresses()
        self.column_data.load(<const void**>address(addresses, np.uintp), self.view.columns)
        load_doubles(self.missing_value, X.fill)
        self.view.layout, self.view.coding, self.nbytes = COLUMNS, CALLS, self.entries / 4
        self.view.column_data, self.view.fill = self.column_data.data(), self.missing_value.data()

    def point_at_sparse(self, X, picks):
        self.owners = data, indices, starts = [X.data, X.indices, X.indptr.astype(np.int64)]
        self.view.layout, self.view.wide_indices = CSR, indices.dtype == np.int64
        self.view.data = address(data, np.float32 if self.view.single else np.float64)
        self.view.indices = address(indices, np.int64 if self.view.wide_indices else np.int32)
        self.view.starts = <int64_t*>address(starts, np.int64)
        self.view.ends = self.view.starts + 1
        self.entries = X.nnz if picks is None else (starts[picks + 1] - starts[picks]).sum()
        self.nbytes = self.entries * (data.itemsize + indices.itemsize)

    cdef void plan(self, Index outputs) noexcept nogil:
        """Set the cost of one product and its transpose, and how the rows are cut."""
        cdef Index rows = self.view.rows, columns = max(1, self.view.columns)
        cdef double itemsize = 4 if self.view.single else 8, row_bytes = itemsize * columns
        if self.view.layout == CSR or self.view.layout == PANELS:
            self.cost = SPARSE_ENTRY_COST * self.entries
        elif self.view.coding != FLOATS:
            self.cost = self.entries * (DENSE_ENTRY_COST if self.view.coding == CALLS else WIDENED_COST)
        else:
            self.cost = dense_products_cost(self.entries, itemsize)
        # A part must repay clearing and adding up a gradient of its own, which CSR reaches at random.
        cdef double upkeep = columns * outputs * VECTOR_COST * (1 if self.view.layout == CSR else 0.4)
        self.parts = parts_for((self.cost + ROW_COST * rows) * outputs, PART_COST + upkeep)
        if self.view.layout == PANELS:
            self.block_rows = self.view.panel_rows
        elif self.view.layout == CSR:
            self.block_rows = BLOCK_ROWS
        elif self.view.layout == ROWS and self.view.coding != FLOATS:
            self.block_rows = WIDENED_ROWS
        elif self.view.layout == ROWS and outputs >= MANY_OUTPUTS:
            self.block_rows = MANY_OUTPUTS_ROWS
        elif self.view.layout == ROWS:
            self.block_rows = min(BLOCK_ROWS, max(1, <Index>(CACHE_BYTES / row_bytes / 16)) * 8)
        elif self.view.coding != FLOATS:  # a number of blocks that threads can share evenly
            self.blocks = 2 * parts_for(rows, COLUMN_BLOCK_ROWS)
            self.block_rows = min(2 * COLUMN_BLOCK_ROWS, (rows // self.blocks // 16 + 1) * 16)
        else:
            self.block_rows = min(COLUMN_BLOCK_ROWS, max(
                LEAST_COLUMN_BLOCK_ROWS, <Index>(CACHE_BYTES / row_bytes / 16) * 16))
        self.blocks = (rows + self.block_rows - 1) // self.block_rows
        while self.parts > 1 and self.parts > self.blocks:
            self.parts //= 2

    cdef void lengthen_blocks(self) noexcept nogil:
        """For a product that goes one way only, and so gains nothing from blocks that stay in cache."""
        if self.view.layout == COLUMNS and self.view.coding == FLOATS:
            self.block_rows = min(COLUMN_BLOCK_ROWS, (self.view.rows + 1) // 2)
            self.blocks = (self.view.rows + self.block_rows - 1) // self.block_rows
            self.parts = min(self.parts, self.blocks)

    cdef Index first_row(self, int part) noexcept nogil:
        return min(self.view.rows, self.blocks * part // self.parts * self.block_rows)

    def moments(self, weight, Control control):
        """Weighted sums over stored entries of d, d^2 and |d|, with d = x - center.

        A fourth row holds, for sparse X, the weight of the rows that store each column.
        For genotypes, the four rows have the weight of each code instead.
        """
        cdef Index width = 4 * self.view.columns
        cdef int part, parts = min(self.parts, parts_for(self.entries, 4.0 * width))
        weight = np.ascontiguousarray(weight, np.float64)
        sums = np.zeros((parts, width))
        cdef double* out = <double*>address(sums, np.float64)
        cdef MomentsJob job = MomentsJob(&self.view, <double*>address(weight, np.float64), out, parts)
        with nogil:
            control.run(add_moments, &job, parts)
        for part in range(1, parts):
            simd.axpy(width, 1, out + part * width, out)
        return sums[0].reshape(-1, 4).T if self.view.layout == CSR else sums[0].reshape(4, -1)
