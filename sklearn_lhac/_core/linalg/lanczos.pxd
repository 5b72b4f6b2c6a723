from libc.stdint cimport int32_t

from sklearn_lhac._core.runtime.arrays cimport Index
from .sparse_cholesky cimport SparseCholesky


cdef double least_eigenvalue(SparseCholesky inverse, const int32_t* row, const int32_t* column,
                             const double* step, Index count) except? -1 nogil
