from libc.stdint cimport uint64_t

from sklearn_lhac._core.kernels cimport View
from sklearn_lhac._core.runtime cimport Index, Vector


# From this many outputs on, a matrix may be multiplied by all of them at once.
cdef enum:
    MANY_OUTPUTS = 3


cdef class Matrix:
    cdef View view
    cdef object owners
    cdef Vector[const void*] column_data
    cdef Vector[double] center, missing_value
    cdef Index stored_rows, block_rows, blocks
    cdef int parts
    cdef double cost
    cdef readonly double entries, nbytes

    cdef void plan(self, Index outputs) noexcept nogil
    cdef void lengthen_blocks(self) noexcept nogil
    cdef Index first_row(self, int part) noexcept nogil


cdef inline int mark(Vector[uint64_t]& bits, Index size, Vector[Index]& members) except -1 nogil:
    # Make `bits` the set of the non-negative members.
    cdef Index member
    bits.assign(size // 64 + 1, 0)
    for member in members:
        if member >= 0:
            bits[member // 64] |= <uint64_t>1 << (member % 64)
    return 0
