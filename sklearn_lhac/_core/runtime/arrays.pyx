"""Moving numbers between NumPy arrays and the core's own memory."""

from cpython.buffer cimport PyBUF_STRIDES, PyBuffer_Release, PyObject_GetBuffer
from libc.string cimport memcpy

import numpy as np


cdef extern from "runtime/pages.h":
    void* reserve_pages(size_t size) nogil


cdef void* address(array, dtype) except? NULL:
    """The first element of an array that the caller keeps alive."""
    cdef Py_buffer buffer
    if array.dtype != dtype:
        raise TypeError(f"Expected an array of {np.dtype(dtype)}, got {array.dtype}.")
    PyObject_GetBuffer(array, &buffer, PyBUF_STRIDES)
    cdef void* first = buffer.buf
    PyBuffer_Release(&buffer)
    return first


cdef int load_doubles(Vector[double]& out, array) except -1:
    """Copy an array into `out`; None leaves it empty."""
    array = np.ascontiguousarray(() if array is None else array, np.float64)
    cdef double* first = <double*>address(array, np.float64)
    out.load(first, array.size)
    return 0


cdef int load_indices(Vector[Index]& out, array) except -1:
    array = np.ascontiguousarray(() if array is None else array, np.intp)
    cdef Index* first = <Index*>address(array, np.intp)
    out.load(first, array.size)
    return 0


cdef object copy_out(const void* data, Index count, dtype):
    array = np.empty(count, dtype)
    if count:
        memcpy(address(array, dtype), data, array.nbytes)
    return array


cdef object doubles_array(const double* data, Index count):
    return copy_out(data, count, np.float64)


cdef object indices_array(const Index* data, Index count):
    return copy_out(data, count, np.intp)


cdef void* reserve(size_t size) except NULL nogil:
    """Uninitialised memory, to be given to `release_pages`. Untouched pages cost nothing."""
    cdef void* memory = reserve_pages(size + 64)
    if memory == NULL:
        with gil:
            raise MemoryError(f"The solver could not allocate {size} bytes.")
    return memory
