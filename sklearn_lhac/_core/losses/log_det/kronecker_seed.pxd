from libc.stdint cimport int32_t

from sklearn_lhac._core.linalg.kernels cimport SparseRows
from sklearn_lhac._core.model.seed cimport Seed
from sklearn_lhac._core.runtime.arrays cimport Index
from sklearn_lhac._core.runtime.control cimport Control
from sklearn_lhac._core.runtime.vector cimport Vector


# A symmetric sparse matrix by rows. Listed variable i is stored at places[2 i] and
# places[2 i + 1], which are the same on the diagonal.
cdef struct Pattern:
    SparseRows view
    Vector[Index] starts, places
    Vector[int32_t] columns
    Vector[double] values


cdef class KroneckerSeed(Seed):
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

    cdef int allocate(self, bint single) except -1 nogil
    cdef int lay_out(self, Pattern* pattern, const Index* variables, Index count) except -1 nogil
    cdef int adopt(self, const int32_t* row, const int32_t* column, Index size) except -1 nogil
    cdef void fill_strip(self, Pattern* pattern, const char* matrix, Index start,
                         int thread) noexcept nogil
    cdef double read_strip(self, const char* matrix, Index j, int thread) noexcept nogil
    cdef int apply(self, const char* matrix, const Index* variables, Index count, const double* v,
                   double* out) except -1 nogil
    cdef void apply_strip(self, const char* matrix, const Index* variables, double* out, Index strip,
                          int thread) noexcept nogil


cdef inline double load(KroneckerSeed seed, const void* array, Index at) noexcept nogil:
    return (<const float*>array)[at] if seed.single else (<const double*>array)[at]


cdef inline void store(KroneckerSeed seed, void* array, Index at, double value) noexcept nogil:
    if seed.single:
        (<float*>array)[at] = value
    else:
        (<double*>array)[at] = value
