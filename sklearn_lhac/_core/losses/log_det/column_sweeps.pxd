from libc.stdint cimport int32_t, uint64_t

from sklearn_lhac._core.linalg.kernels cimport SmallLasso
from sklearn_lhac._core.losses.smooth cimport Shortcut
from sklearn_lhac._core.penalty.penalty cimport Penalty
from sklearn_lhac._core.runtime.arrays cimport Index
from sklearn_lhac._core.runtime.vector cimport Vector
from .gaussian cimport GaussianLoss


cdef enum:
    LINE = 16  # float32 numbers in a cache line


# A column of T is `pivot` times a one on the diagonal, and minus `beta` in the rows `members`.
cdef struct Column:
    Vector[int32_t] members
    Vector[float] beta
    double pivot


cdef class ColumnSweeps(Shortcut):
    cdef GaussianLoss gaussian
    cdef Index order
    cdef uint64_t state
    cdef double strength, near_optimality, tol_share, accuracy, move
    cdef int sweeps
    cdef const float* center
    cdef const float* radius
    cdef Vector[Column] columns
    cdef SmallLasso lasso
    cdef Vector[float] diagonal, room, fitted
    cdef Vector[int32_t] found
    cdef Vector[Index] place, variable_at, turns
    cdef Vector[char] is_member

    cdef int start(self, Penalty penalty, const double* gradient) except -1 nogil
    cdef void open(self, Index j) noexcept nogil
    cdef void pick(self, Index j) noexcept nogil
    cdef int fit(self, Index j) except -1 nogil
    cdef Index list_outside(self, Index j) noexcept nogil
    cdef double loosen(self, Index j, double share) noexcept nogil
    cdef int store(self, Index j, float relaxation) except -1 nogil

    cdef int read_columns(self, Penalty penalty) except -1 nogil
    cdef double update(self, Index j) except? -1 nogil
    cdef double solve(self, Index j, double* squares) except? -1 nogil
    cdef int pose(self, Index j) except -1 nogil
    cdef double regress(self, Index j) except? -1 nogil
    cdef int admit(self, Index j) except -1 nogil


cdef inline float relaxed(float old, float new, float relaxation) noexcept nogil:
    # Entries decay along the graph, down to where their products would turn subnormal.
    new = old + relaxation * (new - old)
    return new if new * new > <float>1e-28 else 0
