from sklearn_lhac._core.runtime cimport Control, Index, Vector


cdef class DenseSeed(Seed):
    cdef Control control
    cdef Factor factor
    cdef Vector[double] matrix, spread, column, added
    cdef Vector[Index] place, slot_of, place_in, position, listed
    cdef Index stride, places
    cdef double ridge

    cdef int adopt(self, Index size, Index stride) except -1 nogil
    cdef int follow(self, const Vector[Index]& origin, Vector[Index]& lacking) except -1 nogil
    cdef int add_places(self, Index places) except -1 nogil
    cdef int set_row(self, Index j, const double* row) except -1 nogil
    cdef int take_stock(self) except -1 nogil
    cdef void release(self) noexcept nogil
    cdef int factorize(self, const Face* face) except -1 nogil
    cdef int append(self, const Face* face, double least_share) except -1 nogil
    cdef int remove(self, const Vector[Index]& leaving) except -1 nogil
    cdef void write_row(self, const Face* face, Index slot, Index first) noexcept nogil
