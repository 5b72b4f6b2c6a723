from libcpp.vector cimport vector


cdef extern from "simd/kernels.h":
    ctypedef Py_ssize_t Index


cdef void* address(array, dtype) except? NULL
cdef int load_doubles(vector[double]& out, array) except -1
cdef int load_indices(vector[Index]& out, array) except -1
cdef object doubles_array(const double* data, Index count)
cdef object indices_array(const Index* data, Index count)
cdef void* reserve(size_t size) except NULL nogil
