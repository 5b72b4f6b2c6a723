from sklearn_lhac._core.penalty.penalty cimport Penalty
from sklearn_lhac._core.runtime.vector cimport Vector
from .kronecker_seed cimport KroneckerSeed


cdef class AdmmSeed(KroneckerSeed):
    cdef Vector[float] basis, spectrum, residual, scratch
    cdef double bend

    cdef void add_inverse(self, double sign) noexcept nogil
    cdef int start_duals(self, Penalty penalty, const double* gradient, const double* slope,
                         const double* z) except -1 nogil
    cdef double iterate(self, Penalty penalty, const double* x, const double* gradient, double* z,
                        double rho) except? -1 nogil
    cdef int diagonalise(self) except -1 nogil
    cdef double coupling(self, Penalty penalty, const double* z) noexcept nogil
    cdef int product(self, char* left_op, const float* left, char* right_op, const float* right,
                     float* out) except -1 nogil
    cdef int resolve(self, double rho) except -1 nogil
