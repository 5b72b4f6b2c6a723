from sklearn_lhac._core.losses.curvature cimport Curvature
from sklearn_lhac._core.model.lbfgs cimport Model
from sklearn_lhac._core.runtime.arrays cimport Index
from .seed_sources cimport (
    BLOCK, DenseSource, DiagonalSource, NewtonSource, ProductSource, Progress, SeedKind, SeedSource,
    Step, TriangleSource,
)


cdef enum Hessian:
    SEEDED
    LBFGS
    FROZEN
    EXACT
    IDENTITY


cdef class SeedChooser:
    cdef Index short_steps
    cdef Curvature curvature
    cdef Model model
    cdef Hessian hessian
    cdef Progress progress
    cdef tuple owners
    cdef void* sources[<int>BLOCK]
    cdef SeedSource source

    cdef double total(self, SeedKind kind) noexcept nogil
    cdef bint is_paid_for(self) noexcept nogil
    cdef SeedKind choose(self) noexcept nogil
    cdef int prepare(self, Index support) except -1 nogil
    cdef int switch_to(self, SeedKind kind) except -1 with gil
    cdef int learn(self, const Step* step) except -1 nogil
    cdef void adapt_damping(self, const Step* step) noexcept nogil
    cdef double accuracy(self, double optimality, double target) noexcept nogil
    cdef void follow(self, bint changed) noexcept nogil
    cdef void raise_effort(self, int effort) noexcept nogil
    cdef void recover(self, bint spare_nothing) noexcept nogil
