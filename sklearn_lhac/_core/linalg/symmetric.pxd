from blas_integer cimport blas_int

from sklearn_lhac._core.runtime cimport Control, Index


cdef void mirror(double* matrix, Index size, Index stride, bint downwards=*) noexcept nogil
cdef double factorize_dense(double* matrix, int order, blas_int stride,
                            Control control) except? -1 nogil
cdef int invert_factored(double* matrix, int order, blas_int stride, Control control) except -1 nogil
