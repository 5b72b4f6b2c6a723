from sklearn_lhac._core.losses.loss cimport Loss
from sklearn_lhac._core.model.dense_seed cimport DenseSeed
from sklearn_lhac._core.model.diagonal_seed cimport LinkedSeed
from sklearn_lhac._core.model.lbfgs cimport Model
from sklearn_lhac._core.penalty.penalty cimport Penalty
from sklearn_lhac._core.runtime.arrays cimport Index


cdef enum Hessian:
    SEEDED
    LBFGS
    FROZEN
    EXACT
    IDENTITY


cdef enum SeedKind:
    NO_SEED
    DIAGONAL
    DENSE
    PRODUCTS


cdef class Curvature:
    cdef Loss loss
    cdef Penalty penalty
    cdef Model model
    cdef LinkedSeed diagonal
    cdef DenseSeed dense
    cdef Hessian hessian
    cdef SeedKind kind
    cdef bint scaled, stale, exact, hurried
    cdef int effort
    cdef Index age, learnt, diagonal_steps
    cdef double slowest, stiffest, softest, damping, product_work, unexplained

    cdef int prepare(self, Index support) except -1 nogil
    cdef SeedKind choose(self, Index support) noexcept nogil
    cdef int switch_to(self, SeedKind kind) except -1 with gil
    cdef int refresh(self, SeedKind kind) except -1 nogil
    cdef void stiffen(self, double* matrix, Index stride) noexcept nogil
    cdef void pin_classes(self, double* corner, Index stride, Index first) noexcept nogil
    cdef int learn(self, const double* step, const double* change, double predicted,
                   double length, double work) except -1 nogil
    cdef void judge_diagonal(self, const double* step, const double* change) noexcept nogil
    cdef double metric(self, Index j) noexcept nogil
    cdef void adapt_damping(self, const double* step, double predicted, double length) noexcept nogil
    cdef double accuracy(self, double optimality, double target) noexcept nogil
    cdef int recover(self, bint spare_nothing) except -1 nogil
