from .arrays cimport Index
from .dense_seed cimport DenseSeed
from .lbfgs cimport Model
from .loss cimport Loss
from .seed cimport Seed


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
    cdef Model model
    cdef Seed diagonal
    cdef DenseSeed dense
    cdef Hessian hessian
    cdef SeedKind kind
    cdef bint scaled, stale, exact, hurried
    cdef int effort
    cdef Index age, learnt, diagonal_steps, slowest

    cdef int prepare(self, Index support) except -1 nogil
    cdef SeedKind choose(self, Index support) noexcept nogil
    cdef int switch_to(self, SeedKind kind) except -1 with gil
    cdef int refresh(self, SeedKind kind) except -1 nogil
    cdef int learn(self, const double* step, const double* change, double predicted,
                   bint backtracked) except -1 nogil
    cdef double accuracy(self, double optimality, double target) noexcept nogil
    cdef int recover(self, bint spare_nothing) except -1 nogil
