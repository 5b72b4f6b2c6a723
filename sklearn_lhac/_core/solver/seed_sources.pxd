from sklearn_lhac._core.losses.curvature cimport Curvature
from sklearn_lhac._core.losses.loss cimport Loss
from sklearn_lhac._core.model.dense_seed cimport DenseSeed
from sklearn_lhac._core.model.diagonal_seed cimport DiagonalSeed
from sklearn_lhac._core.model.lbfgs cimport Model
from sklearn_lhac._core.model.seed cimport Seed
from sklearn_lhac._core.penalty.penalty cimport Penalty
from sklearn_lhac._core.runtime.arrays cimport Index


cdef double EASY_STEPS


# The order is that of SEED_NAMES in solution.py.
cdef enum SeedKind:
    DIAGONAL
    DENSE
    PRODUCTS
    NEWTON_CG
    TRIANGLE
    REPEATED
    BLOCK  # no source: the block method builds its own
    SHORTCUT  # nor has this, which takes no seed


# What finishing the fit on a seed would take. Each of its `steps` also evaluates the loss.
cdef struct Costs:
    double build  # making the seed; inf if it is not to be had
    double solve  # factoring it, or solving with it, once per build
    double sweep  # the sweeps of one subproblem
    double builds, steps


# What the solver has learnt of the problem so far.
cdef struct Progress:
    Index support
    Index accepted            # steps, over a whole path
    Index diagonal_steps      # those on a diagonal seed, at this strength
    double first_order_steps  # how many a diagonal seed would need
    double damping            # Levenberg and Marquardt's, in the loss's metric
    double unexplained        # the objective, as a share of a typical one
    bint is_near_step_cap


# An accepted step, the change in the gradient, and the curvature that the model predicted.
cdef struct Step:
    const double* step
    const double* change
    double predicted, length, decrease
    Index products          # if conjugate gradients found it
    double unfinished_work  # of a subproblem that ran into its limits


cdef class SeedSource:
    cdef Curvature curvature
    cdef Loss loss
    cdef Penalty penalty
    cdef Model model
    cdef Seed seed
    cdef SeedKind kind
    cdef bint adapts, exact, stale
    cdef Index age
    cdef int effort

    cdef Costs costs(self, const Progress* progress) noexcept nogil
    cdef int refresh(self, const Progress* progress) except -1 nogil
    cdef bint learn(self, const Step* step, Progress* progress) noexcept nogil
    cdef double deserved_accuracy(self, double optimality) noexcept nogil
    cdef void release(self) noexcept nogil
    cdef double metric(self, Index j) noexcept nogil


cdef class DiagonalSource(SeedSource):
    cdef DiagonalSeed diagonal
    cdef bint scaled, crawls
    cdef double stiffest, softest, gain, former_gain

    cdef Index fill_head(self) except -1 nogil
    cdef void watch_pace(self, double gain, const Progress* progress) noexcept nogil


cdef class DenseSource(SeedSource):
    cdef DenseSeed dense

    cdef void regularize(self, double* matrix, Index stride, const Progress* progress) noexcept nogil
    cdef void pin_classes(self, double* corner, Index stride, Index first) noexcept nogil


cdef class RepeatedSource(SeedSource):
    cdef DenseSeed dense


cdef class TriangleSource(SeedSource):
    pass


cdef class NewtonSource(SeedSource):
    pass


cdef class ProductSource(SeedSource):
    cdef double unfinished_work
    cdef bint has_failed
