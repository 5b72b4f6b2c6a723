from libc.stdint cimport int32_t

from sklearn_lhac._core.linalg.inverse_tiles cimport InverseTiles
from sklearn_lhac._core.runtime.arrays cimport Index
from sklearn_lhac._core.runtime.vector cimport Vector
from .column_sweeps cimport ColumnSweeps


# The tiles in one run of LINE rows: their places `across`, and their entries by rows.
cdef struct Band:
    Vector[int32_t] across
    Vector[float] entries


cdef struct Bound:
    int32_t row
    float center, radius


cdef class TiledSweeps(ColumnSweeps):
    cdef InverseTiles inverse
    cdef Index side, count
    cdef double budget
    cdef Vector[Band] bands
    cdef Vector[int32_t] index, touched
    cdef Vector[char] is_touched
    cdef Vector[Vector[Bound]] bounds
    cdef Vector[float] centers, radii

    cdef float* tile(self, Index down, Index across) noexcept nogil
    cdef int add_tile(self, Index down, Index across) except -1 nogil
    cdef float entry(self, Index i, Index j) noexcept nogil
    cdef double least_kept(self) noexcept nogil
    cdef int read_inverse(self) except -1 nogil
    cdef int touch(self, Index down) except -1 nogil
