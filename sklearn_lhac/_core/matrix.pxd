from libcpp.vector cimport vector

from .arrays cimport Index
from .kernels cimport View


cdef class Matrix:
    cdef View view
    cdef object owners
    cdef vector[const void*] column_data
    cdef vector[double] center
    cdef Index block_rows, blocks
    cdef int parts
    cdef double cost
    cdef readonly double entries, nbytes

    cdef void plan(self, Index outputs) noexcept nogil
    cdef Index first_row(self, int part) noexcept nogil
