from libc.stdint cimport int32_t

from sklearn_lhac._core.runtime cimport Control, Index, Vector


# The positions from `first` on, `width` of them, and `height` later ones listed from `rest_start`.
# Their panel starts at `offset`, and has `width` rows of width + height entries.
cdef struct Supernode:
    Index first, rest_start, offset
    int width, height


cdef class SupernodalCholesky:
    cdef Control control
    cdef readonly Index order, entries
    cdef readonly double cost
    cdef double memory
    cdef Vector[Supernode] nodes
    cdef Vector[Index] position, variable, owner, rest, slots, places
    cdef Vector[double] panels, inverse, scratch
    cdef bint has_corners

    cdef int analyse(self, const int32_t* row, const int32_t* column, Index count) except -1 nogil
    cdef int lay_out(self, MinimumDegree ordering) except -1 nogil
    cdef Index slot(self, Index i, Index j) noexcept nogil
    cdef Index find_row(self, const Supernode* node, Index a) noexcept nogil
    cdef double factorize(self, const double* values) except? -1 nogil
    cdef double eliminate(self, const Supernode* node) except? -1 nogil
    cdef int invert_corners(self) except -1 nogil
    cdef int invert(self) except -1 nogil
    cdef int extend_inverse(self, const Supernode* node) except -1 nogil
    cdef double* whole_inverse(self, Index stride) except NULL nogil
    cdef int invert_row(self, const Supernode* node, Index r, Index stride) except -1 nogil
