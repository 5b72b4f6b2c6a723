from sklearn_lhac._core.linalg.sparse_cholesky cimport SparseCholesky
from .gaussian cimport GaussianLoss


cdef class LogDet(GaussianLoss):
    cdef const double* whole_gradient
    cdef SparseCholesky cholesky
    cdef bint inverted, may_round

    cdef void restore_inverse(self) noexcept nogil
