"""The whole inverse of a sparse matrix, a few columns at a time."""

# uses: SupernodalCholesky

from libc.math cimport fabs
from libc.string cimport memcpy, memset
from blas_integer cimport blas_int
from scipy.linalg.cython_blas cimport dgemm

from sklearn_lhac._core.kernels cimport simd
from sklearn_lhac._core.runtime cimport Index


cdef int MOST_AT_ONCE = 8  # tiles in memory, one for each thread
cdef int LEAST_PRODUCT = 8  # rows; fewer outputs do not repay a call to BLAS
cdef int PRODUCT_DEPTH = 64  # rows that are gathered for one such call


cdef void solve_task(void* tiles, int part, int thread) noexcept nogil:
    (<InverseTiles>tiles).solve(&(<InverseTiles>tiles).tiles[part])


cdef inline double* wake(Tile* tile, Index row) noexcept nogil:
    """The row, as zeros if it was dropped."""
    cdef double* values = &tile.values[row * TILE_COLUMNS]
    if tile.peaks[row] == 0:
        tile.peaks[row] = 1
        memset(values, 0, TILE_COLUMNS * sizeof(double))
    return values


cdef bint settle(Tile* tile, const Supernode* node, double negligible) noexcept nogil:
    """Set the peaks of the node's rows, dropping the negligible; return whether any is left."""
    cdef Index row, c
    cdef double peak, total = 0
    cdef const double* values
    for row in range(node.first, node.first + node.width):
        if tile.peaks[row] > 0:
            peak, values = 0, &tile.values[row * TILE_COLUMNS]
            for c in range(TILE_COLUMNS):
                peak = max(peak, fabs(values[c]))
            tile.peaks[row] = peak if peak > negligible else 0
            total += tile.peaks[row]
    return total > 0


cdef void multiply(Tile* tile, blas_int count, Index live, const double* panel, Index step,
                   Index live_step) noexcept nogil:
    """sums[a] = the sum over b < live of panel[a * step + places[b] * live_step] * values[rows[b]]."""
    cdef blas_int columns = TILE_COLUMNS, depth
    cdef double* factors = tile.factors.data()
    cdef const Index* places = tile.places.data()
    cdef double one = 1, kept = 0
    cdef Index a, b, first = 0
    if count < LEAST_PRODUCT:
        for a in range(count):
            for b in range(live):
                factors[b] = panel[a * step + places[b] * live_step]
            simd.combine(columns, live, factors, tile.rows.data(), tile.values.data(), columns,
                         &tile.sums[a * columns])
        return
    while first < live:
        depth = min(PRODUCT_DEPTH, live - first)
        for b in range(depth):
            memcpy(&tile.inputs[b * columns], &tile.values[tile.rows[first + b] * columns],
                   columns * sizeof(double))
        for a in range(count):
            for b in range(depth):
                factors[a * depth + b] = panel[a * step + places[first + b] * live_step]
        dgemm("N", "N", &columns, &count, &depth, &one, tile.inputs.data(), &columns, factors, &depth,
              &kept, tile.sums.data(), &columns)
        first, kept = first + depth, 1


cdef class InverseTiles:
    """After `restart`, each `take` gives the next columns, valid from their first row down.

    Rows with nothing above `negligible` are dropped: most, where the inverse decays along the graph.
    """

    def __init__(self, SupernodalCholesky cholesky):
        self.cholesky = cholesky

    cdef int restart(self, double negligible) except -1 nogil:
        cdef Index most = 1, order = self.cholesky.order, t
        cdef Supernode node
        self.cholesky.invert_corners()
        for node in self.cholesky.nodes:
            most = max(most, node.width + node.height)
        self.tiles.resize(self.cholesky.control.most_threads(MOST_AT_ONCE))
        for t in range(<Index>self.tiles.size()):
            self.tiles[t].values.resize(order * TILE_COLUMNS)
            self.tiles[t].peaks.resize(order)
            self.tiles[t].sums.resize(most * TILE_COLUMNS)
            self.tiles[t].factors.resize(most * PRODUCT_DEPTH)
            self.tiles[t].inputs.resize(PRODUCT_DEPTH * TILE_COLUMNS)
            self.tiles[t].rows.resize(most)
            self.tiles[t].places.resize(most)
        self.taken, self.negligible = 0, negligible
        return 0

    cdef Tile* take(self) except NULL nogil:
        cdef Index count = self.tiles.size(), t
        if self.taken % count == 0:
            for t in range(count):
                self.tiles[t].first = (self.taken + t) * TILE_COLUMNS
            self.cholesky.control.poll()
            self.cholesky.control.run(solve_task, <void*>self, count)
        self.taken += 1
        return &self.tiles[(self.taken - 1) % count]

    cdef void solve(self, Tile* tile) noexcept nogil:
        cdef Index order = self.cholesky.order, count = self.cholesky.nodes.size(), s, row
        if tile.first >= order:
            return
        cdef Index lowest = self.cholesky.owner[tile.first]
        for row in range(self.cholesky.nodes[lowest].first, order):
            tile.peaks[row] = 0
        for row in range(tile.first, min(tile.first + TILE_COLUMNS, order)):
            wake(tile, row)[row - tile.first] = 1
        for s in range(lowest, count):
            if settle(tile, &self.cholesky.nodes[s], self.negligible):
                self.send_up(tile, &self.cholesky.nodes[s])
        for s in range(count - 1, lowest - 1, -1):
            self.bring_down(tile, &self.cholesky.nodes[s])

    cdef void send_up(self, Tile* tile, const Supernode* node) noexcept nogil:
        """Add M' y to the rest, and turn the node's own y into A^-1 y."""
        cdef int stride = node.width + node.height
        cdef const Index* rest = self.cholesky.rest.data() + node.rest_start
        cdef Index a, live = 0
        for a in range(node.width):
            tile.rows[live], tile.places[live] = node.first + a, a
            live += tile.peaks[node.first + a] > 0
        multiply(tile, stride, live, &self.cholesky.panels[node.offset], 1, stride)
        for a in range(node.width):
            tile.peaks[node.first + a] = 1
        memcpy(&tile.values[node.first * TILE_COLUMNS], tile.sums.data(),
               node.width * TILE_COLUMNS * sizeof(double))
        for a in range(node.height):
            simd.axpy(TILE_COLUMNS, 1, &tile.sums[(node.width + a) * TILE_COLUMNS], wake(tile, rest[a]))

    cdef void bring_down(self, Tile* tile, const Supernode* node) noexcept nogil:
        """Add M times the finished rows of the rest to the node's own."""
        cdef const Index* rest = self.cholesky.rest.data() + node.rest_start
        cdef const double* peaks = tile.peaks.data()
        cdef Index* rows = tile.rows.data()
        cdef Index* places = tile.places.data()
        cdef Index a, live = 0
        for a in range(node.height):
            if peaks[rest[a]] > 0:
                rows[live], places[live] = rest[a], a
                live += 1
        if live:
            multiply(tile, node.width, live, &self.cholesky.panels[node.offset] + node.width,
                     node.width + node.height, 1)
            for a in range(node.width):
                simd.axpy(TILE_COLUMNS, 1, &tile.sums[a * TILE_COLUMNS], wake(tile, node.first + a))
        settle(tile, node, self.negligible)
