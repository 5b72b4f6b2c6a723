from sklearn_lhac._core.runtime cimport Index, Vector


cdef enum:
    TILE_COLUMNS = 32


# Row i of the columns from position `first` on is at values[i * TILE_COLUMNS], if peaks[i] > 0.
cdef struct Tile:
    Index first
    Vector[double] values, peaks, sums, factors, inputs
    Vector[Index] rows, places  # those that a product reads, and their places in the panel


cdef class InverseTiles:
    cdef SupernodalCholesky cholesky
    cdef Vector[Tile] tiles
    cdef Index taken
    cdef double negligible

    cdef int restart(self, double negligible) except -1 nogil
    cdef Tile* take(self) except NULL nogil
    cdef void solve(self, Tile* tile) noexcept nogil
    cdef void send_up(self, Tile* tile, const Supernode* node) noexcept nogil
    cdef void bring_down(self, Tile* tile, const Supernode* node) noexcept nogil
