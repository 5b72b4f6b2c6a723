cdef extern from "kernels/kernels.h":
    ctypedef Py_ssize_t Index


cdef extern from "runtime/pages.h":
    void release_pages(void* memory) nogil


cdef void* address(array, dtype) except? NULL
cdef int load_doubles(Vector[double]& out, array) except -1
cdef int load_indices(Vector[Index]& out, array) except -1
cdef object doubles_array(const double* data, Index count)
cdef object indices_array(const Index* data, Index count)
cdef void* reserve(size_t size) except NULL nogil


cdef inline Index padded_bytes(Index size) noexcept nogil:
    """An odd number of cache lines, which keeps rows from falling into the same cache sets."""
    return ((size + 63) // 64 | 1) * 64
