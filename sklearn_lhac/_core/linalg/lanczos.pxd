from libc.stdint cimport int32_t

from sklearn_lhac._core.runtime cimport Index


cdef double least_eigenvalue(SparseCholesky inverse, const int32_t* row, const int32_t* column,
                             const double* step, Index count) except? -1 nogil
