from libc.stdint cimport int32_t

from .arrays cimport Index
from .cholesky cimport Cholesky


cdef double least_eigenvalue(Cholesky inverse, const int32_t* row, const int32_t* column,
                             const double* step, Index count) except? -1 nogil
